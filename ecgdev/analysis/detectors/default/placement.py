"""Put each beat on the main deflection of its QRS: the same deflection from beat to beat."""

from functools import reduce

import numpy as np

from ecgdev.analysis.detectors.default.candidates import NOISE, WAVE
from ecgdev.analysis.detectors.signals import usual_lead

DOWNWARD_MERIT = 0.6  # an R wave is preferred to a somewhat deeper S
KEEP_SHARE = 0.4  # the deflection in use stays until it is this small beside the best
FIRST_KEEP_SHARE = 0.55  # higher, so that the first choice is not on the brink of changing


class Placer:
    def __init__(self, lead_count: int) -> None:
        self._is_first = True
        self._deflection = usual_lead(lead_count)  # a lead upward, or lead_count + a lead downward

    def offsets(self, measures: np.ndarray, is_whole: np.ndarray) -> np.ndarray:
        """From the middle of each beat's wave to its peak, in working samples."""
        waves_mv, noises_mv = measures[..., WAVE].transpose(2, 0, 1).copy(), measures[..., NOISE]
        both_mv = np.concatenate([waves_mv, -DOWNWARD_MERIT * waves_mv], axis=2)
        prominence_mv = both_mv.max(axis=0) - np.maximum(both_mv[0], both_mv[-1])
        merits = prominence_mv / np.sqrt(np.hstack([noises_mv, noises_mv]))
        best = reduce(np.maximum, merits.T)  # max(axis=1) is slow on such short rows
        chosen_mv = both_mv[:, np.arange(len(merits)), self._choose(merits, best, is_whole)]
        offsets = _peak_positions(chosen_mv) - len(waves_mv) // 2
        return np.where(best > 0, offsets, 0)

    def _choose(self, merits: np.ndarray, best: np.ndarray, is_whole: np.ndarray) -> np.ndarray:
        shares = KEEP_SHARE * is_whole  # a QRS that is cut short says nothing of its shape
        if self._is_first and is_whole.any():
            shares[is_whole.argmax()], self._is_first = FIRST_KEEP_SHARE, False
        is_poor = merits < (shares * best)[:, None]
        chosen, beat = np.full(len(merits), self._deflection), 0
        while len(poor := is_poor[beat:, self._deflection].nonzero()[0]):
            beat += poor[0]
            chosen[beat:] = self._deflection = int(merits[beat].argmax())
            beat += 1
        return chosen


def _peak_positions(waves: np.ndarray) -> np.ndarray:
    """The top of a parabola through each column's highest three samples."""
    peaks = 1 + waves[1:-1].argmax(axis=0)
    before, top, after = waves[peaks + np.array([[-1], [0], [1]]), np.arange(len(peaks))]
    bend = 2 * top - before - after
    shift = np.divide(after - before, 2 * bend, out=np.zeros_like(bend), where=bend > 0)
    return peaks + shift.clip(-0.5, 0.5)
