"""Lead II of a median beat, with its baseline removed: what every classic step works on."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgdev.analysis.results import MedianBeat

STEP_MS = 2.0  # the thresholds are changes per sample at 500 Hz
R_SEARCH_MS = 40.0
QRS_REACH_MS = 80.0
TP_WINDOW_MS = (-350.0, -150.0)
TP_SHARE_OF_RR = 0.45  # further back lies the previous T wave
PR_SEGMENT_END_MS = -30.0
FLAT_STRETCH_MS = 20.0
MIN_TP_MS = 120.0  # a shorter window may hold nothing but the P wave

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Trace:
    """One lead on a 2 ms grid. All times are on the median beat's axis."""

    time_ms: np.ndarray
    level_mv: np.ndarray
    r_ms: float
    rr_ms: float
    noise_mv: float

    @property
    def step_mv(self) -> np.ndarray:
        """The change from each sample to the next."""
        return np.diff(self.level_mv, append=self.level_mv[-1])

    @property
    def qrs_mv(self) -> np.ndarray:
        return self.level_mv[self.around_r(-QRS_REACH_MS, QRS_REACH_MS)]

    def between(self, start_ms: float, stop_ms: float) -> np.ndarray:
        return (self.time_ms >= start_ms) & (self.time_ms <= stop_ms)

    def around_r(self, start_ms: float, stop_ms: float) -> np.ndarray:
        return self.between(self.r_ms + start_ms, self.r_ms + stop_ms)

    def first_ms(self, holds: np.ndarray, run_ms: float = STEP_MS) -> float | None:
        """When a condition first holds for `run_ms` on end."""
        run = round(run_ms / STEP_MS)
        starts = np.flatnonzero(np.convolve(holds, np.ones(run), "valid") == run)
        return float(self.time_ms[starts[0]]) if len(starts) else None

    def largest(self, values: np.ndarray, window: np.ndarray) -> int | None:
        """The index of the largest of `values` inside the window, unless that is empty."""
        return int(np.where(window, values, -np.inf).argmax()) if window.any() else None

    def for_rate(self, bands: dict[int, Value]) -> Value:
        """The entry of a table whose keys are the lowest displayed rate of each band."""
        hr_bpm = round(60_000 / self.rr_ms)
        return bands[max(lowest_bpm for lowest_bpm in bands if lowest_bpm <= hr_bpm)]


def lead_ii(beat: MedianBeat) -> Trace:
    """Lead II, or the largest lead when there is no lead II.

    Departure: the R peak is the largest deflection of either sign near the beat's mark.
    """
    waves = beat.waves
    largest = waves.leads[int(np.ptp(waves.signal_mv, axis=0).argmax())]
    time_ms, level_mv = _on_grid(beat, waves.lead("II" if "II" in waves.leads else largest))
    near_mark = np.abs(time_ms) <= R_SEARCH_MS
    rough_mv = np.abs(level_mv - _flattest_mv(time_ms, level_mv, beat.rr_ms).mean())
    r_ms = float(time_ms[near_mark][rough_mv[near_mark].argmax()])
    return _without_baseline(time_ms, level_mv, r_ms, beat.rr_ms)


def atrial_vector(beat: MedianBeat, r_ms: float) -> Trace | None:
    """Lead I plus aVF, or None when the beat lacks them."""
    leads = set(beat.waves.leads)
    if "I" not in leads or not leads & {"II", "aVF"}:
        return None
    time_ms, level_mv = _on_grid(beat, beat.waves.lead("I") + beat.waves.lead("aVF"))
    return _without_baseline(time_ms, level_mv, r_ms, beat.rr_ms)


def _on_grid(beat: MedianBeat, lead_mv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first, last = np.trunc(beat.time_ms[[0, -1]] / STEP_MS)
    time_ms = np.arange(first, last + 1) * STEP_MS
    return time_ms, np.interp(time_ms, beat.time_ms, lead_mv)


def _without_baseline(
    time_ms: np.ndarray, level_mv: np.ndarray, r_ms: float, rr_ms: float
) -> Trace:
    flat_mv = _flattest_mv(time_ms - r_ms, level_mv, rr_ms)
    return Trace(time_ms, level_mv - flat_mv.mean(), r_ms, rr_ms, float(flat_mv.std()))


def _flattest_mv(since_r_ms: np.ndarray, level_mv: np.ndarray, rr_ms: float) -> np.ndarray:
    """The samples that give the baseline and the noise floor.

    Departure: the flattest stretch of the TP window, not all of it. The window is bounded by
    RR, and takes in the PR segment at rates that leave no TP segment.
    """
    start_ms = max(TP_WINDOW_MS[0], -TP_SHARE_OF_RR * rr_ms, since_r_ms[0])
    has_tp = TP_WINDOW_MS[1] - start_ms >= MIN_TP_MS
    stop_ms = TP_WINDOW_MS[1] if has_tp else PR_SEGMENT_END_MS
    window_mv = level_mv[(since_r_ms >= start_ms) & (since_r_ms <= stop_ms)]
    length = round(FLAT_STRETCH_MS / STEP_MS)
    if len(window_mv) < length:
        return level_mv[:length]
    stretches_mv = sliding_window_view(window_mv, length)
    return stretches_mv[np.ptp(stretches_mv, axis=1).argmin()]
