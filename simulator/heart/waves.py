"""A wave is a curve laid between two instants. It is exactly zero outside them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

# So fine that the nearest point is within a microvolt of the curve, on the steepest QRS too.
CURVE_POINTS = 4096
PHASES = (np.arange(CURVE_POINTS + 1) + 0.5) / CURVE_POINTS
ST_RISE_SHARE_OF_QRS = 0.35  # an ST segment off the baseline is reached in this last part


class Wave(NamedTuple):
    start_s: float
    duration_s: float
    curve: np.ndarray  # (points, parts)
    weights_mv: np.ndarray  # (parts, 8): how each part shows in the CHANNELS


def tabulate(function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The curve of one part, from a function of the phase, which runs from 0 to 1."""
    return function(PHASES)[:, None]


def lobe(start: float, end: float, rise: float, fall: float) -> np.ndarray:
    """A bump of height 1 between two phases.

    It leaves and meets zero as these powers do: 1 is a clean corner, 2 or more a smooth join.
    """
    within = np.clip((PHASES - start) / (end - start), 0, 1)
    bump = within**rise * (1 - within) ** fall
    return bump / bump.max()


def draw(waves: Sequence[Wave], times_s: np.ndarray, channels_mv: np.ndarray) -> None:
    """Add the waves to the channels, which are sampled at these rising times."""
    edges_s = [at_s for wave in waves for at_s in (wave[0], wave[0] + wave[1])]
    edges = iter(times_s.searchsorted(edges_s).tolist())
    for (start_s, duration_s, curve, weights_mv), first, stop in zip(
        waves, edges, edges, strict=True
    ):
        if first < stop:
            points = times_s[first:stop] - start_s
            points *= CURVE_POINTS / duration_s
            covered_mv = channels_mv[first:stop]
            covered_mv += curve.take(points.astype(np.intp), 0).dot(weights_mv)
