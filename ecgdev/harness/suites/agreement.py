"""How well a display agrees with the truth over many hearts, modelled on IEC 60601-2-25."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgdev.harness.case import Finding
from ecgdev.harness.checks import RATES
from ecgdev.harness.evidence.causes import LABELS
from ecgdev.harness.expected import INTERVALS
from ecgdev.harness.findings import Diagnosis, Matrix
from ecgdev.harness.limits import Limits
from ecgdev.harness.measurement import Measurement, Outcome
from ecgdev.harness.rig import Rig
from ecgdev.harness.suites.agreement_plots import bland_altman, worst_beat
from ecgdev.harness.suites.trials import Trial, judged_values, try_subject
from ecgdev.validation.interval_scores import agreement

FEWEST_FOR_STATISTICS = 10
FEWEST_FOR_A_SLOPE = 30
MOST_NAMED = 3
SUMMARY_COLUMNS = ("hearts", "mean", "SD", "gross errors")


def gross_rate_bpm(limits: Limits, hr_bpm: float) -> float:
    return max(limits["hearts.gross_rate_bpm"], limits["hearts.gross_rate_percent"] * hr_bpm / 100)


def judge_agreement(
    rig: Rig, trials: Sequence[Trial], section: str, kind: str
) -> Iterator[Finding]:
    """Each value's gross errors, and each interval's mean and SD, with causes and pictures.

    `section` is the table of the limits that sets the gross errors, and `kind` says in the plural
    what was played.
    """
    values = [
        _Value(name, sorted(having, key=lambda trial: -trial.miss(name)), rig.limits, section, kind)
        for name in judged_values(rig)
        if (having := [trial for trial in trials if name in trial.shown])
    ]
    if not values:
        return
    for value in values:
        yield from value.measurements.values()
        if value.name in INTERVALS:
            yield from bland_altman(value.worst_first, value.name)
            yield from worst_beat(rig, value.worst_first[0], value.name)
    rows = [f"{LABELS[value.name]} ({value.unit})" for value in values]
    cells = [value.summary() for value in values]
    yield Matrix("Shown minus true", rows, SUMMARY_COLUMNS, cells, is_summary=True)
    wrong = {value.name: value for value in values if value.failed}
    if "qt_ms" in wrong:
        wrong.pop("qtc_ms", None)  # it follows from the QT
    yield from (value.diagnosis() for value in wrong.values())
    if wrong:  # a failing case keeps the bytes of its last play
        try_subject(rig, next(iter(wrong.values())).worst_first[0].subject)


@dataclass(frozen=True)
class _Value:
    """The trials of one displayed value, and the limits on them."""

    name: str
    worst_first: Sequence[Trial]
    limits: Limits
    section: str
    kind: str

    @property
    def stem(self) -> str:
        return self.name.rpartition("_")[0]

    @property
    def unit(self) -> str:
        return self.name.rpartition("_")[2]

    @cached_property
    def gross(self) -> list[Trial]:
        """A bias within the limit on the mean is allowed, so it makes no error a gross one."""
        trials, name = self.worst_first, self.name
        if name in RATES:
            return [
                trial
                for trial in trials
                if trial.miss(name) > gross_rate_bpm(self.limits, trial.subject.truths[name].high)
            ]
        stem = self.stem.replace("qtc", "qt")
        most_ms = self.limits[f"{self.section}.{'qt_' * (stem == 'qt')}gross_ms"]
        errors_ms = [error for trial in trials if (error := trial.pair(name).error) is not None]
        allowed_ms = self.limits[f"hearts.{stem}_mean_ms"]
        bias_ms = float(np.clip(np.median(errors_ms or [0]), -allowed_ms, allowed_ms))
        return [trial for trial in trials if trial.miss(name, bias_ms) > most_ms]

    @cached_property
    def measurements(self) -> dict[str, Measurement]:
        count, stem, limits = len(self.worst_first), self.stem, self.limits
        most = int(limits[f"{self.section}.gross_percent"] * count / 100)
        note = f"of {count} {self.kind}"
        found = {
            "gross": Measurement(f"{stem}_gross_errors", len(self.gross), high=most, note=note)
        }
        if self.name not in INTERVALS or count < FEWEST_FOR_STATISTICS:
            return found
        errors = agreement(self.name, [trial.pair(self.name) for trial in self.worst_first])
        note = f"without the worst {errors.dropped} of {count}"
        mean_ms, sd_ms = limits[f"hearts.{stem}_mean_ms"], limits[f"hearts.{stem}_sd_ms"]
        found["mean"] = Measurement(
            f"{stem}_error_mean_ms", errors.mean, "ms", -mean_ms, mean_ms, note=note
        )
        found["sd"] = Measurement(f"{stem}_error_sd_ms", errors.sd, "ms", high=sd_ms, note=note)
        least = limits.get(f"{self.section}.least_slope")
        if least is not None and count >= FEWEST_FOR_A_SLOPE:
            note = "of shown against true"
            found["slope"] = Measurement(f"{stem}_slope", self._slope(), low=least, note=note)
        return found

    @property
    def failed(self) -> set[str]:
        return {key for key, one in self.measurements.items() if one.outcome is Outcome.FAIL}

    def summary(self) -> list[float | None]:
        errors = agreement(self.name, [trial.pair(self.name) for trial in self.worst_first])
        return [len(self.worst_first), errors.mean, errors.sd, len(self.gross)]

    def diagnosis(self) -> Diagnosis:
        worst = (self.gross or self.worst_first)[:MOST_NAMED]
        lines = [trial.describe(self.name) for trial in worst]
        if command := worst[0].subject.command:
            lines.append(f"to play the first of these: {command}")
        return Diagnosis(f"{LABELS[self.name]} {self._what_is_wrong()}", lines)

    def _what_is_wrong(self) -> str:
        failed, found = self.failed, self.measurements
        of_all = f"of {len(self.worst_first)} {self.kind}"
        missing = sum(trial.shown[self.name] is None for trial in self.gross)
        if 2 * missing > len(self.worst_first):
            return f"is missing for {missing} {of_all}"
        if "slope" in failed:
            return "hardly follows the true value from one patient to the next"
        if "mean" in failed and (mean_ms := found["mean"].value):
            way = "long" if mean_ms > 0 else "short"
            return f"reads {abs(mean_ms):.0f} ms {way} on average over the {self.kind}"
        if "sd" in failed and (sd_ms := found["sd"].value):
            return f"scatters over the {self.kind}, with an SD of {sd_ms:.0f} ms"
        if 2 * missing > len(self.gross):
            return f"is missing for {missing} {of_all}"
        return f"is grossly wrong for {len(self.gross)} {of_all}"

    def _slope(self) -> float | None:
        """Theil and Sen's, the median over all pairs, which a few gross errors do not move."""
        points = [
            (t.subject.truths[self.name].middle, t.shown[self.name]) for t in self.worst_first
        ]
        true, shown = np.array(points, float).T
        runs, rises = np.subtract.outer(true, true), np.subtract.outer(shown, shown)
        usable = (runs > 0) & np.isfinite(rises)
        return float(np.median(rises[usable] / runs[usable])) if usable.any() else None
