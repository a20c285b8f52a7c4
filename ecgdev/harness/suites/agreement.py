"""How well a display agrees with the truth over many hearts, modelled on IEC 60601-2-25."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgdev.analysis.results import Flag, Reading
from ecgdev.harness.evidence.causes import LABELS
from ecgdev.harness.expected import INTERVALS, Expected
from ecgdev.harness.findings import Plot
from ecgdev.harness.measurement import Measurement, Outcome
from ecgdev.harness.readers.answers import NUMBERS
from ecgdev.harness.readers.base import longest_silence_s
from ecgdev.harness.rig import Rig
from ecgdev.validation.interval_scores import Pair, agreement
from ecgdev.validation.wave_marks import INTERVAL_EDGES
from firmware_proto.leads import CHANNELS
from simulator import Simulator

FEWEST_FOR_STATISTICS = 10
NAMED_IN_A_NOTE = 3
AGREEMENT_SDS = 1.96  # Bland and Altman's limits hold 95 % of the differences
SHOWN_BEFORE_S, SHOWN_AFTER_S = 0.4, 0.7  # of a worst beat, around its R


@dataclass(frozen=True)
class Subject:
    """One heart: the settings that play it, and what a right display shows."""

    name: str
    settings: Mapping[str, Any]
    expected: Expected


@dataclass(frozen=True)
class Trial:
    """For each value, the truth and the settled reading that was farthest from it."""

    subject: Subject
    pairs: Mapping[str, Pair]

    def miss(self, name: str) -> float:
        """The size of the error. Showing nothing is the largest."""
        error = self.pairs[name].error
        return np.inf if error is None else abs(error)

    def describe(self, name: str) -> str:
        pair = self.pairs[name]
        shown = "nothing" if pair.measured is None else f"{pair.measured:.0f}"
        return f"{self.subject.name} shows {shown} for {pair.reference:.0f}"


def judged_values(rig: Rig) -> list[str]:
    """Our own method also answers for P, which a user's code must claim to be judged on."""
    is_ours = rig.setup.judge is None and rig.setup.method == "global" and not rig.reader.is_users
    return [name for name in NUMBERS if name in rig.judged or (is_ours and name == "p_ms")]


def try_subject(rig: Rig, subject: Subject) -> Trial:
    hr_bpm = subject.expected.hr_bpm
    settle_s = rig.settle_time_s(hr_bpm)
    seconds = settle_s + longest_silence_s(rig.limits["readings.silence_s"], hr_bpm)
    readings = rig.play(seconds=seconds, **subject.settings).between(settle_s)
    truths = {name: getattr(subject.expected, name) for name in judged_values(rig)}
    pairs = {
        name: Pair(truth, _farthest(readings, name, truth))
        for name, truth in truths.items()
        if truth is not None
    }
    return Trial(subject, pairs)


def rate_tolerance_bpm(rig: Rig, hr_bpm: float) -> float:
    share = rig.limits["hearts.gross_rate_percent"] / 100
    return max(rig.limits["hearts.gross_rate_bpm"], share * hr_bpm)


def judge_agreement(
    rig: Rig, trials: Sequence[Trial], gross_ms: Callable[[str], float], gross_percent: float
) -> Iterator[Measurement | Plot]:
    """Each value's gross errors; and each interval's mean and SD, with their pictures."""
    to_blame = None
    for name in judged_values(rig):
        worst_first = sorted((t for t in trials if name in t.pairs), key=lambda t: -t.miss(name))
        if not worst_first:
            continue
        found = [_count_gross(rig, worst_first, name, gross_ms, gross_percent)]
        if name in INTERVALS and len(worst_first) >= FEWEST_FOR_STATISTICS:
            found += _statistics(rig, worst_first, name)
        elif name in INTERVALS:
            found += (_error_of(trial, name) for trial in worst_first)
        yield from found
        if to_blame is None and any(one.outcome is Outcome.FAIL for one in found):
            to_blame = worst_first[0].subject
        if name in INTERVALS:
            yield from _bland_altman(worst_first, name)
            yield from _worst_beat(rig, worst_first[0], name)
    if to_blame is not None and to_blame is not trials[-1].subject:
        try_subject(rig, to_blame)  # a failing case keeps the bytes of its last play


def _farthest(readings: Sequence[Reading], name: str, truth: float) -> float | None:
    """Every settled reading counts, so that a display cannot be right only now and then."""
    values = [getattr(reading, name) for reading in readings]
    guessed = name == "pr_ms" and any(Flag.PR_ESTIMATED in reading.flags for reading in readings)
    if guessed or not values or None in values or not np.isfinite(values).all():
        return None
    return float(max(values, key=lambda value: abs(value - truth)))


