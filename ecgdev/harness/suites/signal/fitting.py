"""Fits to captures, which are shaped (samples, channels)."""

from dataclasses import dataclass

import numpy as np

MAD_PER_SD = 0.6745
EVENT_GAP_S = 0.05


@dataclass(frozen=True, eq=False)
class SineFit:
    """`phasors` is the complex peak of the sine in each channel."""

    phasors: np.ndarray
    fitted: np.ndarray

    @property
    def sizes_mv(self) -> np.ndarray:
        """Peak to peak."""
        return 2 * np.abs(self.phasors)


def fit_sine(signal_mv: np.ndarray, cycles_per_sample: float, harmonics: int = 1) -> SineFit:
    """A sine and its harmonics on a baseline that may bend."""
    count = len(signal_mv)
    angles = 2 * np.pi * cycles_per_sample * np.outer(np.arange(count), range(1, harmonics + 1))
    model = np.hstack([np.cos(angles), np.sin(angles), np.vander(np.linspace(-1, 1, count), 3)])
    weights = np.linalg.lstsq(model, signal_mv)[0]
    return SineFit(weights[0] - 1j * weights[harmonics], model @ weights)


def trend(signal_mv: np.ndarray, degree: int) -> np.ndarray:
    """The polynomial that fits each channel best."""
    model = np.vander(np.linspace(-1, 1, len(signal_mv)), degree + 1)
    return model @ np.linalg.lstsq(model, signal_mv)[0]


def robust_sd(values: np.ndarray) -> np.ndarray:
    """The standard deviation of each column, as if it had no outliers."""
    return np.median(np.abs(values - np.median(values, axis=0)), axis=0) / MAD_PER_SD


def harmonic_phasors(signal_mv: np.ndarray, period_samples: float, highest: int) -> np.ndarray:
    """The complex peak of each harmonic of a period, from 0 to `highest`.

    Under a Hann window over two or more whole periods, no harmonic leaks into another.
    """
    from scipy.signal import czt

    count = round(int((len(signal_mv) + 0.5) / period_samples) * period_samples)
    signal_mv = signal_mv[:count]
    window = np.hanning(len(signal_mv) + 1)[:-1, None]
    step = np.exp(-2j * np.pi / period_samples)
    return (
        2
        * czt(window * (signal_mv - trend(signal_mv, 1)), highest + 1, step, axis=0)
        / window.sum()
    )


def block_medians(values: np.ndarray, count: int) -> np.ndarray:
    """Row k is the median of the k-th block of `count` rows."""
    blocks = values[: len(values) // count * count].reshape(-1, count, *values.shape[1:])
    return np.median(blocks, axis=1)


def moving_mean(values: np.ndarray, count: int) -> np.ndarray:
    """Row k is the mean of `count` rows from k on."""
    sums = np.cumsum(np.insert(values, 0, 0, axis=0), axis=0)
    return (sums[count:] - sums[:-count]) / count


def envelope_mv(signal_mv: np.ndarray, cycles_per_sample: float) -> np.ndarray:
    """Row k is the size of a sine, peak to peak, over one cycle from sample k on."""
    turning = np.exp(-2j * np.pi * cycles_per_sample * np.arange(len(signal_mv)))[:, None]
    cycle = round(1 / cycles_per_sample)
    # A cycle is seldom a whole number of samples, so the baseline does not cancel by itself.
    baseline_mv = moving_mean(signal_mv, cycle) * moving_mean(turning, cycle)
    return 4 * np.abs(moving_mean(signal_mv * turning, cycle) - baseline_mv)


def runs(is_set: np.ndarray, bridge: int = 0) -> np.ndarray:
    """The start and stop of each run of True, shaped (runs, 2). Short gaps are bridged."""
    at = np.flatnonzero(is_set)
    if not len(at):
        return np.zeros((0, 2), int)
    breaks = np.flatnonzero(np.diff(at) > bridge + 1)
    return np.column_stack([at[np.r_[0, breaks + 1]], at[np.r_[breaks, -1]] + 1])


def how_often(is_set: np.ndarray, fs_hz: float) -> str:
    """Such as "every 5 s" or "3 times in 60 s"."""
    starts_s = runs(is_set, round(EVENT_GAP_S * fs_hz))[:, 0] / fs_hz
    gaps_s, seconds = np.diff(starts_s), len(is_set) / fs_hz
    if len(gaps_s) > 1 and np.mean(np.abs(gaps_s / np.median(gaps_s) - 1) < 0.1) > 0.7:
        return f"every {about(np.median(gaps_s))} s"
    times = "once" if len(starts_s) == 1 else f"{len(starts_s)} times"
    return f"{times} in {seconds:.0f} s"


def about(value: float, digits: int = 2) -> str:
    """To a few significant digits, with no exponent."""
    return f"{float(f'{value:.{digits}g}'):g}"
