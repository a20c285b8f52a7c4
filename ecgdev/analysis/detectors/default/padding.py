"""Continue a signal beyond its ends, so that an end does not look like a QRS."""

from functools import lru_cache

import numpy as np

from ecgdev.analysis.detectors.default.traces import MAINS_HZ

FIT_S = 0.1  # whole cycles of both mains frequencies
LEVEL_SAMPLES = 3  # their median: a spike in the last sample must not become a step
STEEPEST_OF_MEDIAN = 2  # a sine stays within this, where a spike or a QRS does not
WEAKEST_TERM = 0.1  # at low sample rates the two frequencies can look alike


def continuation(signal_mv: np.ndarray, fs: float, length: int) -> np.ndarray:
    """What follows a signal shaped (leads, samples): its last level, and its hum."""
    fitted = round(FIT_S * fs)
    end_mv = signal_mv[:, -fitted:].astype(np.float64, order="C")
    waves, solver = _hum_waves(fs, fitted, length)
    # The fit is to the slopes, where hum is strong and the heart's slow waves are weak.
    slopes_mv = np.diff(end_mv)
    steepest_mv = STEEPEST_OF_MEDIAN * np.sort(abs(slopes_mv))[:, fitted // 2, None]
    slopes_mv = slopes_mv.clip(-steepest_mv, steepest_mv)
    hum_mv = slopes_mv @ solver @ waves
    last_mv = (end_mv - hum_mv[:, :fitted])[:, -LEVEL_SAMPLES:]
    return np.sort(last_mv)[:, LEVEL_SAMPLES // 2, None] + hum_mv[:, fitted:]


@lru_cache(maxsize=16)
def _hum_waves(fs: float, fitted: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Cosines and sines of the mains, and what turns the fitted slopes into their sizes."""
    phases = np.outer(MAINS_HZ, 2 * np.pi / fs * np.arange(fitted + length))
    waves = np.vstack([np.cos(phases), np.sin(phases)])
    return waves, np.linalg.pinv(np.diff(waves[:, :fitted]), WEAKEST_TERM)
