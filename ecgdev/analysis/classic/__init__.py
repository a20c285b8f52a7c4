"""The `classic` method: fixed windows and thresholds on lead II, as the device's host software has.

It is here to compare with, and docs/classic.md says how far off it reads.
"""

from ecgdev.analysis.beat.median_beat import build_median_beat
from ecgdev.analysis.classic.intervals import (
    delineate,
    measure_p_duration_from_median_beat,
    measure_pr_from_median_beat,
    measure_qrs_duration_from_median_beat,
    measure_qt_from_median_beat,
)
from ecgdev.analysis.classic.p_wave import detect_p_onset_atrial_vector
from ecgdev.analysis.classic.qrs import (
    detect_qrs_offset_slope_assisted,
    detect_qrs_onset_slope_assisted,
)

__all__ = [
    "build_median_beat",
    "delineate",
    "detect_p_onset_atrial_vector",
    "detect_qrs_offset_slope_assisted",
    "detect_qrs_onset_slope_assisted",
    "measure_p_duration_from_median_beat",
    "measure_pr_from_median_beat",
    "measure_qrs_duration_from_median_beat",
    "measure_qt_from_median_beat",
]
