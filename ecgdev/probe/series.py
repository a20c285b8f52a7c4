"""Tell a sampled signal from a counter, a time stamp and noise."""

import numpy as np

# The mean step of white noise is 1.13 standard deviations. An ECG at 125 Hz has about 0.3.
MAX_STEP_PER_SD = 0.8
MIN_RISING_SHARE = 0.9  # of the steps of a counter or a time stamp
MAX_STEP_BITS = 33
MIN_BEAT_SAMPLES, MAX_BEAT_SAMPLES = 25, 4000
MIN_BEATS = 4
MIN_BEAT_CORRELATION = 0.5


def step_bits(values: np.ndarray) -> np.ndarray:
    """For each column, how many bits it takes to write down the step to its next value.

    That is the entropy of the step's sign and bit length, plus the bits below its highest one.
    """
    steps = np.diff(values.astype(float), axis=0)
    if not steps.size:
        return np.zeros(values.shape[1])
    lengths = np.minimum(np.frexp(steps)[1], MAX_STEP_BITS)
    kinds, columns = 2 * MAX_STEP_BITS + 2, np.arange(steps.shape[1])
    cells = (kinds * columns + 2 * lengths + (steps < 0)).ravel()
    shares = np.bincount(cells, minlength=kinds * len(columns)).reshape(-1, kinds) / len(steps)
    entropy = -(shares * np.log2(np.maximum(shares, 1e-12))).sum(axis=1)
    return entropy + np.maximum(lengths - 1, 0).mean(axis=0)


def is_signal(values: np.ndarray) -> np.ndarray:
    """For each column, whether it moves up and down by steps that are small for its spread."""
    if len(values) < 3:
        return np.zeros(values.shape[1], bool)
    steps = np.diff(values.astype(float), axis=0)
    rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    goes_both_ways = np.maximum(rises, falls) < MIN_RISING_SHARE * (rises + falls)
    return goes_both_ways & (np.abs(steps).mean(axis=0) < MAX_STEP_PER_SD * values.std(axis=0))


def beat_period(values: np.ndarray) -> float | None:
    """The samples from one beat to the next, by the autocorrelation of the squared slope."""
    longest = min(len(values) // MIN_BEATS, MAX_BEAT_SAMPLES)
    if longest <= 2 * MIN_BEAT_SAMPLES or not values.size:
        return None
    energy = (np.diff(values.astype(float), axis=0) ** 2).sum(axis=1)
    energy = np.minimum(energy, np.quantile(energy, 0.995))  # one artefact must not outweigh all
    energy = np.convolve(energy - energy.mean(), np.hanning(MIN_BEAT_SAMPLES), "valid")
    products = np.fft.irfft(np.abs(np.fft.rfft(energy, 2 * len(energy))) ** 2)[:longest]
    if products[0] <= 0 or products.min() >= 0:
        return None
    correlation = products / products[0]
    correlation[: max(int(np.argmax(correlation < 0)), MIN_BEAT_SAMPLES)] = 0
    if correlation.max() < MIN_BEAT_CORRELATION:
        return None
    # Every multiple of the period correlates too, so the first strong peak is taken.
    first = int(np.argmax(correlation > 0.6 * correlation.max()))
    return float(first + np.argmax(correlation[first : first * 5 // 4]))
