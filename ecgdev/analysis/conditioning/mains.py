"""Remove mains hum by fitting it between the QRS complexes and subtracting it.

A notch filter would ring on each side of a QRS, just where its edges are measured.
"""

import numpy as np

from ecgdev.analysis.conditioning.smoothing import length_across_leads, smooth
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
LEAST_INDEPENDENCE = 0.1
BEND_LAG_S = 0.004
CALM_BEND_RATIO = 2.0
HIGHEST_FREQUENCY_OF_FS = 0.48


def require_mains(mains_hz: float | None) -> None:
    """Refuse anything but 50, 60, None (look for both) or 0 (leave hum alone)."""
    if mains_hz not in (None, 0, *MAINS_FREQUENCIES_HZ):
        raise InputError(f"the mains frequency must be 50 or 60 Hz, or 0 for none, not {mains_hz}")


def remove_mains(
    signal_mv: np.ndarray, fs_hz: float, mains_hz: float | None, beats: np.ndarray | None = None
) -> np.ndarray:
    """The signal, which must hold no NaN, less whatever steady hum it carries."""
    if mains_hz == 0 or len(signal_mv) < 6 * BLOCK_S * fs_hz:
        return signal_mv
    leads_mv = signal_mv.reshape(len(signal_mv), -1)
    fit = _HumFit(leads_mv, fs_hz, _between_beats(len(leads_mv), fs_hz, beats))
    for nominal_hz in MAINS_FREQUENCIES_HZ if mains_hz is None else (mains_hz,):
        actual_hz = fit.frequency_near(nominal_hz)
        if (first_guess_mv := fit.hum_at(actual_hz)) is None:
            continue
        # At a steady rate the corners of P and T can keep step with the mains and bias the fit.
        # Once most of the hum is out they can be seen, and left out of a second fit.
        calm_fit = _HumFit(leads_mv, fs_hz, fit.weights * _calm(leads_mv - first_guess_mv, fs_hz))
        for harmonic in HARMONICS:
            if (hum_mv := calm_fit.hum_at(harmonic * actual_hz)) is not None:
                leads_mv = leads_mv - hum_mv
    return leads_mv.reshape(signal_mv.shape)


class _HumFit:
    """Weighted least squares on the second difference, in which slow waves all but vanish."""

    def __init__(self, leads_mv: np.ndarray, fs_hz: float, weights: np.ndarray) -> None:
        self._fs_hz, self._block, self.weights = fs_hz, round(BLOCK_S * fs_hz), weights
        shape = -(-len(leads_mv) // self._block), self._block
        padded_weights = np.zeros((shape[0] * shape[1], 1))
        padded_weights[1 : len(leads_mv) - 1, 0] = weights[1:-1]
        curvature = np.zeros((len(padded_weights), leads_mv.shape[1]))
        curvature[1 : len(leads_mv) - 1] = np.diff(leads_mv, 2, axis=0)
        curvature *= padded_weights
        self._curvature = curvature.reshape(*shape, -1)
        self._weights = padded_weights.reshape(*shape, 1)

    def frequency_near(self, nominal_hz: float) -> float:
        frequency_hz = nominal_hz
        for lag in (1, 4):  # the longer lag refines the shorter one's estimate
            phasors = self._phasors(self._curvature, frequency_hz)
            turn = np.angle(np.vdot(phasors[:-lag], phasors[lag:])) / (2 * np.pi)
            frequency_hz += float(turn) * self._fs_hz / (lag * self._block)
        return frequency_hz

    def hum_at(self, frequency_hz: float) -> np.ndarray | None:
        """The hum in each lead, or None if there is none at this frequency."""
        if frequency_hz > HIGHEST_FREQUENCY_OF_FS * self._fs_hz:
            return None
        phasors = self._phasors(self._curvature, frequency_hz)
        block_weights = self._weights.sum(axis=1)
        steady, weight = _drifting(phasors), _drifting(block_weights + 0j).real + 1e-9
        # Where the weights keep step with the mains, its cosine and sine are not independent.
        skew = _drifting(self._phasors(self._weights, 2 * frequency_hz))
        determinant = np.maximum(weight**2 - np.abs(skew) ** 2, LEAST_INDEPENDENCE * weight**2)
        gain = 2 * np.cos(2 * np.pi * frequency_hz / self._fs_hz) - 2  # of the second difference
        amplitudes_mv = 2 * (steady * weight - steady.conj() * skew) / determinant / gain
        explained = np.sum(np.abs(steady / weight * block_weights) ** 2)
        if np.abs(amplitudes_mv).mean(axis=0).max() < SMALLEST_HUM_MV or (
            explained < LEAST_COHERENCE * np.sum(np.abs(phasors) ** 2)
        ):
            return None
        within, starts = self._carrier(frequency_hz)
        turned = amplitudes_mv * starts
        hum_mv = within @ np.stack([turned.real, -turned.imag], axis=1)
        # Only true hum is there between the corners too, so that the trace is smoother without it.
        left = self._curvature - hum_mv * (gain * self._weights)
        if np.abs(left).sum() >= np.abs(self._curvature).sum():
            return None
        return hum_mv.reshape(-1, hum_mv.shape[2])[: len(self.weights)]

    def _carrier(self, frequency_hz: float) -> tuple[np.ndarray, np.ndarray]:
        """Cosine and sine within a block, and the phase at which each block starts."""
        step = 2 * np.pi * frequency_hz / self._fs_hz
        angles = step * np.arange(self._block)
        starts = np.exp(1j * step * self._block * np.arange(len(self._curvature)))
        return np.column_stack([np.cos(angles), np.sin(angles)]), starts[:, None]

    def _phasors(self, blocks: np.ndarray, frequency_hz: float) -> np.ndarray:
        within, starts = self._carrier(frequency_hz)
        parts = within.T @ blocks
        return (parts[:, 0] - 1j * parts[:, 1]) * starts.conj()


def _drifting(phasors: np.ndarray) -> np.ndarray:
    return smooth(phasors.view(float), DRIFT_SIGMA_S / BLOCK_S, ends="constant").view(complex)


def _calm(leads_mv: np.ndarray, fs_hz: float) -> np.ndarray:
    """Weights: near 1 where the trace is as straight as it gets, and near 0 at its corners."""
    lag = max(1, round(BEND_LAG_S * fs_hz))
    bend_mv = length_across_leads(
        leads_mv[2 * lag :] - 2 * leads_mv[lag:-lag] + leads_mv[: -2 * lag]
    )
    bend_mv = np.pad(smooth(bend_mv, lag), lag, mode="edge")
    return 1 / (1 + (bend_mv / (CALM_BEND_RATIO * np.quantile(bend_mv, 0.1) + 1e-9)) ** 4)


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
