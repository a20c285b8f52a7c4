"""Filtering and resampling. scipy is slow to import, so a clean patient does without it."""

from fractions import Fraction

import numpy as np

from firmware_proto.leads import CHANNELS

RESPONSE_POINTS = 8192
MAX_RESAMPLING_TERM = 5000


class StreamFilter:
    """A Butterworth filter on the 8 CHANNELS that keeps its state from block to block."""

    def __init__(
        self, order: int, corner_hz: float | tuple[float, float], kind: str, fs_hz: float
    ) -> None:
        from scipy import signal

        self._signal = signal
        self._sections = signal.butter(order, corner_hz, kind, fs=fs_hz, output="sos")
        self._state = np.zeros((len(self._sections), 2, len(CHANNELS)))

    def __call__(self, block: np.ndarray) -> np.ndarray:
        # On short blocks, lfilter by section costs a fraction of sosfilt.
        for section, state in zip(self._sections, self._state, strict=True):
            block, state[:] = self._signal.lfilter(section[:3], section[3:], block, 0, state)
        return block

    def white_noise_gain(self) -> float:
        _, response = self._signal.sosfreqz(self._sections, RESPONSE_POINTS)
        return float(np.sqrt(np.mean(np.abs(response) ** 2)))


def resample(signal_mv: np.ndarray, from_hz: float, to_hz: float) -> np.ndarray:
    ratio = Fraction(to_hz / from_hz).limit_denominator(MAX_RESAMPLING_TERM)
    if ratio == 1:
        return signal_mv
    from scipy.signal import resample_poly

    return resample_poly(signal_mv, ratio.numerator, ratio.denominator, axis=0, padtype="edge")
