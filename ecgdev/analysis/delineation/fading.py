"""Whether a QRS complex fades out, and if so how far beyond its corners it reaches.

A corner is marked on the corner. Cardiologists mark a fading edge further out, where the last
activity is lost in the background. A complex fades if its outer strokes die down slowly and the
trace goes on bending after the last one. Neither sign will do alone: a small straight q wave is
slow too, and an amplifier's overshoot bends too.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecgdev.analysis.delineation.edges import first_below, highest_ahead
from ecgdev.analysis.delineation.trace import Motion, Stretch
from ecgdev.analysis.smoothing import length_across_leads

# Times from the last corner: its own stroke, and the start of the ST segment clear of the blur.
LAST_STROKE_MS = (-6.0, -2.0)
EARLY_ST_MS = (3.0, 25.0)
EARLY_ST_OF_CYCLE = 0.055  # at most, to stay clear of the T wave
USUAL_WIDTH_MS = 100.0
MOST_UNREST = 0.12  # so that a T wave which starts early cannot make a sharp corner fade
# The time of the fall, multiplied by the unrest after it.
CORNER_TO_FADE_MS = (0.33, 0.42)

# Absolute, as the grid of ECG paper is. Three levels, so that no single wiggle decides.
FAINTEST_SPEEDS_MV_MS = (0.0006, 0.001, 0.0016)
QUIET_MS = 8.0
REACH_MS = 50.0


class Corner(NamedTuple):
    """Where a stroke comes to rest, and how long it takes to."""

    time_ms: float
    fall_ms: float


@dataclass(frozen=True)
class _Side:
    direction: int
    sigma_ms: float
    # A bend counts as activity too: as much as the change of speed over this time.
    bend_ms: float
    background_margin: float


ONSET = _Side(-1, sigma_ms=3.0, bend_ms=4.0, background_margin=1.0)
# The end of the complex is slower than its start, and lies on a sloping ST segment.
END = _Side(+1, sigma_ms=6.0, bend_ms=8.0, background_margin=1.8)


def faded_edges_ms(
    motion: Motion, onset: Corner, end: Corner, cycle_ms: float
) -> tuple[float, float]:
    """`motion` is that on which the corners were found."""
    stretching = max(1, (end.time_ms - onset.time_ms) / USUAL_WIDTH_MS)
    fall_ms = np.sqrt(onset.fall_ms * end.fall_ms / stretching)
    unrest = min(MOST_UNREST, _unrest(motion, end.time_ms, cycle_ms))
    fading = float(np.interp(fall_ms * unrest, CORNER_TO_FADE_MS, (0, 1)))
    if fading == 0:
        return onset.time_ms, end.time_ms
    return (
        onset.time_ms - fading * _fade_length_ms(motion.stretch, onset.time_ms, ONSET),
        end.time_ms + fading * _fade_length_ms(motion.stretch, end.time_ms, END),
    )


def _unrest(motion: Motion, corner_ms: float, cycle_ms: float) -> float:
    """How much the velocity varies after the corner, noise aside, as a share of its change there.

    It is 0 for a straight ST segment of any slope.
    """
    stretch, velocity = motion.stretch, motion.velocity
    segment_ms = EARLY_ST_MS[0], min(EARLY_ST_MS[1], EARLY_ST_OF_CYCLE * cycle_ms)
    stroke, segment = (
        velocity[stretch.index(corner_ms + start_ms) : stretch.index(corner_ms + stop_ms) + 1]
        for start_ms, stop_ms in (LAST_STROKE_MS, segment_ms)
    )
    variation_mv_ms = np.sqrt(max(segment.var(axis=0).sum() - motion.noise_mv_ms**2, 0))
    change_mv_ms = np.linalg.norm(stroke.mean(axis=0) - segment.mean(axis=0))
    return float(variation_mv_ms / (change_mv_ms + 1e-12))


def _fade_length_ms(stretch: Stretch, corner_ms: float, side: _Side) -> float:
    """How far beyond the corner the activity sinks to the background."""
    velocity = stretch.velocity(side.sigma_ms)
    bend = np.gradient(velocity, stretch.step_ms, axis=0) * side.bend_ms
    activity = np.hypot(length_across_leads(velocity), length_across_leads(bend))
    corner = stretch.index(corner_ms)
    outward = activity[corner :: side.direction][: stretch.samples(REACH_MS)]
    outward = highest_ahead(outward, stretch.samples(QUIET_MS))
    background = side.background_margin * outward.min()
    steps = np.mean([first_below(outward, background + level) for level in FAINTEST_SPEEDS_MV_MS])
    return float(side.direction * (stretch.time_ms[corner] - corner_ms) + steps * stretch.step_ms)
