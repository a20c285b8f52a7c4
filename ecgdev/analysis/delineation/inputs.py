"""A median beat as the network sees it: on a fixed grid, and without its gain or polarity.

Training uses these same functions. A change here needs new weights.
"""

from functools import lru_cache

import numpy as np

GRID_FS_HZ = 250.0
STEP_MS = 1000 / GRID_FS_HZ
GRID_MS = np.arange(-136, 216) * STEP_MS  # from R
LANCZOS_LOBES = 3
QRS_ROWS = np.flatnonzero(np.abs(GRID_MS) <= 80)
# Levels and steps are linear up to these shares of the QRS size, and logarithmic above them.
LEVEL_KNEE = 0.04
STEP_KNEE = 0.002
# The speed of all leads together is taken over these many samples either way.
SPEED_REACHES = (1, 3, 7)
_CLOCKS = np.stack([GRID_MS / 500, np.tanh(GRID_MS / 80), np.exp(-np.abs(GRID_MS) / 150)], axis=1)


def on_grid(signal_mv: np.ndarray, fs_hz: float, r_index: int) -> np.ndarray:
    """Resample (samples, leads) to (leads, grid). What was not recorded is NaN."""
    offsets, weights = _resampler(round(fs_hz, 2))
    taps_mv = signal_mv.astype(np.float32).take(offsets + r_index, axis=0, mode="clip")
    grid_mv = (weights @ taps_mv)[:, 0].T.copy()
    positions = GRID_MS * fs_hz / 1000 + r_index
    grid_mv[:, (positions < 0) | (positions > len(signal_mv) - 1)] = np.nan
    return grid_mv


def qrs_size(grid_mv: np.ndarray) -> np.ndarray:
    """The rms over the leads of the swing near R, shaped to divide (beats, leads, grid)."""
    near_mv = grid_mv[..., QRS_ROWS[0] : QRS_ROWS[-1] + 1]
    swing_mv = np.fmax.reduce(near_mv, axis=2) - np.fmin.reduce(near_mv, axis=2)
    return np.sqrt(np.mean(swing_mv**2, axis=1))[:, None, None] + np.float32(1e-9)


def features(grid_mv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (beats, leads, grid): what each lead shows, and what they show together.

    The shapes are (beats, leads, grid, 2) and (beats, grid, 8).
    """
    recorded = ~np.isnan(grid_mv[:, 0])
    middle = recorded.sum(axis=1)[:, None, None] // 2
    baseline_mv = np.take_along_axis(np.sort(grid_mv, axis=2), middle, axis=2)
    level = (grid_mv - baseline_mv) / qrs_size(grid_mv)

    each = np.zeros((*level.shape, 2), np.float32)
    each[..., 0] = level / LEVEL_KNEE
    each[..., 1:, 1] = np.diff(level) / STEP_KNEE
    speeds = np.zeros((*recorded.shape, len(SPEED_REACHES)), np.float32)
    for column, reach in enumerate(SPEED_REACHES):
        step = (level[..., 2 * reach :] - level[..., : -2 * reach]) / (reach * STEP_KNEE)
        speeds[:, reach:-reach, column] = np.sqrt(np.mean(step * step, axis=1))
    clocks = np.broadcast_to(_CLOCKS, (len(level), *_CLOCKS.shape))
    fewness = np.broadcast_to(1 / _distinct_leads(each)[:, None, None], (*recorded.shape, 1))
    together = [_compressed(speeds), recorded[..., None], clocks, fewness]
    return _compressed(each), np.concatenate(together, axis=2, dtype=np.float32)


def _distinct_leads(each: np.ndarray) -> np.ndarray:
    """For each beat. A lead that is repeated counts once, since it shows nothing new."""
    sums = np.sort(np.abs(each[:, :, QRS_ROWS[0] : QRS_ROWS[-1], 1]).sum(axis=2), axis=1)
    return 1 + (sums[:, 1:] > sums[:, :-1]).sum(axis=1)


def _compressed(values: np.ndarray) -> np.ndarray:
    # fmax turns NaN into 1, so what was not recorded becomes 0.
    return np.copysign(0.5 * np.log(np.fmax(np.abs(values) + 1, 1)), values)


@lru_cache(maxsize=16)
def _resampler(fs_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """For each point of the grid, the samples around it and their Lanczos weights."""
    widening = max(1.0, fs_hz / GRID_FS_HZ)
    reach = int(np.ceil(LANCZOS_LOBES * widening))
    positions = GRID_MS[:, None] * fs_hz / 1000
    offsets = np.floor(positions).astype(np.intp) + np.arange(1 - reach, reach + 1)
    lobes = (offsets - positions) / widening
    weights = np.sinc(lobes) * np.sinc(lobes / LANCZOS_LOBES) * (np.abs(lobes) < LANCZOS_LOBES)
    weights /= weights.sum(axis=1, keepdims=True)
    return offsets, weights[:, None].astype(np.float32)
