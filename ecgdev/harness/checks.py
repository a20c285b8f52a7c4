"""Checks on displayed readings that several suites share."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from ecgdev.analysis.results import Flag, Reading
from ecgdev.harness.expected import Expected
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.run import Run

INTERVAL_TOLERANCE_MS = 5.0
JUDGED_INTERVALS = {"pr_ms": "PR", "qrs_ms": "QRS", "qt_ms": "QT", "qtc_ms": "QTc"}
ROUNDING_BPM = 0.5  # the display is a whole number
# What good monitors claim. It applies wherever the device's clock is not the simulator's.
CLOCK_TOLERANCE_SHARE = 0.01
CLOCK_TOLERANCE_BPM = 1.0


def worst_of(
    readings: Sequence[Reading], name: str, unit: str, expected: float, tolerance: float
) -> Measurement:
    """Every reading must be right, so the one farthest from `expected` stands for them all."""
    for reading in readings:
        estimated = name == "pr_ms" and Flag.PR_ESTIMATED in reading.flags
        if estimated or getattr(reading, name) is None:
            note = f"at {reading.t_s:.1f} s; flags: {', '.join(reading.flags) or 'none'}"
            return Measurement.near(name, None, unit, expected, tolerance, note)
    values = [getattr(reading, name) for reading in readings]
    worst = max(values, key=lambda value: abs(value - expected), default=None)
    return Measurement.near(name, worst, unit, expected, tolerance)


def check_rate(
    readings: Sequence[Reading], hr_bpm: float, *, own_clock: bool = False
) -> Iterator[Measurement]:
    """The display shows the set rate, and stands still."""
    tolerance_bpm = 0.0 if float(hr_bpm).is_integer() else ROUNDING_BPM
    if own_clock:
        tolerance_bpm = max(CLOCK_TOLERANCE_BPM, CLOCK_TOLERANCE_SHARE * hr_bpm)
    yield worst_of(readings, "hr_bpm", "bpm", hr_bpm, tolerance_bpm)
    changes = sum(earlier.hr_bpm != later.hr_bpm for earlier, later in pairwise(readings))
    yield Measurement.near("hr_changes", changes if readings else None, "", 0)


def check_readings(
    readings: Sequence[Reading],
    expected: Expected,
    intervals: Iterable[str] = JUDGED_INTERVALS,
    *,
    own_clock: bool = False,
) -> Iterator[Measurement]:
    """The rate, and those of the intervals that have an expected value."""
    if expected.hr_bpm is not None:
        yield from check_rate(readings, expected.hr_bpm, own_clock=own_clock)
    for name in intervals:
        if (expected_ms := getattr(expected, name)) is not None:
            yield worst_of(readings, name, "ms", expected_ms, INTERVAL_TOLERANCE_MS)
        else:
            value = getattr(readings[-1], name) if readings else None
            yield Measurement(name, value, "ms", note="no expected value for this rig")


def check_absent(readings: Sequence[Reading], *names: str) -> Iterator[Measurement]:
    """No reading shows a number for something that is not there."""
    for name in names:
        values = [value for reading in readings if (value := getattr(reading, name)) is not None]
        note = f"such as {values[0]:g}" if values else ""
        count = len(values) if readings else None
        yield Measurement.near(f"readings_with_{name}", count, "", 0, note=note)


def check_losses(run: Run, ambiguous_frames: int = 0) -> Iterator[Measurement]:
    """The host counted exactly the samples that did not arrive, and kept their place in time."""
    link = run.link
    if run.device is None:
        yield Measurement("lost", link.lost, "frames")
        yield Measurement.near("unaccounted", link.frames + link.lost - run.arrived, "frames", 0)
        return
    yield Measurement("faults_injected", run.device.fault_counts.total(), low=1)
    sent, lost = run.device.samples_sent, run.device.samples_lost
    if run.reconnects:
        # Frames in flight go with the port, and the device cannot know how many.
        lost = max(lost, sent - link.frames)
    yield Measurement.near("lost", link.lost, "frames", lost, ambiguous_frames)
    yield Measurement.near("samples", run.arrived, "", sent)


def check_that(name: str, holds: bool, note: str = "") -> Measurement:
    """A yes or no, filed as 1 or 0. The note is kept only when it does not hold."""
    return Measurement.near(name, int(holds), "", 1, note="" if holds else note)
