"""Checks on displayed readings that several suites share. Only claimed values are judged."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ecgdev.analysis.results import Flag, Reading
from ecgdev.harness.expected import VALUES, Expected
from ecgdev.harness.findings import CannotProduce
from ecgdev.harness.measurement import Measurement, Outcome, Undecided
from ecgdev.harness.rig import Rig
from ecgdev.harness.run import Run
from ecgdev.validation.beat_scores import MATCH_WINDOW_S

RATES = ("hr_bpm", "device_hr_bpm")
ROUNDING_BPM = 0.5  # a display shows whole numbers
ORDINARY_BPM = 60
END_SHARE = 0.2  # of a run's reads, at each end, among which the least delayed is sought


def claimed(rig: Rig, names: Iterable[str]) -> list[str]:
    return [name for name in names if name in rig.judged]


def on_display(run: Run, start_s: float, stop_s: float = np.inf) -> list[Reading]:
    """The readings of that time. If none came, the one before is still shown."""
    return run.between(start_s, stop_s) or run.between(0, start_s)[-1:]


def worst_of(
    readings: Sequence[Reading], name: str, unit: str, expected: float, tolerance: float
) -> Measurement:
    """Every reading must be right, so the one farthest from `expected` stands for them all."""
    values = [_shown(reading, name) for reading in readings]
    if None in values:
        first = readings[values.index(None)]
        note = f"missing in {values.count(None)} of {len(values)} readings, from {first.t_s:.1f} s"
        note += f"; flags: {', '.join(first.flags)}" if first.flags else ""
        return Measurement.near(name, None, unit, expected, tolerance, note)
    errors = [abs((value or 0) - expected) for value in values]
    worst = values[errors.index(max(errors))] if values else None
    wrong = [r.t_s for r, error in zip(readings, errors, strict=True) if error > tolerance]
    note = "" if values else "no reading came"
    if 0 < len(wrong) < len(values):
        note = f"wrong in only {len(wrong)} of {len(values)} readings, from {wrong[0]:.1f} s"
    return Measurement.near(name, worst, unit, expected, tolerance, note)


def _shown(reading: Reading, name: str) -> float | None:
    is_guess = name == "pr_ms" and Flag.PR_ESTIMATED in reading.flags
    return None if is_guess else getattr(reading, name)


def rate_tolerance_bpm(rig: Rig, hr_bpm: float, own_clock: bool = False) -> float:
    limits = rig.limits
    tolerance_bpm = limits["readings.hr_bpm"]
    if own_clock or rig.has_own_clock:
        share_bpm = limits["readings.own_clock_percent"] * hr_bpm / 100
        return max(tolerance_bpm, limits["readings.own_clock_bpm"], share_bpm)
    return tolerance_bpm


def check_rate(
    rig: Rig, readings: Sequence[Reading], hr_bpm: float, *, own_clock: bool = False
) -> Iterator[Measurement]:
    """The display shows the set rate, and stands still."""
    flicker_bpm = rig.limits["readings.flicker_bpm"]
    for name in claimed(rig, RATES):
        rates = [rate for reading in readings if (rate := getattr(reading, name)) is not None]
        whole = [round(rate) for rate in rates]
        span_bpm = max(whole, default=0) - min(whole, default=0)
        # Flicker that is allowed is no error, but a display that stands on a wrong number is.
        tolerance_bpm = rate_tolerance_bpm(rig, hr_bpm, own_clock) + min(span_bpm, flicker_bpm)
        yield worst_of(readings, name, "bpm", hr_bpm, tolerance_bpm)
        if not rates:
            continue
        changes, note = 0, ""
        if min(span_bpm, max(rates) - min(rates) - ROUNDING_BPM) > flicker_bpm:
            changes = sum(earlier != later for earlier, later in pairwise(whole))
            note = f"{name} flickers between {min(whole)} and {max(whole)} bpm"
        yield Measurement.near(name.replace("_bpm", "_changes"), changes, "", 0, note=note)


def check_readings(
    rig: Rig,
    readings: Sequence[Reading],
    expected: Expected,
    intervals: Iterable[str] = VALUES,
    *,
    own_clock: bool = False,
) -> Iterator[Measurement]:
    """The rate, and those of the intervals that have an expected value."""
    if expected.hr_bpm is not None:
        yield from check_rate(rig, readings, expected.hr_bpm, own_clock=own_clock)
    for name in claimed(rig, intervals):
        if (expected_ms := getattr(expected, name)) is not None:
            worst = worst_of(readings, name, "ms", expected_ms, rig.limits[f"readings.{name}"])
            samples = math.sqrt((expected.hr_bpm or 60) / 60) if name == "qtc_ms" else 1
            yield unless_too_coarse(rig, worst, f"readings.{name}", samples)
        else:
            value = getattr(readings[-1], name) if readings else None
            yield Measurement(name, value, "ms", note="no expected value here")


def unless_too_coarse(rig: Rig, found: Measurement, key: str, samples: float = 1) -> Measurement:
    """An error within so many samples proves nothing. A limit that the user set is as meant."""
    limit, fs_hz = rig.limits.figures[key], rig.profile.fs_hz
    error_ms = math.inf if found.value is None else abs(found.value - (found.expected or 0))
    if found.outcome is Outcome.PASS or limit.is_users or error_ms > 1000 * samples / fs_hz:
        return found
    note = f"{found.name} is over its limit of {limit.value:g} ms, but within one sample"
    note += f" at {fs_hz:g} Hz"
    return Undecided(found.name, found.value, found.unit, expected=found.expected, note=note)


def check_absent(rig: Rig, readings: Sequence[Reading], *names: str) -> Iterator[Measurement]:
    """No reading shows a number for something that is not there. A rate of 0 is none."""
    for name in claimed(rig, names):
        values = [value for reading in readings if (value := getattr(reading, name)) is not None]
        values = [value for value in values if value or name not in RATES]
        note = f"it shows {values[0]:g} where there is nothing to measure" if values else ""
        count = len(values) if readings else None
        yield Measurement.near(f"readings_with_{name}", count, "", 0, note=note)


def check_claims(rig: Rig) -> Iterator[Measurement]:
    """For cases that a program could pass by showing nothing: it fails for what it never shows.

    Call it before the case's own play, whose evidence is then the one that is kept.
    """
    if not rig.reader.is_users:
        return
    if check_claims not in rig.memo:
        run = rig.play(hr_bpm=ORDINARY_BPM, seconds=rig.steady_time_s(ORDINARY_BPM))
        rig.memo[check_claims] = [
            name
            for name in claimed(rig, (*RATES, *VALUES))
            if all(getattr(reading, name) is None for reading in run.settled)
        ]
    for name in rig.memo[check_claims]:
        note = "it is claimed, but missing even in sinus rhythm"
        yield Measurement(name, None, name.rpartition("_")[2], low=0, note=note)


def require_own_rate(rig: Rig, run: Run) -> None:
    """A case about the rate says nothing of a method for which our own rate filled in."""
    if not claimed(rig, RATES):
        raise CannotProduce("needs the rate, which is not among the values to judge")
    if set(claimed(rig, RATES)) <= run.filled_in:
        raise CannotProduce("needs the rate, which the method does not give")


def check_beat_timing(rig: Rig, run: Run) -> Iterator[Measurement]:
    """How far the marks lie after the true R waves, and how long after them they are told."""
    if "beats" not in rig.judged or not run.beats:
        return
    fs_hz = run.true_fs_hz or run.profile.fs_hz
    true_s = np.array([beat.r_s for beat in run.beats])
    marks = np.array([(beat / fs_hz, r.t_s) for r in run.settled for beat in r.beats])
    if not len(marks):
        yield Measurement("beat_lateness_ms", None, "ms", low=0, note="no beats were given")
        return
    # A mark belongs to the last beat that can have caused it.
    early_s = min(MATCH_WINDOW_S, 0.4 * float(np.diff(true_s).min(initial=np.inf)))
    own_s = true_s[np.maximum(np.searchsorted(true_s, marks[:, 0] + early_s) - 1, 0)]
    late_ms, delay_s = np.median(marks - own_s[:, None], axis=0) * (1000, 1)
    timing = Measurement.near(
        "beat_lateness_ms", late_ms, "ms", 0, rig.limits["meter.beat_offset_ms"]
    )
    yield replace(timing, note=f"the marks are {'late' if late_ms >= 0 else 'early'}")
    yield Measurement("beat_delay_s", delay_s, "s", note="from the R wave until it is told")


def check_losses(
    rig: Rig, run: Run, ambiguous_frames: int = 0, has_faults: bool = True
) -> Iterator[Measurement]:
    """The host counted exactly the samples that did not arrive, and kept their place in time."""
    link = run.link
    if run.device is not None:
        least = 1 if has_faults else None
        yield Measurement("faults_injected", run.device.fault_counts.total(), low=least)
    if rig.reader.opens_port:
        return
    if run.device is None:
        yield Measurement("lost", link.lost, "frames")
        yield check_against_clock(rig, run)
        return
    sent, lost = run.device.samples_sent, run.device.samples_lost
    if run.reconnects:
        # Frames in flight go with the port, and the device cannot know how many.
        lost = max(lost, sent - link.frames)
    yield Measurement.near("lost", link.lost, "frames", lost, ambiguous_frames)
    yield Measurement.near("samples", run.arrived, "", sent)


def check_against_clock(rig: Rig, run: Run) -> Measurement:
    """The samples that the host's clock says were due, less those that came or were counted lost.

    A read is never early, so the least delayed one near each end gives the time.
    """
    if len(run.arrivals) < 2:
        return Measurement.near("unaccounted", None, "samples", 0, note="too few reads")
    fs_hz, arrivals = run.profile.fs_hz, np.array(run.arrivals)
    behind = arrivals[:, 0] * fs_hz - arrivals[:, 1]
    count = max(round(END_SHARE * len(behind)), 1)
    first, last = behind[:count].argmin(), len(behind) - count + behind[-count:].argmin()
    span_s = arrivals[last, 0] - arrivals[first, 0]
    slack_s = rig.limits["link.clock_percent"] * span_s / 100 + rig.limits["link.clock_slack_s"]
    note = f"against the host's clock over {span_s:.0f} s"
    missing = round(behind[last] - behind[first])
    return Measurement.near("unaccounted", missing, "samples", 0, round(slack_s * fs_hz), note)


def check_that(name: str, holds: bool, note: str = "") -> Measurement:
    """A yes or no, filed as 1 or 0. The note is kept only when it does not hold."""
    return Measurement.near(name, int(holds), "", 1, note="" if holds else note)
