"""A Butterworth band-pass, run as matrix products.

It gives what scipy.signal's `butter` and `sosfilt` give. Importing those takes a second, which
is longer than most commands take to do their work.
"""

from functools import lru_cache

import numpy as np

ORDER = 4
BLOCK = 25  # samples: longer blocks cost more multiplications, and shorter ones more states


class BandPass:
    """The filter as a sum of one-pole sections, of which one of each conjugate pair is kept.

    A block's output is the response to its own samples, plus that to the sections' states.
    """

    def __init__(self, fs_hz: float, low_hz: float, high_hz: float) -> None:
        poles, residues, direct = _partial_fractions(fs_hz, low_hz, high_hz)
        steps = np.arange(BLOCK)
        powers = poles ** steps[:, None]
        free = 2 * residues * powers
        impulse = np.append(direct, free.sum(axis=1).real)
        self._forced = np.tril(impulse[np.abs(steps[:, None] - steps)])
        # Complex numbers are pairs of columns or rows, so that every product is a real one.
        self._free = np.ascontiguousarray(free.conj().view(float).T)
        self._to_states = powers[::-1].copy().view(float)
        self._decay = poles**BLOCK

    def run(self, traces: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Filter traces shaped (leads, samples), without NaN, from rest at these levels."""
        leads, length = traces.shape
        padded = np.zeros((leads, -(-length // BLOCK) * BLOCK))
        np.subtract(traces, levels, out=padded[:, :length])
        blocks = padded.reshape(-1, BLOCK)
        inputs = (blocks @ self._to_states).view(complex).reshape(leads, -1, len(self._decay))
        states = np.zeros((inputs.shape[1], len(self._decay), leads), complex)
        states[1:] = inputs.transpose(1, 2, 0)[:-1]
        # Each pass doubles the number of earlier blocks that a state accounts for.
        span, decay = 1, self._decay.repeat(leads).reshape(-1, leads)
        while span < len(states):
            states[span:] += decay * states[:-span]
            span, decay = 2 * span, decay * decay
        filtered = blocks @ self._forced.T
        filtered += (
            states.transpose(2, 0, 1).copy().view(float).reshape(len(blocks), -1) @ self._free
        )
        return filtered.reshape(leads, -1)[:, :length]


band_pass = lru_cache(maxsize=16)(BandPass)


def _partial_fractions(
    fs_hz: float, low_hz: float, high_hz: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Poles above the real axis, their residues, and the direct term, by the bilinear transform."""
    low, high = np.tan(np.pi * np.array([low_hz, high_hz]) / fs_hz)
    halves = (high - low) / 2 * -np.exp(1j * np.pi * np.arange(1 - ORDER, ORDER, 2) / (2 * ORDER))
    roots = np.sqrt(halves**2 - low * high)
    analog = np.concatenate([halves + roots, halves - roots])
    direct = float(((high - low) ** ORDER / np.prod(1 - analog)).real)
    poles = (1 + analog) / (1 - analog)
    residues = direct * (poles**2 - 1) ** ORDER
    residues /= (poles[:, None] - poles + np.eye(len(poles))).prod(axis=1)
    return poles[poles.imag > 0], residues[poles.imag > 0], direct
