"""The two filter channels. Both run forwards and backwards, so no wave is moved in time."""

import numpy as np

from ecgdev.analysis.conditioning.butterworth import band_pass
from ecgdev.analysis.conditioning.mains import remove_mains

DISPLAY_BAND_HZ = (0.5, 40.0)
MEASUREMENT_BAND_HZ = (0.05, 150.0)
HIGHEST_CORNER_OF_FS = 0.45
# The filters start from rest at the level of this much signal at either end.
END_LEVEL_S = 0.01


def display_channel(signal_mv: np.ndarray, fs_hz: float) -> np.ndarray:
    """The signal as a monitor draws it. NaN stays NaN."""
    filtered = _band_pass(bridge_gaps(signal_mv), fs_hz, DISPLAY_BAND_HZ)
    return _with_gaps_of(signal_mv, filtered)


def measurement_channel(
    signal_mv: np.ndarray,
    fs_hz: float,
    mains_hz: float | None = None,
    beats: np.ndarray | None = None,
) -> np.ndarray:
    """The wide-band signal that intervals are read from, less its hum. NaN stays NaN.

    With `mains_hz` None, both 50 and 60 Hz are looked for. `beats` keep the QRS complexes
    out of the estimate of the hum.
    """
    without_hum = remove_mains(bridge_gaps(signal_mv), fs_hz, mains_hz, beats)
    return _with_gaps_of(signal_mv, _band_pass(without_hum, fs_hz, MEASUREMENT_BAND_HZ))


def bridge_gaps(signal_mv: np.ndarray, longest_samples: int | None = None) -> np.ndarray:
    """Draw straight lines across NaN: across all of it, or only across short gaps."""
    missing = np.isnan(signal_mv)
    if not missing.any():
        return signal_mv
    bridged = signal_mv.reshape(len(signal_mv), -1).copy()
    for lead, absent in zip(bridged.T, missing.reshape(bridged.shape).T, strict=True):
        known, gaps = np.flatnonzero(~absent), np.flatnonzero(absent)
        if longest_samples is not None:
            bounds = np.concatenate([[-1], known, [len(lead)]])
            gaps = gaps[np.diff(bounds)[np.searchsorted(known, gaps)] <= longest_samples + 1]
        lead[gaps] = np.interp(gaps, known, lead[known]) if len(known) else 0.0
    return bridged.reshape(signal_mv.shape)


def _with_gaps_of(original: np.ndarray, filtered: np.ndarray) -> np.ndarray:
    np.copyto(filtered, np.nan, where=np.isnan(original))
    return filtered


def _band_pass(signal_mv: np.ndarray, fs_hz: float, band_hz: tuple[float, float]) -> np.ndarray:
    if len(signal_mv) == 0:
        return signal_mv.astype(np.float64)
    rate_hz = round(fs_hz, 1)
    band = band_pass(rate_hz, band_hz[0], min(band_hz[1], HIGHEST_CORNER_OF_FS * rate_hz))
    end = max(1, round(END_LEVEL_S * fs_hz))
    traces = signal_mv.reshape(len(signal_mv), -1).T
    for _ in ("forwards", "backwards"):
        # Without a step at the start, the slow high-pass has nothing to settle from.
        traces = band.run(traces, traces[:, :end].mean(axis=1, keepdims=True))[:, ::-1]
    return np.ascontiguousarray(traces.T).reshape(signal_mv.shape)