def _count_gross(
    rig: Rig, trials: Sequence[Trial], name: str, gross_ms: Callable[[str], float], percent: float
) -> Measurement:
    def tolerance(trial: Trial) -> float:
        hr_bpm = trial.subject.expected.hr_bpm
        return rate_tolerance_bpm(rig, hr_bpm) if name == "hr_bpm" and hr_bpm else gross_ms(name)

    gross = [trial.describe(name) for trial in trials if trial.miss(name) > tolerance(trial)]
    note = "; ".join([f"of {len(trials)}", *gross[:NAMED_IN_A_NOTE]])
    most = int(percent * len(trials) / 100)
    return Measurement(f"{_stem(name)}_gross_errors", len(gross), high=most, note=note)


def _statistics(rig: Rig, trials: Sequence[Trial], name: str) -> list[Measurement]:
    found, stem = agreement(name, [trial.pairs[name] for trial in trials]), _stem(name)
    note = f"without the worst {found.dropped} of {found.records}"
    most_mean_ms, most_sd_ms = (rig.limits[f"hearts.{stem}_{what}_ms"] for what in ("mean", "sd"))
    return [
        Measurement.near(f"{stem}_error_mean_ms", found.mean, "ms", 0, most_mean_ms, note),
        Measurement(f"{stem}_error_sd_ms", found.sd, "ms", high=most_sd_ms, note=note),
    ]


def _error_of(trial: Trial, name: str) -> Measurement:
    error_ms = trial.pairs[name].error
    return Measurement(f"{_stem(name)}_error_ms, {trial.subject.name}", error_ms, "ms")


def _bland_altman(trials: Sequence[Trial], name: str) -> Iterator[Plot]:
    pairs = [trial.pairs[name] for trial in trials]
    points = [
        (pair.reference + pair.error / 2, pair.error)
        for pair in pairs
        if pair.reference is not None and pair.error is not None
    ]
    if len(points) < 2:
        return
    means_ms, errors_ms = np.transpose(points)
    bias_ms, spread_ms = errors_ms.mean(), AGREEMENT_SDS * errors_ms.std(ddof=1)
    levels_ms = (bias_ms - spread_ms, bias_ms, bias_ms + spread_ms)
    yield Plot(
        f"{LABELS[name]}, Bland-Altman: bias {bias_ms:+.1f} ms, 95 % within ±{spread_ms:.1f} of it",
        "Mean of shown and true (ms)",
        "Shown minus true (ms)",
        {LABELS[name]: points},
        limits=[[(means_ms.min(), level), (means_ms.max(), level)] for level in levels_ms],
        dots=True,
        y_includes=[0],
    )


def _worst_beat(rig: Rig, trial: Trial, name: str) -> Iterator[Plot]:
    """As it was on the electrodes. The shown interval is laid off from the true start."""
    settings, pair = dict(trial.subject.settings), trial.pairs[name]
    simulator = Simulator(rig.scenario(settings), replay=settings.get("replay"))
    fs_hz, seconds = simulator.fs_hz, rig.settle_time_s()
    signal_mv = simulator.read(round((seconds + SHOWN_AFTER_S) * fs_hz)).signal_mv
    start, end = INTERVAL_EDGES[name]
    beats = [beat for beat in simulator.beats if SHOWN_BEFORE_S < beat.r_s < seconds]
    beats = [beat for beat in beats if None not in (getattr(beat, start), getattr(beat, end))]
    if not beats:
        return
    beat = beats[-1]
    start_ms, end_ms = (1000 * (getattr(beat, edge) - beat.r_s) for edge in (start, end))
    rules = [("expected", "start", start_ms), ("expected", "true end", end_ms)]
    if pair.measured is not None and abs(pair.measured) < 1000 * SHOWN_AFTER_S:
        rules.append(("measured", "shown", start_ms + pair.measured))
    first, stop = (round((beat.r_s + s) * fs_hz) for s in (-SHOWN_BEFORE_S, SHOWN_AFTER_S))
    rows = np.arange(first, stop, 2)
    times_ms = (1000 * (rows / fs_hz - beat.r_s)).tolist()
    lines = {
        lead: list(zip(times_ms, (lead_mv - np.median(lead_mv)).round(3).tolist(), strict=True))
        for lead, lead_mv in zip(CHANNELS, signal_mv[rows].T, strict=True)
        if lead in playable_leads(rig) and np.ptp(lead_mv)
    }
    title = f"Worst {LABELS[name]}: {trial.describe(name)} ms"
    yield Plot(title, "Time from R (ms)", "mV", lines, rules=rules)


def playable_leads(rig: Rig) -> list[str]:
    """The channels that both the stimulus and the device have."""
    leads = getattr(rig.profile, "channels", CHANNELS)
    return [lead for lead in CHANNELS if lead in rig.channel_shares and lead in leads] or ["II"]


def _stem(name: str) -> str:
    return name.rpartition("_")[0]
