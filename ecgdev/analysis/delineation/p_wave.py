"""Onset and end of the P wave: the clearest narrow hump between the last T wave and the QRS."""

import numpy as np

from ecgdev.analysis.delineation.edges import Fall, stroke_end_ms, unit
from ecgdev.analysis.delineation.trace import Stretch, Trace
from ecgdev.analysis.smoothing import length_across_leads

LONGEST_PR_MS = 480.0
QRS_MARGIN_MS = 2.0
SHORTEST_STRETCH_MS = 20.0
# Each of these is a time in ms and a share of the cycle, since P narrows as the rate rises.
SIGMA = (1.0, 0.008)
HALF_WIDTH = (10.0, 0.05)
TAIL = (10.0, 0.08)
# A hump this far before the QRS counts fully, or by half: far ones may be U waves.
DOUBT_MS = (200.0, LONGEST_PR_MS)

# The wave reaches as far as its speed is mostly above this share of its top.
TOP_QUANTILE = 0.8
ONSET_ACTIVE_SHARE = 0.35
# Higher, since the PR segment slopes on after the wave has ended.
END_ACTIVE_SHARE = 0.45
LULL_COST_SHARE = 0.1
LONGEST_HALF_MS = 110.0

FINE_SIGMA_MS = (1.5, 10.0)
NOISE_SHARE = 0.07
NOISE_BLUR = 0.4  # noise lengthens a fall by up to this share of what smoothing does
# The fine look takes in the end of the T wave, in case P starts right there.
OVERLAP_MS = (10.0, 3.0)
ONSET_FALL = Fall(lower_share=0.25, reach=1.0, longest_ms=16.0)
END_FALL = Fall(lower_share=0.35, reach=1.0, longest_ms=14.0)


def p_edges_ms(trace: Trace, after_ms: float, qrs_on_ms: float) -> tuple[float, float] | None:
    """The best candidate for a P wave that starts after `after_ms`, however faint it is."""
    stretch = trace.between(max(after_ms, qrs_on_ms - LONGEST_PR_MS), qrs_on_ms - QRS_MARGIN_MS)
    if len(stretch) < trace.samples(SHORTEST_STRETCH_MS):
        return None
    sigma_ms, reach = _scaled_ms(trace, SIGMA), trace.samples(_scaled_ms(trace, HALF_WIDTH))
    apex = _apex(stretch, sigma_ms, reach, qrs_on_ms)
    if not 0 < apex < len(stretch) - 1:
        return None
    velocity = stretch.velocity(sigma_ms)
    speed = length_across_leads(velocity)
    top = float(np.quantile(speed[max(apex - reach, 0) : apex + reach + 1], TOP_QUANTILE))
    wider = trace.between(stretch.time_ms[0] - OVERLAP_MS[0], stretch.time_ms[-1])
    edges_ms = []
    sides = (-1, ONSET_ACTIVE_SHARE, ONSET_FALL), (1, END_ACTIVE_SHARE, END_FALL)
    for direction, active_share, fall in sides:
        outward = speed[apex::direction][: trace.samples(LONGEST_HALF_MS)]
        peak = apex + direction * _outermost_stroke(outward / (top + 1e-12), active_share)
        edges_ms.append(
            _edge_ms(trace, wider, stretch.time_ms[peak], velocity[peak], direction, fall)
        )
    return max(edges_ms[0], after_ms - OVERLAP_MS[1]), edges_ms[1]


def _scaled_ms(trace: Trace, span: tuple[float, float]) -> float:
    return round(span[0] + span[1] * trace.cycle_ms, 1)


def _apex(stretch: Stretch, sigma_ms: float, reach: int, qrs_on_ms: float) -> int:
    """Where the trace stands furthest from the line between its neighbours on either side."""
    path_mv, rows = stretch.smoothed(sigma_ms), np.arange(len(stretch))
    reaches = np.minimum(reach, np.minimum(rows, rows[::-1]))
    hump_mv = length_across_leads(path_mv - (path_mv[rows - reaches] + path_mv[rows + reaches]) / 2)
    return int(np.argmax(hump_mv * np.interp(qrs_on_ms - stretch.time_ms, DOUBT_MS, (1, 0.5))))


def _outermost_stroke(speed: np.ndarray, active_share: float) -> int:
    """The peak of the last stroke, going outwards, that is worth the lulls before it."""
    excess = np.minimum(speed, 1) - active_share
    peak = int(np.argmax(np.cumsum(np.where(excess > 0, excess, -LULL_COST_SHARE))))
    while peak > 0 and speed[peak - 1] > speed[peak]:
        peak -= 1
    return peak


def _edge_ms(
    trace: Trace, stretch: Stretch, peak_ms: float, heading: np.ndarray, direction: int, fall: Fall
) -> float:
    sigma_ms = _scaled_ms(trace, SIGMA)
    least_ms = max(FINE_SIGMA_MS[0], sigma_ms / 2)
    fine_ms = trace.sigma_for(NOISE_SHARE * np.linalg.norm(heading), least_ms, FINE_SIGMA_MS[1])
    onward = stretch.velocity(fine_ms) @ unit(heading)
    start = stretch.index(peak_ms - sigma_ms)
    peak = start + int(np.argmax(onward[start : stretch.index(peak_ms + sigma_ms) + 1]))
    tail = trace.samples(_scaled_ms(trace, TAIL))
    time_ms, onward = stretch.time_ms[peak::direction][:tail], onward[peak::direction][:tail]
    # Before the wave, any slope is the baseline drifting. After it, the atria are recovering.
    if direction < 0 and len(baseline := onward[tail // 2 :]):
        onward = onward - np.clip(baseline.mean(), 0, abs(onward[0]) / 2)
    noisiness = min(1, trace.noise_mv_ms(fine_ms) / (NOISE_SHARE * abs(onward[0]) + 1e-12))
    return stroke_end_ms(time_ms, onward, fine_ms * (1 + NOISE_BLUR * noisiness**2), fall)
