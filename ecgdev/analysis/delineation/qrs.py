"""QRS onset and J point: the corners of the outermost strokes, or beyond them if they fade."""

from dataclasses import dataclass

import numpy as np

from ecgdev.analysis.delineation.edges import (
    Fall,
    first_below,
    highest_ahead,
    last_above,
    stroke_end_ms,
    unit,
)
from ecgdev.analysis.delineation.fading import Corner, faded_edges_ms
from ecgdev.analysis.delineation.trace import Motion, Stretch, Trace
from ecgdev.analysis.smoothing import length_across_leads

REACH_MS = 220.0
REACH_OF_RR = 0.55
# Shares are of the top speed of the complex, whose steep core lies this near to time 0.
CORE_REACH_MS = 70.0
CORE_SHARE = 0.4
# A wide R wave may be slow, and still at its top. It is core all the same where it stands this
# share of the complex's size away from the usual level, this near to time 0.
TALL_SHARE = 0.25
TALL_REACH_OF_CYCLE = 0.12
# Smoothing is as light as the noise allows.
SIGMA_MS = (1.8, 5.0)
NOISE_SHARE = 0.015

# The complex is over once its speed stays near that of the background.
QUIET_OF_CYCLE = 0.04
RESUMED_SHARE = 0.2
BACKGROUND_MS = 100.0
BACKGROUND_MARGIN = 1.5
# Later than this after the trace is back at its level, a calm may be the top of the T wave.
AFTER_RETURN_MS = 30.0
# Without a calmer stretch than this there is no edge to find, as in ventricular flutter.
BUSIEST_BACKGROUND_SHARE = 0.3
OUTER_STROKE_SHARE = 0.25
CORNER_FALL = Fall(lower_share=0.2, reach=0.6, longest_ms=20.0)

# A stroke's fall is timed between these two shares.
FALL_SHARES = (0.12, 0.02)
FALL_NOISE_MARGIN = 0.5  # so that noise on a corner is not taken for a tail
REBOUND_SHARE = 0.005


@dataclass(frozen=True)
class _Side:
    direction: int
    longest_quiet_ms: float
    # A calm is only a lull if a quick stroke follows this soon, as in bundle branch block.
    lull_of_cycle: float
    quiet_share: float


# A small q wave is slower than the ST segment may be.
ONSET = _Side(-1, longest_quiet_ms=14.0, lull_of_cycle=0.02, quiet_share=0.03)
END = _Side(+1, longest_quiet_ms=18.0, lull_of_cycle=0.05, quiet_share=0.05)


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
    motion = Motion(stretch, sigma_ms, velocity, speed.max(), trace.noise_mv_ms(sigma_ms))
    onset = _corner(trace, motion, _first_of_core(trace, stretch, steep), ONSET, BACKGROUND_MS)
    if onset is None:
        return None
    return_ms = _return_ms(stretch, steep[-1], onset.time_ms)
    end = _corner(trace, motion, steep[-1], END, min(BACKGROUND_MS, return_ms + AFTER_RETURN_MS))
    if end is None:
        return None
    return faded_edges_ms(motion, onset, end, trace.cycle_ms)


def _first_of_core(trace: Trace, stretch: Stretch, steep: np.ndarray) -> int:
    size_mv = np.linalg.norm(np.ptp(stretch.vector_mv[steep[0] : steep[-1] + 1], axis=0))
    rows = np.arange(stretch.index(-TALL_REACH_OF_CYCLE * trace.cycle_ms), steep[0])
    away_mv = length_across_leads(stretch.vector_mv[rows] - np.median(trace.vector_mv, axis=0))
    return int(rows[away_mv > TALL_SHARE * size_mv].min(initial=steep[0]))


def _return_ms(stretch: Stretch, last_steep: int, onset_ms: float) -> float:
    """How long after its core the trace is nearest to the level that it started from."""
    after_mv = stretch.vector_mv[last_steep:][: stretch.samples(BACKGROUND_MS)]
    away_mv = length_across_leads(after_mv - stretch.vector_mv[stretch.index(onset_ms)])
    return float(np.argmin(away_mv)) * stretch.step_ms


def _corner(
    trace: Trace, motion: Motion, core_edge: int, side: _Side, background_ms: float
) -> Corner | None:
    """Going outwards from the core: where the last stroke ends, and how gradually."""
    rows, sigma_ms = slice(core_edge, None, side.direction), motion.sigma_ms
    time_ms, shares = motion.stretch.time_ms[rows], motion.velocity[rows] / motion.top_mv_ms
    quiet = trace.samples(min(side.longest_quiet_ms, QUIET_OF_CYCLE * trace.cycle_ms))
    share = length_across_leads(shares)
    ahead = highest_ahead(share, quiet)
    background = ahead[: trace.samples(background_ms)].min()
    if background > BUSIEST_BACKGROUND_SHARE:
        return None
    is_calm = ahead < side.quiet_share + BACKGROUND_MARGIN * background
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
    rebounds = np.flatnonzero((onward[:-1] < END.quiet_share) & (np.diff(onward) > REBOUND_SHARE))
    low = FALL_SHARES[1] + FALL_NOISE_MARGIN * motion.noise_mv_ms / motion.top_mv_ms
    stop = min([first_below(onward, low), *rebounds[:1]])
    fall_ms = (stop - last_above(onward[: int(stop) + 2], FALL_SHARES[0])) * trace.step_ms
    extra_blur_ms2 = 2 * (sigma_ms**2 - SIGMA_MS[0] ** 2)
    return Corner(
        stroke_end_ms(time_ms[peak:], capped, sigma_ms, CORNER_FALL),
        float(np.sqrt(max(fall_ms**2 - extra_blur_ms2, 0))),
    )
