"""Statistics across aligned beats, shaped (time, beats, leads): their middle and their spread."""

import numpy as np

from ecgdev.analysis.conditioning.smoothing import slope

NOISE_LAG_S = 0.006
MEDIAN_ABS_OF_NORMAL = 0.6745
MIDDLE_MEAN_NOISE = 1.1  # against that of a plain mean
SCATTER_SIGMA_S = 0.01
SCATTER_FS_HZ = 125.0


def middle_mean(windows: np.ndarray) -> np.ndarray:
    """The mean of the middle half across beats: as robust as the median, with less noise."""
    ordered = np.sort(windows.transpose(0, 2, 1), axis=2)
    counts = (~np.isnan(windows).any(axis=2)).sum(axis=1)
    middle = np.full((len(windows), windows.shape[2]), np.nan)
    for count in np.unique(counts[counts > 0]):
        rows, dropped = counts == count, (count + 1) // 4
        middle[rows] = ordered[rows, :, dropped : count - dropped].mean(axis=2)
    return middle


def noise_mv(residuals_mv: np.ndarray, typical_mv: np.ndarray, fs_hz: float) -> np.ndarray:
    """Judged by how beats differ from their median, or with too few of them by its roughness."""
    count, lag = residuals_mv.shape[1], max(1, round(NOISE_LAG_S * fs_hz))
    traces_mv = (residuals_mv if count >= 3 else typical_mv[:, None])[::lag]
    bends_mv = np.diff(traces_mv, 2, axis=0).reshape(-1, typical_mv.shape[1])
    bends_mv = bends_mv[~np.isnan(bends_mv.sum(axis=1))]
    sd_mv = np.median(np.abs(bends_mv), axis=0) / MEDIAN_ABS_OF_NORMAL / np.sqrt(6)
    return sd_mv * MIDDLE_MEAN_NOISE / np.sqrt(count - 1) if count >= 3 else sd_mv


def scatter_mv_ms(residuals_mv: np.ndarray, fs_hz: float) -> np.ndarray:
    """How far a single beat's slope typically lies from the median beat's, at each instant."""
    step = max(1, int(fs_hz / SCATTER_FS_HZ + 0.1))
    length = len(residuals_mv) // step
    coarse_mv = residuals_mv[: length * step].reshape(length, step, *residuals_mv.shape[1:])
    slopes = slope(coarse_mv.mean(axis=1), SCATTER_SIGMA_S * fs_hz / step) * fs_hz / step / 1000
    sizes = np.sqrt(np.einsum("tbl,tbl->tb", slopes, slopes) / slopes.shape[2])
    scatter = np.nan_to_num(middle_mean(sizes[:, :, None])[:, 0])
    return np.interp(np.arange(len(residuals_mv)), (np.arange(length) + 0.5) * step, scatter)
