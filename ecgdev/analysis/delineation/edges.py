"""Where a stroke of the trace comes to rest. Arrays here run outwards from inside the wave."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.ndimage import maximum_filter1d

# A corner, however much it is smoothed, has half of its speed left exactly at the corner.
HALF = 0.5


@dataclass(frozen=True)
class Fall:
    """How the fall of a stroke's speed is carried on to its end.

    It is timed from half of the peak down to `lower_share`, and continued in a straight line for
    `reach` of the way to zero. Very slow falls level off towards `longest_ms`.
    """

    lower_share: float
    reach: float
    longest_ms: float


def stroke_end_ms(time_ms: np.ndarray, speed: np.ndarray, sigma_ms: float, fall: Fall) -> float:
    """The end of the stroke whose peak is the first sample.

    The part of the fall that is due to smoothing is taken out, so a corner does not move.
    """
    if len(speed) < 2:
        return float(time_ms[0])
    step_ms = float(time_ms[1] - time_ms[0])
    low = first_below(speed, fall.lower_share * speed[0])
    half = last_above(speed[: int(low) + 2], HALF * speed[0])
    blur_ms = NormalDist().inv_cdf(fall.lower_share) * sigma_ms
    fall_ms = np.sqrt(max(((low - half) * step_ms) ** 2 - blur_ms**2, 0))
    tail_ms = fall_ms * fall.reach * HALF / (HALF - fall.lower_share)
    tail_ms = fall.longest_ms * np.tanh(tail_ms / fall.longest_ms)
    return float(time_ms[0] + min(half + tail_ms / abs(step_ms), len(speed) - 1) * step_ms)


def first_below(speed: np.ndarray, level: float) -> float:
    """The fractional index at which the speed first drops through a level, or else is least."""
    below = np.flatnonzero(speed[1:] < level)
    return _crossing(speed, int(below[0]), level) if len(below) else float(np.argmin(speed))


def last_above(speed: np.ndarray, level: float) -> float:
    above = np.flatnonzero(speed >= level)
    return _crossing(speed, int(above[-1]), level) if len(above) else 0.0


def highest_ahead(speed: np.ndarray, count: int) -> np.ndarray:
    """For each sample, the highest of it and those that follow it, `count` in all."""
    return maximum_filter1d(speed, count, origin=-(count // 2), mode="nearest")


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)


def _crossing(speed: np.ndarray, before: int, level: float) -> float:
    if before + 1 >= len(speed) or speed[before] <= speed[before + 1]:
        return float(before)
    share = (speed[before] - level) / (speed[before] - speed[before + 1])
    return before + min(max(float(share), 0.0), 1.0)
