"""Filter a window of signal into the traces that the default detector reads.

Every value depends on a short stretch of input only, and is computed in the same order wherever
the window starts. That is what makes the beats independent of the block size.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ecgdev.analysis.conditioning.ranks import sliding

WORKING_RATE_HZ = 125  # about: the input is thinned by a whole number
FRAME = 2  # working samples for each value of the envelope
WIDEST_SPIKE_S = 0.0085  # pacing pulses and flipped bits; no QRS is this narrow
MAINS_HZ = (50, 60)
HUM_MARGIN = 1.5
QRS_BAND_HZ = (10, 30)
BAND_FILTER_S = 0.16
ENVELOPE_S = 0.08
QUIET_S = 0.12  # noise is what the envelope does not fall below within this time
NOISE_BEFORE_S = 0.6
NOISE_AFTER_S = 0.1
LOWEST_NOISE_MV = 0.001
# A missing lead is held level, so it would be the quietest and drown the others. Its weight is
# not zero, because every lead may be missing.
MISSING_WEIGHT = 1e-9

# Ventricular flutter is nearly a sine of 3 to 5 Hz, with nothing in the QRS band to mark a beat.
HALF_CYCLE_S = 0.135
CREST_SHARE = 0.2
CREST_TO_ENVELOPE = 6
LOWEST_CREST_MV = 0.15  # atrial flutter stays below this


@dataclass(frozen=True)
class Traces:
    """Shaped (leads, time). The first two are at the working rate, and the rest per frame."""

    smooth_mv: np.ndarray
    band_mv: np.ndarray
    envelope_mv: np.ndarray
    noise_mv: np.ndarray
    is_missing: np.ndarray | None

    def over_leads(self, values_mv: np.ndarray) -> np.ndarray:
        """The root mean square over the leads, in which a quiet lead counts most."""
        if len(values_mv) == 1:
            return values_mv[0]
        weights = 1 / (self.noise_mv * self.noise_mv)
        if self.is_missing is not None:
            weights[self.is_missing] *= MISSING_WEIGHT
        return np.sqrt((values_mv**2 * weights).sum(axis=0) / weights.sum(axis=0))


class Filters:
    def __init__(self, fs: float) -> None:
        self.step = max(1, int(fs / WORKING_RATE_HZ + 0.4))  # never to much under 100 Hz
        self.rate_hz = fs / self.step
        self.frame_s = FRAME / self.rate_hz
        self._spike_width = int(WIDEST_SPIKE_S * fs) + 1
        self._mains_cycle = round(fs / min(MAINS_HZ))
        self._smooth_taps, self._band_taps = _design_taps(self.rate_hz)

    def frames(self, seconds: float) -> int:
        return round(seconds / self.frame_s)

    def apply(self, window_mv: np.ndarray, is_missing: np.ndarray) -> Traces:
        """Both are shaped (leads, samples), in whole frames. The two ends come out wrong."""
        thinned_mv = self._thin(self._remove_spikes(np.ascontiguousarray(window_mv)))
        band_mv = _symmetric_filter(thinned_mv, self._band_taps)
        power = band_mv * band_mv
        width = self.frames(ENVELOPE_S)
        energy = sliding(np.add, power[:, ::FRAME] + power[:, 1::FRAME], width)
        envelope_mv = np.sqrt(energy / (FRAME * width))
        quiet_mv = sliding(np.minimum, envelope_mv, self.frames(QUIET_S))
        before, after = self.frames(NOISE_BEFORE_S), self.frames(NOISE_AFTER_S)
        noise_mv = sliding(np.add, quiet_mv, before + after, before) / (before + after)
        smooth_mv = _symmetric_filter(thinned_mv, self._smooth_taps)
        crests_mv = _crests(smooth_mv[:, ::FRAME], self.frames(HALF_CYCLE_S))
        if (crests_mv > LOWEST_CREST_MV + CREST_TO_ENVELOPE * envelope_mv).any():
            nearby_mv = sliding(np.maximum, envelope_mv, self.frames(2 * HALF_CYCLE_S) | 1)
            is_flutter = crests_mv > LOWEST_CREST_MV + CREST_TO_ENVELOPE * nearby_mv
            np.multiply(CREST_SHARE, crests_mv, out=envelope_mv, where=is_flutter)
        missing = is_missing[:, :: FRAME * self.step] if is_missing.any() else None
        return Traces(smooth_mv, band_mv, envelope_mv, noise_mv + LOWEST_NOISE_MV, missing)

    def _remove_spikes(self, signal_mv: np.ndarray) -> np.ndarray:
        """Cut off what a morphological opening and closing remove, if it is not there all along.

        They would also flatten every crest of mains hum, and so mix the hum into the QRS band.
        """
        width, cycle = self._spike_width, self._mains_cycle
        if width == 1:
            return signal_mv
        dilated_mv = sliding(np.maximum, sliding(np.minimum, signal_mv, width, 0), 2 * width - 1)
        wide_mv = sliding(np.minimum, dilated_mv, width, width - 1)
        # Arrays are used again, so that they stay in the processor's cache.
        narrow_mv = np.subtract(signal_mv, wide_mv, out=dilated_mv)
        hum_mv = np.abs(narrow_mv)
        largest_mv = sliding(np.maximum, hum_mv, cycle).ravel()
        apart = width + cycle // 2
        inner_mv = hum_mv.ravel()[apart:-apart]
        np.minimum(largest_mv[: -2 * apart], largest_mv[2 * apart :], out=inner_mv)
        hum_mv *= HUM_MARGIN
        np.minimum(narrow_mv, hum_mv, out=narrow_mv)
        np.maximum(narrow_mv, np.negative(hum_mv, out=hum_mv), out=narrow_mv)
        wide_mv += narrow_mv
        return wide_mv

    def _thin(self, signal_mv: np.ndarray) -> np.ndarray:
        """Two moving averages keep the harmonics of the mains from folding into the QRS band."""
        once = sliding(np.add, signal_mv, self.step, 0)
        return sliding(np.add, once, self.step, self.step - 1)[:, :: self.step] / self.step**2


def _crests(signal_mv: np.ndarray, half_cycle: int) -> np.ndarray:
    """How far each value stands above troughs on both sides that have crests beyond them."""
    flat = signal_mv.ravel()
    rise_mv = flat[half_cycle:] - flat[:-half_cycle]
    peak_mv = np.minimum(rise_mv[:-half_cycle], -rise_mv[half_cycle:])
    trough_mv = np.minimum(-rise_mv[:-half_cycle], rise_mv[half_cycle:])
    crests_mv = np.zeros_like(flat)
    crests_mv[2 * half_cycle : -2 * half_cycle] = np.minimum(
        peak_mv[half_cycle:-half_cycle],
        np.minimum(trough_mv[: -2 * half_cycle], trough_mv[2 * half_cycle :]),
    )
    return crests_mv.reshape(signal_mv.shape)


@lru_cache(maxsize=16)
def _design_taps(rate_hz: float) -> tuple[list[float], list[float]]:
    """A low-pass with zeros at the mains, and the QRS band-pass."""
    notch_50, notch_60 = ([1, -2 * np.cos(2 * np.pi * hz / rate_hz), 1] for hz in MAINS_HZ)
    smooth = np.convolve(notch_50, notch_60)
    length = round(BAND_FILTER_S * rate_hz) | 1
    times_s = (np.arange(length) - length // 2) / rate_hz
    low, high = (np.sinc(2 * hz * times_s) * np.hamming(length) for hz in QRS_BAND_HZ)
    return (smooth / smooth.sum()).tolist(), (high / high.sum() - low / low.sum()).tolist()


def _symmetric_filter(values: np.ndarray, taps: list[float]) -> np.ndarray:
    """Tap by tap, because a library's dot product may round differently at another offset."""
    flat, half = values.ravel(), len(taps) // 2
    result = flat * taps[half]
    inner, count = result[half:-half], len(flat) - 2 * half
    pair = np.empty_like(inner)
    for lag in range(half):
        np.add(flat[lag : lag + count], flat[2 * half - lag : len(flat) - lag], out=pair)
        pair *= taps[lag]
        inner += pair
    return result.reshape(values.shape)
