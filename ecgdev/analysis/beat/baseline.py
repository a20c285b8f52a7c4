"""Baseline wander: a spline through the same point of every beat follows it, and not the waves."""

from itertools import pairwise

import numpy as np

from ecgdev.analysis.beat.dominant import cut_windows

# The baseline is pinned to the same stretch before each QRS.
KNOT_BEFORE_R_S = (0.1, 0.06)


def baseline_mv(signal_mv: np.ndarray, fs_hz: float, centres: np.ndarray) -> np.ndarray:
    """The wander under a signal shaped (samples, leads), whose R peaks are at `centres`."""
    knot = np.arange(-round(KNOT_BEFORE_R_S[0] * fs_hz), -round(KNOT_BEFORE_R_S[1] * fs_hz))
    centres = np.array(sorted(set(centres.tolist())))
    levels_mv = cut_windows(signal_mv, centres, knot).sum(axis=0) / len(knot)
    if len(centres) < 2:
        return levels_mv
    return natural_spline(centres + (knot[0] + knot[-1]) / 2, levels_mv, len(signal_mv))


def natural_spline(knots: np.ndarray, levels: np.ndarray, length: int) -> np.ndarray:
    """A natural cubic spline at the samples up to `length`, which is straight beyond its knots.

    `levels` is shaped (knots, leads). scipy's CubicSpline is slow to import and to set up.
    """
    spans = (knots[1:] - knots[:-1])[:, None]
    slopes = (levels[1:] - levels[:-1]) / spans
    bends = np.zeros_like(levels)  # half the second derivative
    if len(knots) > 2:
        system = np.diag(2 * (spans[:-1, 0] + spans[1:, 0]))
        system.flat[1 :: len(system) + 1] = system.flat[len(system) :: len(system) + 1] = spans[
            1:-1
        ]
        bends[1:-1] = np.linalg.solve(system, 3 * (slopes[1:] - slopes[:-1]))
    # For the stretch before the first knot and that after each one: its powers' coefficients.
    pieces = np.zeros((len(knots) + 1, 4, levels.shape[1]))
    pieces[1:, 0], pieces[1:, 2] = levels, bends
    pieces[1:-1, 1] = slopes - spans * (2 * bends[:-1] + bends[1:]) / 3
    pieces[1:-1, 3] = (bends[1:] - bends[:-1]) / (3 * spans)
    pieces[0, :2], pieces[-1, 1] = pieces[1, :2], slopes[-1] + spans[-1] * bends[-2] / 3

    bounds = np.concatenate([[0], np.ceil(knots).clip(0, length), [length]]).astype(int)
    since = np.arange(length) - np.append(knots[0], knots).repeat(bounds[1:] - bounds[:-1])
    powers = np.array([np.ones(length), since, since * since, since * since * since]).T
    curve = np.empty((length, levels.shape[1]))
    for piece, (start, stop) in zip(pieces, pairwise(bounds.tolist()), strict=True):
        np.matmul(powers[start:stop], piece, out=curve[start:stop])
    return curve
