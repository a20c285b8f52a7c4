"""The end of the T wave, by the tangent method."""

import numpy as np

from ecgdev.analysis.classic.trace import STEP_MS, Trace

PEAK_WINDOW_MS = (200.0, 600.0)
PEAK_WINDOW_SHARE_OF_RR = (0.25, 0.6)
END_SHARE_OF_RR = 0.8  # beyond lies the next beat
MIN_PEAK_MV = 0.03
RETURN_SHARE_OF_PEAK = 0.1
TANGENT_REACH = 3  # samples on each side; the slope of a single step is mostly noise


def find_peak(trace: Trace, qrs_off_ms: float) -> int | None:
    """The index of the T peak.

    Departures: the window shrinks with RR, the wave may be inverted, and a flat one is no wave.
    """
    start_ms, stop_ms = np.minimum(
        PEAK_WINDOW_MS, np.multiply(PEAK_WINDOW_SHARE_OF_RR, trace.rr_ms)
    )
    size_mv = np.abs(trace.level_mv)
    window = trace.around_r(start_ms, stop_ms) & (trace.time_ms > qrs_off_ms)
    return trace.largest(size_mv, window & (size_mv > MIN_PEAK_MV))


def end_by_tangent(trace: Trace, peak: int) -> float | None:
    """Where the tangent meets the baseline.

    Departure: it touches the steepest point of the last limb, as at the peak it is horizontal.
    """
    upright_mv = trace.level_mv * np.sign(trace.level_mv[peak])
    padded_mv = np.pad(upright_mv, TANGENT_REACH, mode="edge")
    span = 2 * TANGENT_REACH
    fall_mv_per_ms = (padded_mv[:-span] - padded_mv[span:]) / (span * STEP_MS)
    limb = trace.between(trace.time_ms[peak], end_by_return(trace, peak) or _latest_ms(trace))
    steepest = trace.largest(fall_mv_per_ms, limb & (fall_mv_per_ms > 0))
    if steepest is None:
        return None
    end_ms = float(trace.time_ms[steepest] + upright_mv[steepest] / fall_mv_per_ms[steepest])
    return end_ms if end_ms <= _latest_ms(trace) else None


def end_by_return(trace: Trace, peak: int) -> float | None:
    """The fall-back: where the wave has sunk to a tenth of its peak."""
    sunk = trace.level_mv / trace.level_mv[peak] < RETURN_SHARE_OF_PEAK
    return trace.first_ms(sunk & trace.between(trace.time_ms[peak], _latest_ms(trace)))


def _latest_ms(trace: Trace) -> float:
    return min(trace.r_ms + END_SHARE_OF_RR * trace.rr_ms, float(trace.time_ms[-1]))
