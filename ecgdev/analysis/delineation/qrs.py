"""QRS onset and J point.

An edge is a corner, or it fades. A corner is marked on the corner. Cardiologists mark a fading
edge further out, where the last activity is lost in the background. Both places are found, and
how gradually the complex starts and ends decides between them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecgdev.analysis.delineation.edges import (
    Fall,
    first_below,
    highest_ahead,
    last_above,
    stroke_end_ms,
    unit,
)
from ecgdev.analysis.delineation.trace import Stretch, Trace
from ecgdev.analysis.smoothing import length_across_leads

REACH_MS = 220.0
REACH_OF_RR = 0.55
# Shares are of the top speed of the complex, whose steep core lies this near to time 0.
CORE_REACH_MS = 70.0
CORE_SHARE = 0.4
# Smoothing is as light as the noise allows.
SIGMA_MS = (1.8, 5.0)
NOISE_SHARE = 0.015

# The complex is over once its speed stays near that of the background.
QUIET_OF_CYCLE = 0.04
QUIET_SHARE = 0.05
RESUMED_SHARE = 0.2
BACKGROUND_MS = 100.0
BACKGROUND_MARGIN = 1.5
# Without a calmer stretch than this there is no edge to find, as in ventricular flutter.
BUSIEST_BACKGROUND_SHARE = 0.3
OUTER_STROKE_SHARE = 0.25
CORNER_FALL = Fall(lower_share=0.2, reach=0.6, longest_ms=20.0)

# The time between these two shares tells a corner from a fade.
FALL_SHARES = (0.12, 0.02)
FALL_NOISE_MARGIN = 0.5  # so that noise on a corner is not taken for a tail
REBOUND_SHARE = 0.005
CORNER_TO_FADE_MS = (3.9, 4.8)
USUAL_WIDTH_MS = 100.0

# Absolute, as the grid of ECG paper is. Three levels, so that no single wiggle decides.
FAINTEST_SPEEDS_MV_MS = (0.0006, 0.001, 0.0016)
FADE_QUIET_MS = 8.0
FADE_REACH_MS = 50.0


@dataclass(frozen=True)
class _Side:
    direction: int
    longest_quiet_ms: float
    # A calm is only a lull if a quick stroke follows this soon, as in bundle branch block.
    lull_of_cycle: float
    fade_sigma_ms: float
    # A bend counts as activity too: as much as the change of speed over this time.
    bend_ms: float
    fade_background_margin: float


ONSET = _Side(-1, 14.0, 0.02, fade_sigma_ms=3.0, bend_ms=4.0, fade_background_margin=1.0)
# The end of the complex is slower than its start, and lies on a sloping ST segment.
END = _Side(+1, 18.0, 0.05, fade_sigma_ms=6.0, bend_ms=8.0, fade_background_margin=1.8)


class _Corner(NamedTuple):
    time_ms: float
    fall_ms: float


def qrs_edges_ms(trace: Trace) -> tuple[float, float] | None:
    """Onset and end, or None if the complex does not stand clear of its neighbours."""
    stretch = trace.between(
        -min(REACH_MS, REACH_OF_RR * trace.previous_rr_ms),
        min(REACH_MS, REACH_OF_RR * trace.next_rr_ms),
    )
    core = np.flatnonzero(np.abs(stretch.time_ms) <= CORE_REACH_MS)
    broad_top = stretch.speed(SIGMA_MS[1])[core].max()
    sigma_ms = trace.sigma_for(NOISE_SHARE * broad_top, *SIGMA_MS)
    velocity = stretch.velocity(sigma_ms)
    speed = length_across_leads(velocity)[core]
    steep = core[speed > CORE_SHARE * min(broad_top, speed.max())]
    if len(steep) == 0:
        return None
    onset, end = (
        _corner(trace, stretch.time_ms[rows], velocity[rows], speed.max(), sigma_ms, side)
        for side, rows in ((ONSET, slice(steep[0], None, -1)), (END, slice(steep[-1], None)))
    )
    if onset is None or end is None:
        return None
    stretching = max(1, (end.time_ms - onset.time_ms) / USUAL_WIDTH_MS)
    fall_ms = np.sqrt(onset.fall_ms * end.fall_ms / stretching)
    fading = float(np.interp(fall_ms, CORNER_TO_FADE_MS, (0, 1)))
    if fading == 0:
        return onset.time_ms, end.time_ms
    return (
        onset.time_ms - fading * _fade_length_ms(stretch, onset.time_ms, ONSET),
        end.time_ms + fading * _fade_length_ms(stretch, end.time_ms, END),
    )


def _corner(
    trace: Trace,
    time_ms: np.ndarray,
    velocity: np.ndarray,
    top: float,
    sigma_ms: float,
    side: _Side,
) -> _Corner | None:
    """Going outwards from the core: where the last stroke ends, and how gradually."""
    quiet = trace.samples(min(side.longest_quiet_ms, QUIET_OF_CYCLE * trace.cycle_ms))
    shares = velocity / top
    share = length_across_leads(shares)
    ahead = highest_ahead(share, quiet)
    background = ahead[: trace.samples(BACKGROUND_MS)].min()
    if background > BUSIEST_BACKGROUND_SHARE:
        return None
    is_calm = ahead < QUIET_SHARE + BACKGROUND_MARGIN * background
    resumes = (
        highest_ahead(share, trace.samples(side.lull_of_cycle * trace.cycle_ms)) > RESUMED_SHARE
    )
    is_over = is_calm & ~resumes
    calm = int(np.argmax(is_over if is_over[: trace.samples(BACKGROUND_MS)].any() else is_calm))
    peak = max(calm - 1, 0)
    while peak > 0 and share[peak] < min(share[peak - 1], OUTER_STROKE_SHARE):
        peak -= 1
    # Along its own heading, so that the overshoot of an amplifier is not taken for a tail.
    onward = shares[peak : calm + 2 * quiet] @ unit(shares[peak : calm + 1].sum(axis=0))
    if len(beyond := onward[calm - peak + quiet :]):
        onward -= max(0, min(beyond.mean(), onward[0] / 2))
    capped = np.minimum(onward, OUTER_STROKE_SHARE)
    # A stroke that is all but over when the speed picks up again has met a steep ST segment.
    rebounds = np.flatnonzero((onward[:-1] < QUIET_SHARE) & (np.diff(onward) > REBOUND_SHARE))
    low = FALL_SHARES[1] + FALL_NOISE_MARGIN * trace.noise_mv_ms(sigma_ms) / top
    stop = min([first_below(onward, low), *rebounds[:1]])
    fall_ms = (stop - last_above(onward[: int(stop) + 2], FALL_SHARES[0])) * trace.step_ms
    extra_blur_ms2 = 2 * (sigma_ms**2 - SIGMA_MS[0] ** 2)
    return _Corner(
        stroke_end_ms(time_ms[peak:], capped, sigma_ms, CORNER_FALL),
        float(np.sqrt(max(fall_ms**2 - extra_blur_ms2, 0))),
    )


def _fade_length_ms(stretch: Stretch, corner_ms: float, side: _Side) -> float:
    """How far beyond the corner the activity sinks to the background."""
    velocity = stretch.velocity(side.fade_sigma_ms)
    bend = np.gradient(velocity, stretch.step_ms, axis=0) * side.bend_ms
    activity = np.hypot(length_across_leads(velocity), length_across_leads(bend))
    corner = stretch.index(corner_ms)
    outward = activity[corner :: side.direction][: stretch.samples(FADE_REACH_MS)]
    outward = highest_ahead(outward, stretch.samples(FADE_QUIET_MS))
    background = side.fade_background_margin * outward.min()
    steps = np.mean([first_below(outward, background + level) for level in FAINTEST_SPEEDS_MV_MS])
    return float(side.direction * (stretch.time_ms[corner] - corner_ms) + steps * stretch.step_ms)
