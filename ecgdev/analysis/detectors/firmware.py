"""The firmware's integer detector, compiled from firmware_proto/c/ for this computer.

This module only plays the converter: it resamples to a rate that the C supports, and rounds to
16-bit counts.
"""

from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly

from ecgdev.analysis.detectors import triangle
from ecgdev.toolchain.library import MAX_COUNTS, RATES_HZ, detect_in_counts
from firmware_proto.profile import DeviceProfile

RATE_TOLERANCE = 0.01  # a clock this far off is not worth resampling
MAX_DECIMATION = 100
COUNTS_PER_MV = DeviceProfile().counts_per_mv * 16  # 12 bits, shifted to the top of 16


def detect(signal_mv: np.ndarray, fs: float) -> np.ndarray:
    """Return the sample index of each beat in one lead, whose gaps `detect_beats` has filled."""
    length = len(signal_mv)
    fs_hz = min(RATES_HZ, key=lambda rate_hz: abs(rate_hz - fs))
    ratio = Fraction(1)
    if abs(fs / fs_hz - 1) > RATE_TOLERANCE:
        ratio = Fraction(fs_hz / fs).limit_denominator(MAX_DECIMATION)
        centred_mv = signal_mv - signal_mv.mean()  # an offset would come out as a ripple
        signal_mv = resample_poly(centred_mv, ratio.numerator, ratio.denominator, padtype="edge")
    counts, counts_per_mv = _to_counts(signal_mv)
    beats = np.rint(detect_in_counts(counts, fs_hz, counts_per_mv) / float(ratio))
    return np.minimum(beats, length - 1).astype(np.int64)


def stages(signal_mv: np.ndarray, fs: float) -> dict[str, dict[str, np.ndarray]]:
    """The C keeps no traces, so these are its floating-point reference's, and say so."""
    panels = triangle.stages(signal_mv, fs)
    return {f"{title}, Python reference": traces for title, traces in panels.items()}


def _to_counts(signal_mv: np.ndarray) -> tuple[np.ndarray, int]:
    """At the gain that the board gives its detector, or less where the signal would not fit."""
    raised_mv = signal_mv - signal_mv.min()
    counts_per_mv = min(COUNTS_PER_MV, MAX_COUNTS / max(raised_mv.max(), 1.0))
    return np.rint(raised_mv * counts_per_mv).astype(np.uint16), round(counts_per_mv)
