"""The median beat as one moving vector, whose speed shows where waves start and end."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ecgdev.analysis.results import MedianBeat
from ecgdev.analysis.smoothing import length_across_leads, slope, slope_noise_gain, smooth

LONGEST_STEP_MS = 2.2
QUIETEST_NOISE_MV = 0.0005
# A lead this much noisier than the others is turned down to their level.
NOISY_LEAD_RATIO = 1.5
# I and II stand for all six limb leads, as each chest lead stands for itself.
LIMB_WEIGHT = 3**0.5
# Waves get narrower as the rate rises. Below this rate (75 bpm) they hardly change.
LONGEST_CYCLE_MS = 800.0


class Stretch:
    """Part of a trace, smoothed on its own so that a QRS next to it cannot leak in."""

    def __init__(self, time_ms: np.ndarray, vector_mv: np.ndarray, step_ms: float) -> None:
        self.time_ms, self.vector_mv, self.step_ms = time_ms, vector_mv, step_ms

    def __len__(self) -> int:
        return len(self.time_ms)

    def index(self, time_ms: float) -> int:
        return min(max(round((time_ms - self.time_ms[0]) / self.step_ms), 0), len(self) - 1)

    def samples(self, span_ms: float) -> int:
        return max(1, round(span_ms / self.step_ms))

    def between(self, start_ms: float, stop_ms: float) -> "Stretch":
        rows = slice(self.index(start_ms), self.index(stop_ms) + 1)
        return Stretch(self.time_ms[rows], self.vector_mv[rows], self.step_ms)

    def smoothed(self, sigma_ms: float) -> np.ndarray:
        return smooth(self.vector_mv, sigma_ms / self.step_ms)

    def velocity(self, sigma_ms: float) -> np.ndarray:
        """In mV/ms."""
        return slope(self.vector_mv, sigma_ms / self.step_ms) / self.step_ms

    def speed(self, sigma_ms: float) -> np.ndarray:
        return length_across_leads(self.velocity(sigma_ms))


class Motion(NamedTuple):
    """A stretch's velocity after smoothing by `sigma_ms`, with its top speed and that of noise."""

    stretch: Stretch
    sigma_ms: float
    velocity: np.ndarray
    top_mv_ms: float
    noise_mv_ms: float


class Trace(Stretch):
    """The whole beat. Leads are scaled so that the vector's length is their rms, in mV."""

    def __init__(self, beat: MedianBeat) -> None:
        leads = beat.waves.leads
        noise_mv = np.zeros(len(leads)) if beat.noise_mv is None else beat.noise_mv
        noise_mv = np.maximum(noise_mv, QUIETEST_NOISE_MV)
        weights = np.minimum(1, NOISY_LEAD_RATIO * np.median(noise_mv) / noise_mv)
        if "III" not in leads and {"I", "II"} <= set(leads):
            weights[[leads.index("I"), leads.index("II")]] *= LIMB_WEIGHT
        weights /= np.linalg.norm(weights)
        self._noise_mv = float(np.linalg.norm(noise_mv * weights))
        self._recorded_step_ms = 1000 / beat.waves.fs_hz
        self.previous_rr_ms = beat.previous_rr_ms or beat.rr_ms
        self.next_rr_ms = beat.next_rr_ms or beat.rr_ms
        self.cycle_ms = min(self.previous_rr_ms, self.next_rr_ms, LONGEST_CYCLE_MS)

        time_ms, vector_mv = beat.time_ms, beat.waves.signal_mv * weights
        step_ms = self._recorded_step_ms / np.ceil(self._recorded_step_ms / LONGEST_STEP_MS)
        if step_ms < self._recorded_step_ms:
            time_ms = np.arange(time_ms[0], time_ms[-1], step_ms)
            vector_mv = CubicSpline(beat.time_ms, vector_mv)(time_ms)
        super().__init__(time_ms, vector_mv, float(step_ms))

    def noise_mv_ms(self, sigma_ms: float) -> float:
        """The speed that noise alone has after this much smoothing."""
        step_ms = self._recorded_step_ms
        return self._noise_mv * slope_noise_gain(sigma_ms / step_ms) / step_ms

    def sigma_for(self, noise_mv_ms: float, least_ms: float, most_ms: float) -> float:
        """The least smoothing that brings the speed of the noise down to this."""
        least_ms = round(least_ms, 1)
        sigma_ms = least_ms * (self.noise_mv_ms(least_ms) / max(noise_mv_ms, 1e-9)) ** (2 / 3)
        return round(min(max(sigma_ms, least_ms), most_ms), 1)
