"""The amplitude threshold: a beat is a peak of the 0.5 to 40 Hz display channel above a level.

The usual adaptive level, the mean plus 3.5 SD, rises above R at fast rates. Ours is a share of the
tallest peaks nearby, and follows the QRS downward where that is its main direction.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import find_peaks

from ecgdev.analysis.conditioning.filters import display_channel
from ecgdev.analysis.detectors.signals import REFRACTORY_S

PEAK_SHARE = 0.6
PEAK_REACH_S = 3.2  # each way: there is always a beat in reach, even at 10 bpm
LOWEST_LEVEL_MV = 0.2  # above P waves, and the 0.15 mV beat that a rate meter must ignore
DOWNWARD_RATIO = 1.5  # how much deeper than tall the waves must be to count as pointing down
EXTREME_PERCENT = 0.2  # about the share of time that R peaks take up at 10 bpm


def detect(signal_mv: np.ndarray, fs: float, level_mv: float | None = None) -> np.ndarray:
    """Beats above a fixed level (below it, if it is negative), or above an adaptive one."""
    display_mv, threshold_mv = _traces(signal_mv, fs, level_mv)
    upright_mv = display_mv * np.sign(threshold_mv)
    peaks, _ = find_peaks(upright_mv, height=np.abs(threshold_mv), distance=REFRACTORY_S * fs)
    return peaks.astype(np.int64)


def stages(
    signal_mv: np.ndarray, fs: float, level_mv: float | None = None
) -> dict[str, dict[str, np.ndarray]]:
    display_mv, threshold_mv = _traces(signal_mv, fs, level_mv)
    return {"Display channel (mV)": {"signal": display_mv, "threshold": threshold_mv}}


def _traces(signal_mv: np.ndarray, fs: float, level_mv: float | None) -> tuple[np.ndarray, ...]:
    display_mv = display_channel(signal_mv[:, None], fs)[:, 0]
    if level_mv is not None:
        return display_mv, np.full(len(display_mv), level_mv)
    low_mv, high_mv = np.percentile(display_mv, [EXTREME_PERCENT, 100 - EXTREME_PERCENT])
    direction = -1 if -low_mv > DOWNWARD_RATIO * high_mv else 1
    tallest_mv = maximum_filter1d(direction * display_mv, round(2 * PEAK_REACH_S * fs))
    return display_mv, direction * np.maximum(PEAK_SHARE * tallest_mv, LOWEST_LEVEL_MV)
