"""Put each beat on the main deflection of its QRS: the same deflection from beat to beat."""

import numpy as np

from ecgdev.analysis.detectors.signals import usual_lead

DOWNWARD_MERIT = 0.6  # an R wave is preferred to a somewhat deeper S
KEEP_SHARE = 0.4  # the deflection in use stays until it is this small beside the best


class Placer:
    def __init__(self, lead_count: int) -> None:
        self._deflection = usual_lead(lead_count)  # a lead upward, or lead_count + a lead downward

    def offsets(self, waves_mv: np.ndarray, noises_mv: np.ndarray) -> np.ndarray:
        """From the middle of each wave (beats, leads, samples) to its peak, in samples."""
        baseline_mv = (waves_mv[..., :1] + waves_mv[..., -1:]) / 2
        upward_mv = waves_mv - baseline_mv
        both_mv = np.concatenate([upward_mv, -DOWNWARD_MERIT * upward_mv], axis=1)
        merits = both_mv.max(axis=2) / np.sqrt(np.hstack([noises_mv, noises_mv]))
        chosen_mv = both_mv[np.arange(len(merits)), self._choose(merits)]
        return _peak_positions(chosen_mv) - waves_mv.shape[2] // 2

    def _choose(self, merits: np.ndarray) -> list[int]:
        good_enough = merits >= KEEP_SHARE * merits.max(axis=1, keepdims=True)
        chosen = []
        for best, is_good in zip(merits.argmax(axis=1).tolist(), good_enough.tolist(), strict=True):
            if not is_good[self._deflection]:
                self._deflection = best
            chosen.append(self._deflection)
        return chosen


def _peak_positions(waves: np.ndarray) -> np.ndarray:
    """The top of a parabola through each row's highest three samples."""
    peaks = 1 + waves[:, 1:-1].argmax(axis=1)
    before, top, after = waves[np.arange(len(waves)), peaks + np.array([[-1], [0], [1]])]
    bend = 2 * top - before - after
    shift = np.divide(after - before, 2 * bend, out=np.zeros_like(bend), where=bend > 0)
    return peaks + shift.clip(-0.5, 0.5)
