"""Whether a P wave of the median beat is there in every beat.

Fibrillation waves, and P waves that do not conduct, fall elsewhere in each beat. What the median
keeps of them is small beside the scatter of the single beats, which the network does not see.
"""

import numpy as np

from ecgdev.analysis.conditioning.smoothing import slope
from ecgdev.analysis.results import MedianBeat

SLOPE_SIGMA_MS = 10.0
# The rms slope of the wave must be this many times the scatter of the slope.
LEAST_SLOPE_TO_SCATTER = 0.8
LEAST_SLOPE_TO_SCATTER_IF_IRREGULAR = 2.5
LEAST_STANDARD_ERRORS = 3.5
# Less is asked of a wave whose shape leaves the network in no doubt.
SHARE_ASKED_BY_LOGIT = ((3.0, 7.0), (1.0, 0.5))


def is_in_every_beat(beat: MedianBeat, on_ms: float, off_ms: float, logit: float) -> bool:
    """Whether the wave between these edges stands out from the scatter of the beats."""
    if beat.scatter_mv_ms is None:
        return True
    step_ms = 1000 / beat.waves.fs_hz
    first, last = np.searchsorted(beat.time_ms, (on_ms, off_ms))
    rows = slice(max(first - 1, 0), last + 1)
    slopes_mv_ms = slope(beat.waves.signal_mv[rows], SLOPE_SIGMA_MS / step_ms) / step_ms
    least = LEAST_SLOPE_TO_SCATTER_IF_IRREGULAR if beat.is_irregular else LEAST_SLOPE_TO_SCATTER
    least = max(least, LEAST_STANDARD_ERRORS / max(beat.beat_count - 1, 1) ** 0.5)
    least *= float(np.interp(logit, *SHARE_ASKED_BY_LOGIT))
    return bool(np.sqrt(np.mean(slopes_mv_ms**2)) > least * beat.scatter_mv_ms[rows].mean())
