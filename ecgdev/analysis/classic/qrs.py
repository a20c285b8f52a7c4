"""The edges of the QRS complex, each by slope and with a fall-back by amplitude."""

import numpy as np

from ecgdev.analysis.classic.trace import Trace, lead_ii
from ecgdev.analysis.results import MedianBeat

ONSET_WINDOW_MS = (-80.0, 0.0)
ONSET_SLOPE_SHARE = 0.05  # of the QRS range, in one sample
ONSET_NOISE_FACTOR = 3.0
ONSET_RUN_MS = 4.0
ONSET_AMPLITUDE_SHARE = 2 * 0.05

J_WINDOW_MS = (20.0, 80.0)
J_AMPLITUDE_SHARE = 0.032  # of the QRS peak
J_SLOPE_SHARE = 0.0055  # max(0.011 × fs / 1000, 0.004) at 500 Hz
J_RUN_MS = 10.0


def detect_qrs_onset_slope_assisted(beat: MedianBeat) -> float | None:
    """Find the first sustained steep slope in the 80 ms before R.

    Args:
        beat: The median beat.

    Returns:
        The time in ms from R, or None if there is none.
    """
    return onset_by_slope(lead_ii(beat))


def detect_qrs_offset_slope_assisted(beat: MedianBeat) -> float | None:
    """Find the J point, where lead II is first flat and on the baseline.

    Args:
        beat: The median beat.

    Returns:
        The time in ms from R, or None if there is none.
    """
    return offset_by_slope(lead_ii(beat))


def onset_by_slope(trace: Trace) -> float | None:
    threshold_mv = max(
        ONSET_SLOPE_SHARE * np.ptp(trace.qrs_mv), ONSET_NOISE_FACTOR * trace.noise_mv
    )
    steep = np.abs(trace.step_mv) > threshold_mv
    return trace.first_ms(steep & trace.around_r(*ONSET_WINDOW_MS), ONSET_RUN_MS)


def onset_by_amplitude(trace: Trace) -> float | None:
    off_baseline = np.abs(trace.level_mv) > ONSET_AMPLITUDE_SHARE * np.ptp(trace.qrs_mv)
    return trace.first_ms(off_baseline & trace.around_r(*ONSET_WINDOW_MS))


def offset_by_slope(trace: Trace) -> float | None:
    on_baseline = np.abs(trace.level_mv) < J_AMPLITUDE_SHARE * np.abs(trace.qrs_mv).max()
    flat = np.abs(trace.step_mv) < J_SLOPE_SHARE * np.ptp(trace.qrs_mv)
    return trace.first_ms(on_baseline & flat & trace.around_r(*J_WINDOW_MS), J_RUN_MS)


def offset_by_minimum(trace: Trace) -> float | None:
    lowest = trace.largest(-trace.level_mv, trace.around_r(*J_WINDOW_MS))
    return None if lowest is None else float(trace.time_ms[lowest])
