"""Remove mains hum by fitting it between the QRS complexes and subtracting it.

A notch filter would ring on each side of a QRS, just where its edges are measured.
"""

import numpy as np

from ecgdev.analysis.smoothing import smooth
from firmware_proto.errors import InputError

MAINS_FREQUENCIES_HZ = (50.0, 60.0)
HARMONICS = (1, 2, 3)
# Whole cycles of both frequencies. Its phase step follows the mains up to 5 Hz off nominal.
BLOCK_S = 0.1
# How slowly the hum's amplitude and phase are taken to change.
DRIFT_SIGMA_S = 0.7
QRS_HALF_WIDTH_S = 0.05
QRS_TAPER_S = 0.03
SMALLEST_HUM_MV = 0.0015
# Share of the energy near a frequency that must keep its phase to count as hum.
LEAST_COHERENCE = 0.25
HIGHEST_FREQUENCY_OF_FS = 0.48


def require_mains(mains_hz: float | None) -> None:
    """Refuse anything but 50, 60, None (look for both) or 0 (leave hum alone)."""
    if mains_hz not in (None, 0, *MAINS_FREQUENCIES_HZ):
        raise InputError(f"the mains frequency must be 50 or 60 Hz, or 0 for none, not {mains_hz}")


def remove_mains(
    signal_mv: np.ndarray, fs_hz: float, mains_hz: float | None, beats: np.ndarray | None = None
) -> np.ndarray:
    """The signal, which must hold no NaN, less whatever steady hum it carries."""
    block = round(BLOCK_S * fs_hz)
    if mains_hz == 0 or len(signal_mv) < 5 * block:
        return signal_mv
    leads_mv = signal_mv.reshape(len(signal_mv), -1)
    fit = _HumFit(leads_mv, fs_hz, block, beats)
    for nominal_hz in MAINS_FREQUENCIES_HZ if mains_hz is None else (mains_hz,):
        actual_hz = fit.frequency_near(nominal_hz)
        for harmonic in HARMONICS:
            hum_mv = fit.hum_at(harmonic * actual_hz)
            if hum_mv is not None:
                leads_mv = leads_mv - hum_mv
            elif harmonic == 1:
                break
    return leads_mv.reshape(signal_mv.shape)


class _HumFit:
    """Demodulates the second difference, in which the slow waves all but vanish."""

    def __init__(
        self, leads_mv: np.ndarray, fs_hz: float, block: int, beats: np.ndarray | None
    ) -> None:
        self._fs_hz, self._block, self._length = fs_hz, block, len(leads_mv)
        padded_length = -(-self._length // block) * block
        weights = np.zeros(padded_length)
        weights[1 : self._length - 1] = _between_beats(self._length, fs_hz, beats)[1:-1]
        curvature = np.zeros((padded_length, leads_mv.shape[1]))
        curvature[1 : self._length - 1] = np.diff(leads_mv, 2, axis=0)
        curvature *= weights[:, None]
        self._curvature = curvature.reshape(-1, block, leads_mv.shape[1])
        self._sample_weights = weights
        self._weights = weights.reshape(-1, block).sum(axis=1, keepdims=True)

    def frequency_near(self, nominal_hz: float) -> float:
        frequency_hz = nominal_hz
        for lag in (1, 4):  # the longer lag refines the shorter one's estimate
            phasors = self._phasors(frequency_hz)
            turn = np.angle(np.vdot(phasors[:-lag], phasors[lag:])) / (2 * np.pi)
            frequency_hz += float(turn) * self._fs_hz / (lag * self._block)
        return frequency_hz

    def hum_at(self, frequency_hz: float) -> np.ndarray | None:
        if frequency_hz > HIGHEST_FREQUENCY_OF_FS * self._fs_hz:
            return None
        phasors, sigma = self._phasors(frequency_hz), DRIFT_SIGMA_S / BLOCK_S
        steady = smooth(phasors.view(float), sigma, ends="constant").view(complex)
        steady /= smooth(self._weights, sigma, ends="constant") + 1e-9
        second_difference_gain = 2 * np.cos(2 * np.pi * frequency_hz / self._fs_hz) - 2
        amplitudes_mv = 2 * steady / second_difference_gain
        explained = np.sum(np.abs(steady * self._weights) ** 2)
        if np.abs(amplitudes_mv).mean(
            axis=0
        ).max() < SMALLEST_HUM_MV or explained < LEAST_COHERENCE * np.sum(np.abs(phasors) ** 2):
            return None
        within, starts = self._carrier(frequency_hz)
        turned = amplitudes_mv * starts
        hum_mv = within @ np.stack([turned.real, -turned.imag], axis=1)
        hum_mv = hum_mv.reshape(-1, hum_mv.shape[2])
        # The corners of a steady heartbeat also keep their phase. Only true hum is there
        # between them too, so only its removal leaves the trace smoother almost everywhere.
        curvature = self._curvature.reshape(hum_mv.shape)
        left = curvature - hum_mv * (second_difference_gain * self._sample_weights[:, None])
        return hum_mv[: self._length] if np.abs(left).sum() < np.abs(curvature).sum() else None

    def _carrier(self, frequency_hz: float) -> tuple[np.ndarray, np.ndarray]:
        """Cosine and sine within a block, and the phase at which each block starts."""
        step = 2 * np.pi * frequency_hz / self._fs_hz
        angles = step * np.arange(self._block)
        starts = np.exp(1j * step * self._block * np.arange(len(self._curvature)))
        return np.column_stack([np.cos(angles), np.sin(angles)]), starts[:, None]

    def _phasors(self, frequency_hz: float) -> np.ndarray:
        within, starts = self._carrier(frequency_hz)
        parts = within.T @ self._curvature
        return (parts[:, 0] - 1j * parts[:, 1]) * starts.conj()


def _between_beats(length: int, fs_hz: float, beats: np.ndarray | None) -> np.ndarray:
    """Weights: 0 on each QRS, rising smoothly to 1 between them."""
    weights = np.ones(length)
    if beats is None or len(beats) == 0:
        return weights
    reach = round((QRS_HALF_WIDTH_S + QRS_TAPER_S) * fs_hz)
    offsets = np.arange(-reach, reach + 1)
    rise = np.clip((np.abs(offsets) / fs_hz - QRS_HALF_WIDTH_S) / QRS_TAPER_S, 0, 1)
    around = np.clip(np.asarray(beats)[:, None] + offsets, 0, length - 1)
    weights[around] = np.sin(rise * np.pi / 2) ** 2
    return weights
