"""Filter a window of signal into the traces that the default detector reads.

Every value depends on a short stretch of input only, and is computed in the same order wherever
the window starts. That is what makes the beats independent of the block size.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import correlate1d
from scipy.signal import firwin

WORKING_RATE_HZ = 125  # about: the input is thinned by a whole number
WIDEST_SPIKE_S = 0.0045  # pacing pulses and flipped bits; no QRS is this narrow
MAINS_HZ = (50, 60)
QRS_BAND_HZ = (8, 22)
BAND_FILTER_S = 0.16
ENVELOPE_S = 0.08
QUIET_S = 0.12  # noise is what the envelope does not fall below within this time
NOISE_BEFORE_S = 0.6
NOISE_AFTER_S = 0.2
LOWEST_NOISE_MV = 0.002
FRAME = 2  # working samples for each value of the envelope


@dataclass(frozen=True)
class Traces:
    """Each is shaped (leads, time). The first two are at the working rate, the rest per frame."""

    smooth_mv: np.ndarray
    band_mv: np.ndarray
    envelope_mv: np.ndarray
    noise_mv: np.ndarray


class Filters:
    def __init__(self, fs: float) -> None:
        self.step = max(1, round(fs / WORKING_RATE_HZ))
        self.rate_hz = fs / self.step
        self.frame_s = FRAME / self.rate_hz
        self._spike_width = int(WIDEST_SPIKE_S * fs) + 1
        notches = [[1, -2 * np.cos(2 * np.pi * hz / self.rate_hz), 1] for hz in MAINS_HZ]
        self._smooth_taps = np.convolve(*notches) / np.prod(np.sum(notches, axis=1))
        length = round(BAND_FILTER_S * self.rate_hz) | 1
        low, high = (firwin(length, hz, fs=self.rate_hz) for hz in QRS_BAND_HZ)
        self._band_taps = high - low

    def frames(self, seconds: float) -> int:
        return round(seconds / self.frame_s)

    def apply(self, window_mv: np.ndarray) -> Traces:
        """The window is shaped (leads, samples), in whole frames. Its two ends come out wrong."""
        thinned_mv = self._thin(self._remove_spikes(window_mv))
        band_mv = correlate1d(thinned_mv, self._band_taps)
        power = band_mv * band_mv
        width = self.frames(ENVELOPE_S)
        energy = sliding(np.add, power[:, ::FRAME] + power[:, 1::FRAME], width)
        envelope_mv = np.sqrt(energy / (FRAME * width))
        quiet_mv = sliding(np.minimum, envelope_mv, self.frames(QUIET_S))
        before, after = self.frames(NOISE_BEFORE_S), self.frames(NOISE_AFTER_S)
        noise_mv = sliding(np.add, quiet_mv, before + after, before) / (before + after)
        smooth_mv = correlate1d(thinned_mv, self._smooth_taps)
        return Traces(smooth_mv, band_mv, envelope_mv, noise_mv + LOWEST_NOISE_MV)

    def _remove_spikes(self, signal_mv: np.ndarray) -> np.ndarray:
        """A morphological opening, then a closing."""
        width = self._spike_width
        eroded_mv = sliding(np.minimum, signal_mv, width, 0)
        return sliding(np.minimum, sliding(np.maximum, eroded_mv, 2 * width - 1), width, width - 1)

    def _thin(self, signal_mv: np.ndarray) -> np.ndarray:
        """Two moving averages keep the harmonics of the mains from folding into the QRS band."""
        once = sliding(np.add, signal_mv, self.step, 0)
        return sliding(np.add, once, self.step, self.step - 1)[:, :: self.step] / self.step**2


def sliding(
    combine: Callable[..., np.ndarray], values: np.ndarray, width: int, before: int | None = None
) -> np.ndarray:
    """The sum, minimum or maximum of `width` values that start `before` each one (default: half).

    Doubling the span takes log2(width) passes, and unlike a running sum it keeps no history.
    The rows are run through as one, so values within `width` of a row's end mean nothing.
    """
    flat = result = values.ravel()
    span = 1
    for bit in f"{width:b}"[1:]:
        result = combine(result[:-span], result[span:])
        span *= 2
        if bit == "1":
            result = combine(result[:-1], flat[span:])
            span += 1
    before = width // 2 if before is None else before
    return np.concatenate([flat[:before], result, flat[before + len(result) :]]).reshape(
        values.shape
    )
