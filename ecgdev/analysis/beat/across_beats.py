"""Statistics across aligned beats, shaped (time, beats, leads): their middle and their spread."""

from functools import lru_cache

import numpy as np

from ecgdev.analysis.conditioning.ranks import quantile
from ecgdev.analysis.conditioning.smoothing import slope

NOISE_LAG_S = 0.006
MEDIAN_ABS_OF_NORMAL = 0.6745
MIDDLE_MEAN_NOISE = 1.1  # against that of a plain mean
SCATTER_SIGMA_S = 0.01
SCATTER_FS_HZ = 125.0


def middle_mean(windows: np.ndarray) -> np.ndarray:
    """The mean of the middle half across beats: as robust as the median, with less noise."""
    ordered = windows.transpose(0, 2, 1).copy()
    ordered.sort()  # NaN goes last
    count = windows.shape[1]
    if not np.isnan(ordered[..., -1]).any():
        return ordered @ _middle_weights(count)[count]
    missing = np.isnan(ordered)
    ordered[missing] = 0
    counts = count - missing.any(axis=1).sum(axis=1)
    return (ordered @ _middle_weights(count)[counts, :, None])[..., 0]


@lru_cache(maxsize=128)
def _middle_weights(most: int) -> np.ndarray:
    """Row n gives the mean of the middle half of the first n values. Row 0 gives NaN."""
    weights = np.zeros((most + 1, most))
    weights[0] = np.nan
    for count in range(1, most + 1):
        dropped = (count + 1) // 4
        weights[count, dropped : count - dropped] = 1 / (count - 2 * dropped)
    return weights


def noise_mv(residuals_mv: np.ndarray, typical_mv: np.ndarray, fs_hz: float) -> np.ndarray:
    """Judged by how beats differ from their median, or with too few of them by its roughness."""
    count, lag = residuals_mv.shape[1], max(1, round(NOISE_LAG_S * fs_hz))
    traces_mv = (residuals_mv if count >= 3 else typical_mv[:, None])[::lag]
    bends_mv = np.diff(traces_mv, 2, axis=0).reshape(-1, typical_mv.shape[1])
    bends_mv = np.abs(bends_mv.T, order="C")
    bends_mv = bends_mv.compress(~np.isnan(bends_mv.sum(axis=0)), axis=1)
    sd_mv = quantile(bends_mv, 0.5) / MEDIAN_ABS_OF_NORMAL / np.sqrt(6)
    return sd_mv * MIDDLE_MEAN_NOISE / np.sqrt(count - 1) if count >= 3 else sd_mv


def scatter_mv_ms(residuals_mv: np.ndarray, fs_hz: float) -> np.ndarray:
    """How far a single beat's slope typically lies from the median beat's, at each instant."""
    step = max(1, int(fs_hz / SCATTER_FS_HZ + 0.1))
    length = len(residuals_mv) // step
    coarse_mv = residuals_mv[: length * step].reshape(length, step, *residuals_mv.shape[1:])
    slopes = slope(coarse_mv.sum(axis=1), SCATTER_SIGMA_S * fs_hz / step)
    sizes = np.sqrt(np.einsum("tbl,tbl->tb", slopes, slopes) / slopes.shape[2])
    scatter = np.fmax(middle_mean(sizes[:, :, None])[:, 0], 0) * (fs_hz / step**2 / 1000)
    return np.interp(np.arange(len(residuals_mv)), (np.arange(length) + 0.5) * step, scatter)
