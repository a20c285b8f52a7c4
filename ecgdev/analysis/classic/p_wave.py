"""The edges of the P wave: the onset on the atrial vector, and the offset on lead II."""

import numpy as np

from ecgdev.analysis.classic.trace import QRS_REACH_MS, Trace, atrial_vector, lead_ii
from ecgdev.analysis.results import MedianBeat

# Tables by rate band: each key is the band's lowest rate in bpm.
ONSET_WINDOW_BEFORE_QRS_MS = {0: (180, 40), 100: (170, 50), 120: (150, 50), 150: (140, 50)}
ONSET_SLOPE_SHARE = {0: 0.06, 100: 0.07, 150: 0.06}
PEAK_WINDOW_BEFORE_R_MS = {0: (200, 60), 140: (180, 50)}

ONSET_RUN_MS = 20.0
PEAK_SHARE_OF_QRS = 0.04
MIN_PEAK_MV = 0.05
EDGE_SHARE_OF_THRESHOLD = 0.3


def detect_p_onset_atrial_vector(beat: MedianBeat, qrs_on_ms: float) -> float | None:
    """Find the first sustained slope of lead I + aVF before the QRS.

    Args:
        beat: The median beat.
        qrs_on_ms: The onset of the QRS, in ms from R.

    Returns:
        The time in ms from R, or None if there is none.
    """
    return onset_by_slope(atrial_vector(beat, lead_ii(beat).r_ms), qrs_on_ms)


def onset_by_slope(vector: Trace | None, qrs_on_ms: float) -> float | None:
    """The threshold scales with the mean QRS slope: few P waves reach 6 % of the steepest."""
    if vector is None:
        return None
    slope_mv = np.abs(vector.step_mv)
    qrs_slope_mv = slope_mv[vector.between(qrs_on_ms, qrs_on_ms + QRS_REACH_MS)].mean()
    steep = slope_mv > vector.for_rate(ONSET_SLOPE_SHARE) * qrs_slope_mv
    return vector.first_ms(steep & _onset_window(vector, qrs_on_ms), ONSET_RUN_MS)


def onset_by_amplitude(trace: Trace, qrs_on_ms: float) -> float | None:
    """The single-lead fall-back: back from the peak to the baseline, or to the window's start."""
    window = _onset_window(trace, qrs_on_ms)
    peak = _peak(trace, window)
    if peak is None:
        return None
    outside = np.flatnonzero((_on_baseline(trace) | ~window)[:peak])
    return float(trace.time_ms[outside[-1]]) if len(outside) else None


def offset_by_amplitude(trace: Trace, p_on_ms: float, qrs_on_ms: float) -> float | None:
    """The first return to the baseline after the peak, and before the QRS."""
    earliest_ms, latest_ms = trace.for_rate(PEAK_WINDOW_BEFORE_R_MS)
    window = trace.around_r(-earliest_ms, -latest_ms) & trace.between(p_on_ms, qrs_on_ms)
    peak = _peak(trace, window)
    if peak is None:
        return None
    return trace.first_ms(_on_baseline(trace) & trace.between(trace.time_ms[peak], qrs_on_ms))


def _onset_window(trace: Trace, qrs_on_ms: float) -> np.ndarray:
    earliest_ms, latest_ms = trace.for_rate(ONSET_WINDOW_BEFORE_QRS_MS)
    return trace.between(qrs_on_ms - earliest_ms, qrs_on_ms - latest_ms)


def _threshold_mv(trace: Trace) -> float:
    return max(PEAK_SHARE_OF_QRS * float(np.ptp(trace.qrs_mv)), MIN_PEAK_MV)


def _peak(trace: Trace, window: np.ndarray) -> int | None:
    size_mv = np.abs(trace.level_mv)
    return trace.largest(size_mv, window & (size_mv > _threshold_mv(trace)))


def _on_baseline(trace: Trace) -> np.ndarray:
    return np.abs(trace.level_mv) < EDGE_SHARE_OF_THRESHOLD * _threshold_mv(trace)
