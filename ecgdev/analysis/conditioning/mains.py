"""Remove mains hum by fitting it between the QRS complexes and subtracting it.

A notch filter would ring on each side of a QRS, just where its edges are measured.
"""

import cmath

import numpy as np

from ecgdev.analysis.conditioning.ranks import quantile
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
    traces_mv = np.ascontiguousarray(signal_mv.reshape(len(signal_mv), -1).T)
    fit = _HumFit(traces_mv, fs_hz, _between_beats(len(signal_mv), fs_hz, beats))
    for nominal_hz in MAINS_FREQUENCIES_HZ if mains_hz is None else (mains_hz,):
        actual_hz = fit.frequency_near(nominal_hz)
        if (first_guess_mv := fit.hum_at(actual_hz)) is None:
            continue
        # At a steady rate the corners of P and T can keep step with the mains and bias the fit.
        # Once most of the hum is out they can be seen, and left out of a second fit.
        calm = _calm(traces_mv - first_guess_mv, fs_hz)
        calm_fit = _HumFit(traces_mv, fs_hz, fit.weights * calm)
        for harmonic in HARMONICS:
            if (hum_mv := calm_fit.hum_at(harmonic * actual_hz)) is not None:
                traces_mv = traces_mv - hum_mv
                calm_fit.subtract(hum_mv, harmonic * actual_hz)
    return traces_mv.T.reshape(signal_mv.shape)


class _HumFit:
    """Weighted least squares on the second difference, in which slow waves all but vanish.

    Traces are shaped (leads, samples), and phasors (blocks, leads).
    """

    def __init__(self, traces_mv: np.ndarray, fs_hz: float, weights: np.ndarray) -> None:
        self._fs_hz, self._block, self.weights = fs_hz, round(BLOCK_S * fs_hz), weights
        self._block_count = -(-len(weights) // self._block)
        inner = slice(1, len(weights) - 1)
        self._weights = np.zeros(self._block_count * self._block)
        self._weights[inner] = weights[inner]
        self._curvature = np.zeros((len(traces_mv), len(self._weights)))
        steps_mv = traces_mv[:, 1:] - traces_mv[:, :-1]
        np.subtract(steps_mv[:, 1:], steps_mv[:, :-1], out=self._curvature[:, inner])
        self._curvature *= self._weights
        self._block_weights = self._weights.reshape(-1, self._block).sum(axis=1, keepdims=True)
        self._weight = _drifting(self._block_weights) + 1e-9

    def frequency_near(self, nominal_hz: float) -> float:
        frequency_hz = nominal_hz
        for lag in (1, 4):  # the longer lag refines the shorter one's estimate
            phasors = _phasors(self._curvature, *self._carrier(frequency_hz))
            turn = cmath.phase(np.vdot(phasors[:-lag], phasors[lag:])) / (2 * np.pi)
            frequency_hz += turn * self._fs_hz / (lag * self._block)
        return frequency_hz

    def hum_at(self, frequency_hz: float) -> np.ndarray | None:
        """The hum in each lead, or None if there is none at this frequency."""
        if frequency_hz > HIGHEST_FREQUENCY_OF_FS * self._fs_hz:
            return None
        within, starts = self._carrier(frequency_hz)
        phasors = _phasors(self._curvature, within, starts)
        steady, weight = _drifting(phasors), self._weight
        explained = steady * (self._block_weights / weight)
        if np.vdot(explained, explained).real < LEAST_COHERENCE * np.vdot(phasors, phasors).real:
            return None
        # Where the weights keep step with the mains, its cosine and sine are not independent.
        skew = _drifting(_phasors(self._weights, within * within, starts * starts))
        determinant = np.maximum(weight**2 - np.abs(skew) ** 2, LEAST_INDEPENDENCE * weight**2)
        gain = self._gain(frequency_hz)
        amplitudes_mv = (steady * weight - steady.conj() * skew) * (2 / gain / determinant)
        if np.abs(amplitudes_mv).sum(axis=0).max() < SMALLEST_HUM_MV * self._block_count:
            return None
        turned = np.ascontiguousarray((amplitudes_mv * starts.conj()).T)
        hum_mv = turned.view(float).reshape(-1, 2) @ within.view(float).T
        hum_mv = hum_mv.reshape(self._curvature.shape)
        # Only true hum is there between the corners too, so that the trace is smoother without it.
        left = hum_mv * (gain * self._weights)
        left -= self._curvature
        if np.abs(left, out=left).sum() >= np.abs(self._curvature).sum():
            return None
        return hum_mv[:, : len(self.weights)]

    def subtract(self, hum_mv: np.ndarray, frequency_hz: float) -> None:
        """Take hum out, so that it does not drown its own faint harmonics."""
        samples = hum_mv.shape[1]
        self._curvature[:, :samples] -= hum_mv * (
            self._gain(frequency_hz) * self._weights[:samples]
        )

    def _gain(self, frequency_hz: float) -> float:
        """What the second difference multiplies this frequency by."""
        return 2 * np.cos(2 * np.pi * frequency_hz / self._fs_hz) - 2

    def _carrier(self, frequency_hz: float) -> tuple[np.ndarray, np.ndarray]:
        """Columns of what turns this frequency back: within a block, and at each block's start."""
        step = -2j * np.pi * frequency_hz / self._fs_hz
        within = np.exp(step * np.arange(self._block))
        return within[:, None], np.exp(step * self._block * np.arange(self._block_count))[:, None]


def _phasors(traces: np.ndarray, within: np.ndarray, starts: np.ndarray) -> np.ndarray:
    parts = (traces.reshape(-1, len(within)) @ within.view(float)).view(complex)
    return np.multiply(parts.reshape(-1, len(starts)).T, starts, order="C")


def _drifting(values: np.ndarray) -> np.ndarray:
    return smooth(values.view(float), DRIFT_SIGMA_S / BLOCK_S, ends="constant").view(values.dtype)


def _calm(traces_mv: np.ndarray, fs_hz: float) -> np.ndarray:
    """Weights: near 1 where the trace is as straight as it gets, and near 0 at its corners."""
    lag = max(1, round(BEND_LAG_S * fs_hz))
    steps_mv = traces_mv[:, lag:] - traces_mv[:, :-lag]
    bend_mv = smooth(length_across_leads((steps_mv[:, lag:] - steps_mv[:, :-lag]).T), lag)
    bend_mv = bend_mv.take(np.arange(-lag, len(bend_mv) + lag), mode="clip")
    squares = (bend_mv / (CALM_BEND_RATIO * quantile(bend_mv, 0.1) + 1e-9)) ** 2
    return 1 / (1 + squares * squares)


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
