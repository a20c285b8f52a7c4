"""From the wrong readings of many cases to the pattern that they share."""

from collections.abc import Iterable, Sequence

import numpy as np

from ecgdev.harness.findings import Diagnosis
from ecgdev.harness.measurement import Measurement, Outcome
from simulator.reference import MAX_BPM, MIN_BPM, intervals_at

LABELS = {
    "hr_bpm": "HR",
    "device_hr_bpm": "The board's own rate",
    "p_ms": "P",
    "pr_ms": "PR",
    "qrs_ms": "QRS",
    "qt_ms": "QT",
    "qtc_ms": "QTc",
}
FEWEST_CASES = 3  # for a pattern
MOST_SHARE = 0.8
STEADY_SHARE = 0.3  # of the error: a spread under this makes it one error
TABLE_MS = 15.0  # a table's neighbouring rows differ by about this


def causes_in_readings(
    cases: Iterable[tuple[Sequence[Measurement], float | None]],
) -> list[Diagnosis]:
    """Takes each case's measurements and its true rate. Gives one cause for each wrong value."""
    judged: dict[str, list[tuple[Measurement, float | None]]] = {name: [] for name in LABELS}
    unsteady: dict[str, str] = {}
    for measurements, hr_bpm in cases:
        for m in measurements:
            if m.name in judged and m.outcome is not Outcome.SKIP:
                judged[m.name].append((m, hr_bpm))
            elif m.name.endswith("hr_changes") and m.outcome is Outcome.FAIL:
                unsteady.setdefault(m.name.replace("_changes", "_bpm"), m.note.partition(" ")[2])
    causes = {}
    for name, pairs in judged.items():
        wrong = [(m, hr_bpm) for m, hr_bpm in pairs if m.outcome is Outcome.FAIL]
        if wrong or name in unsteady:
            what = unsteady.get(name) or _pattern(wrong, len(pairs))
            share = f" in {len(wrong)} of {len(pairs)} cases" if len(pairs) > 1 and wrong else ""
            causes[name] = (f"{LABELS[name]} {what}", [f"{name} fails{share}"])
    if "qt_ms" in causes and "qtc_ms" in causes:
        causes["qt_ms"][1].extend(causes.pop("qtc_ms")[1])
    return [Diagnosis(headline, tuple(lines)) for headline, lines in causes.values()]


def _pattern(wrong: list[tuple[Measurement, float | None]], count: int) -> str:
    shown = [(m, hr_bpm) for m, hr_bpm in wrong if m.error is not None]
    if 2 * len(shown) <= len(wrong):
        if all("missing in" in m.note and _is_partial(m) for m, _ in wrong):
            return "comes and goes"
        return "is missing: give it, or leave it out of the values to judge"
    values, errors = np.array([(m.value, m.error) for m, _ in shown], float).T
    unit, worst = shown[0][0].unit, max(abs(errors))
    if all(_is_partial(m) for m, _ in shown):
        return f"is right at times, and up to {worst:.0f} {unit} off at others"
    if len(shown) >= FEWEST_CASES:
        if np.ptp(values) <= 1 < np.ptp(errors):
            return f"is {values[0]:.0f} {unit} whatever the patient has: it is not measured"
        if unit == "ms" and np.mean([_is_from_table(*pair) for pair in shown]) >= MOST_SHARE:
            return "is what the rate suggests, not what the patient has: it is not measured"
    if len(shown) >= MOST_SHARE * count:
        if errors.std() <= STEADY_SHARE * abs(errors.mean()):
            way = {"ms": ("short", "long"), "bpm": ("low", "high")}[unit][int(errors.mean() > 0)]
            return f"reads about {abs(errors.mean()):.0f} {unit} {way}"
        ratios = values / (values - errors)
        if ratios.std() <= STEADY_SHARE * abs(ratios.mean() - 1):
            return f"reads {ratios.mean():.3g} times the true value"
    return f"is up to {worst:.0f} {unit} off"


def _is_partial(measurement: Measurement) -> bool:
    """Whether its note says that only some of the readings were wrong."""
    counts = [word for word in measurement.note.split() if word.isdigit()][:2]
    return len(set(counts)) == 2


def _is_from_table(measurement: Measurement, hr_bpm: float | None) -> bool:
    if hr_bpm is None or measurement.value is None or not MIN_BPM <= hr_bpm <= MAX_BPM:
        return False
    off_ms = abs(measurement.value - getattr(intervals_at(hr_bpm), measurement.name))
    return off_ms <= min(TABLE_MS, abs(measurement.error or 0) / 2)
