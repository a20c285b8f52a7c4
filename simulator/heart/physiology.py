"""A scenario's settings with every default filled in.

What the user sets comes first, then the rhythm's own values, then the patient's, then the
reference table's.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

import numpy as np

from simulator.heart.lifelike.sampling import lifelike_heart
from simulator.reference import MIN_JT_MS, MIN_QT_PER_QRS, Intervals, fit_intervals, intervals_at
from simulator.seeds import Stream, random_stream

STANDARD_BPM = 60.0
INTERVAL_KEYS = ("p_ms", "pr_ms", "qrs_ms", "qt_ms")
# A random patient's traits, as mean, standard deviation, lowest and highest.
VARIETY = {
    "hr_bpm": (72, 12, 48, 105),
    "p_share": (1.08, 0.08, 0.9, 1.25),
    "pr_share": (0.98, 0.11, 0.78, 1.17),
    "qrs_share": (1.06, 0.09, 0.88, 1.25),
    "qtcf_ms": (405, 18, 360, 450),
    "amplitude_mv": (0.9, 0.15, 0.6, 1.1),
    "axis_deg": (45, 28, -25, 90),
    "chest_turn_deg": (0, 9, -18, 18),
    "p_gain": (1, 0.2, 0.65, 1.4),
    "t_gain": (1, 0.25, 0.55, 1.6),
    "sdnn_share": (0.035, 0.015, 0.01, 0.07),
    "breaths_per_min": (15, 3, 9, 22),
    "breathing_depth": (0.06, 0.02, 0.02, 0.1),
}
# A lifelike patient takes these from VARIETY, and the rest from its heart.
LIFELIKE_VARIETY = ("hr_bpm", "chest_turn_deg", "sdnn_share", "breaths_per_min", "breathing_depth")
RESTING_BPM = 100.0  # above this, a lifelike P and PR shorten as the table's do


@dataclass(frozen=True)
class Physiology:
    intervals: Intervals
    qt_is_set: bool
    sdnn_ms: float
    amplitude_mv: float = 1.0
    axis_deg: float | None = None
    chest_turn_deg: float = 0.0
    p_gain: float = 1.0
    t_gain: float = 1.0
    t_mv: float | None = None
    st_mv: float = 0.0
    st_territory: str = "inferior"
    breaths_per_min: float = 15.0
    breathing_depth: float = 0.0
    frequency_hz: float = 2.0
    pacer_mv: float = 5.0
    pacer_ms: float = 0.5
    shape_seed: int | None = None  # of a lifelike heart


_PLAIN_KEYS = [field.name for field in fields(Physiology)[3:]]


@lru_cache(maxsize=16)
def random_traits(seed: int) -> Mapping[str, float]:
    draws = random_stream(seed, Stream.PATIENT)
    traits = {
        name: float(np.clip(draws.normal(mean, deviation), lowest, highest))
        for name, (mean, deviation, lowest, highest) in VARIETY.items()
    }
    return {**traits, "hr_bpm": round(traits["hr_bpm"])}


@lru_cache(maxsize=16)
def lifelike_traits(seed: int) -> Mapping[str, float]:
    heart = lifelike_heart(seed)
    return {
        **{name: random_traits(seed)[name] for name in LIFELIKE_VARIETY},
        "shape_seed": seed,
        "amplitude_mv": heart.amplitude_mv,
        "axis_deg": heart.axis_deg,
        "resting_p_ms": heart.p_ms,
        "resting_pr_ms": heart.pr_ms,
        "resting_qrs_ms": heart.qrs_ms,
        "qtcf_ms": heart.qtcf_ms,
    }


# Each kind of patient, and its traits for a seed.
PATIENTS: Mapping[str, Callable[[int], Mapping[str, float]]] = {
    "standard": lambda seed: {},
    "random": random_traits,
    "lifelike": lifelike_traits,
}


def resolve(given: Mapping[str, Any], usual: Mapping[str, Any], has_p: bool) -> Physiology:
    """Fill in what is not `given` from the `usual` values, or refuse what cannot be."""
    chosen = {**usual, **given}
    hr_bpm = chosen.get("hr_bpm", STANDARD_BPM)
    intervals = _usual_intervals(hr_bpm, usual)
    if has_p:
        set_ms = {key: given[key] for key in INTERVAL_KEYS if key in given}
        intervals = fit_intervals(intervals, **set_ms)
    else:  # PR then only places the QRS in its cycle, and takes no room from QT
        no_p = intervals._replace(p_ms=0.0, pr_ms=0.0)
        qt_per_qrs = usual.get("qt_per_qrs", MIN_QT_PER_QRS)
        fitted = fit_intervals(
            no_p, None, None, given.get("qrs_ms"), given.get("qt_ms"), qt_per_qrs
        )
        intervals = intervals._replace(qrs_ms=fitted.qrs_ms, qt_ms=fitted.qt_ms)
    return Physiology(
        intervals,
        qt_is_set="qt_ms" in given,
        sdnn_ms=chosen.get("sdnn_ms", usual.get("sdnn_share", 0) * 60_000 / hr_bpm),
        **{key: chosen[key] for key in _PLAIN_KEYS if key in chosen},
    )


def _usual_intervals(hr_bpm: float, usual: Mapping[str, Any]) -> Intervals:
    table = intervals_at(hr_bpm)
    p_ms, pr_ms, qrs_ms = (_own_ms(wave, table, usual) for wave in ("p", "pr", "qrs"))
    pr_ms, own_qrs_ms, qrs_ms = usual.get("pr_ms", pr_ms), qrs_ms, usual.get("qrs_ms", qrs_ms)
    qt_ms = table.qt_ms
    if "qtcf_ms" in usual:
        qt_ms = usual["qtcf_ms"] * (table.rr_ms / 1000) ** (1 / 3)
    if "qrs_ms" in usual:  # a wide QRS delays the T wave and does not squeeze it
        qt_ms += qrs_ms - (own_qrs_ms if "resting_qrs_ms" in usual else table.qrs_ms)
    qt_ms = max(usual.get("qt_ms", qt_ms), qrs_ms + MIN_JT_MS)
    return Intervals(hr_bpm, p_ms, pr_ms, qrs_ms, qt_ms)


def _own_ms(wave: str, table: Intervals, usual: Mapping[str, Any]) -> float:
    """The patient's own P, PR or QRS at the rate of this row of the table."""
    name = f"{wave}_ms"
    if (resting_ms := usual.get(f"resting_{name}")) is None:
        return float(getattr(table, name) * usual.get(f"{wave}_share", 1))
    if table.hr_bpm <= RESTING_BPM:
        return float(resting_ms)
    return float(resting_ms * getattr(table, name) / getattr(intervals_at(RESTING_BPM), name))
