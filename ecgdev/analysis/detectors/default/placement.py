"""Put each beat on the main deflection of its QRS: the same deflection from beat to beat."""

import numpy as np

from ecgdev.analysis.detectors.default.candidates import DOWNWARD, NOISE, UPWARD, WAVE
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
        upward_mv, downward_mv = measures[..., UPWARD].T, measures[..., DOWNWARD].T
        scales = np.sqrt(measures[..., NOISE].T)
        merits = np.concatenate([upward_mv / scales, DOWNWARD_MERIT * downward_mv / scales])
        best = merits.max(axis=0)
        is_down, leads = np.divmod(self._choose(merits.T, best, is_whole), len(scales))
        chosen_mv = measures[np.arange(len(best)), leads, WAVE]
        if is_down.any():
            chosen_mv *= (1.0 - 2 * is_down)[:, None]
        offsets = _peak_positions(chosen_mv) - chosen_mv.shape[1] // 2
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
    """The top of a parabola through each row's highest three samples."""
    peaks = 1 + waves[:, 1:-1].argmax(axis=1)
    places = peaks + np.arange(0, waves.size, waves.shape[1])
    before, top, after = waves.take(places - 1), waves.take(places), waves.take(places + 1)
    bend = 2 * top - before - after
    shift = np.divide(after - before, 2 * bend, out=np.zeros_like(bend), where=bend > 0)
    return peaks + shift.clip(-0.5, 0.5)
