"""The end of the T wave: where the last stroke that brings it back comes to rest.

A stroke is one hump of the vector's speed. An upright or inverted T has two, a biphasic one three.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ecgdev.analysis.delineation.edges import Fall, stroke_end_ms, unit
from ecgdev.analysis.delineation.trace import Stretch, Trace
from ecgdev.analysis.smoothing import length_across_leads

QRS_MARGIN_MS = 4.0
SHORTEST_STRETCH_MS = 24.0
SIGMA_OF_CYCLE = 0.01
# Where the main stroke may lie: after the J point has settled, and before the next P.
EARLIEST_AFTER_J_OF_CYCLE = 0.08
LATEST_MS = 680.0
LATEST_OF_RR = 0.75
SMALLEST_STROKE_MV = 0.012
# An earlier wave counts from this share of the strongest stroke's size, if it rises from and
# sinks to less than the other share of its height.
EARLIER_WAVE_SHARE = 0.2
FOOT_SHARE = 0.45
# The speed along a straight limb only ripples. A dip that keeps this share ends no stroke.
RIPPLE_SHARE = 0.8

# A further stroke belongs to the T wave if it is near and quick enough, and heads for the
# baseline. A U wave is slower, and a P wave heads away.
FURTHEST_STROKE_OF_CYCLE = 0.25
LATEST_STROKE_OF_RR = 0.88
SLOWEST_STROKE_SHARE = 0.25
LEAST_RETURN_SHARE = 0.05
BACK_AT_BASELINE_SHARE = 0.2
PAUSE_SHARE = 0.5

FINE_SIGMA_OF_STROKE = 0.1
FINE_SIGMA_MS = (2.0, 14.0)
NOISE_SHARE = 0.05
# The vector may turn as it comes back, but what reverses within this time is another wave.
HEADING_LAG_OF_CYCLE = 0.02
TAIL_OF_CYCLE = 0.2
T_FALL = Fall(lower_share=0.15, reach=1.0, longest_ms=60.0)
# The blur that is taken out of the fall, in sigmas: a little extra, and more in noise.
BLUR_MARGIN = 1.2
NOISE_BLUR = 0.3


class _Stroke(NamedTuple):
    start: int
    peak: int
    stop: int
    speed_mv_ms: float
    size_mv: float


def t_end_ms(trace: Trace, qrs_on_ms: float, qrs_off_ms: float) -> float | None:
    """None if the T wave is flat, or the recording ends before it does."""
    stretch = trace.between(
        qrs_off_ms + QRS_MARGIN_MS, qrs_on_ms + trace.next_rr_ms - QRS_MARGIN_MS
    )
    if len(stretch) < trace.samples(SHORTEST_STRETCH_MS):
        return None
    sigma_ms = round(SIGMA_OF_CYCLE * trace.cycle_ms, 1)
    path_mv = stretch.smoothed(sigma_ms) - trace.vector_mv[trace.index(qrs_on_ms - QRS_MARGIN_MS)]
    velocity = stretch.velocity(sigma_ms)
    speed = length_across_leads(velocity)
    strokes = _strokes(path_mv, speed)
    earliest_ms = qrs_off_ms + EARLIEST_AFTER_J_OF_CYCLE * trace.cycle_ms
    latest_ms = qrs_on_ms + min(LATEST_MS, LATEST_OF_RR * trace.next_rr_ms)
    distance_mv = length_across_leads(path_mv)
    in_time = [s for s in strokes if earliest_ms < stretch.time_ms[s.peak] < latest_ms]
    main = _main_stroke(in_time, distance_mv) if in_time else None
    if main is None or main.size_mv < SMALLEST_STROKE_MV:
        return None
    last_possible = stretch.index(qrs_on_ms + LATEST_STROKE_OF_RR * trace.next_rr_ms)
    later = [stroke for stroke in strokes if main.peak < stroke.peak <= last_possible]
    last = _last_stroke(trace, main, later, distance_mv, speed)
    end_ms = _end_ms(trace, stretch, last, velocity, sigma_ms)
    return None if end_ms > trace.time_ms[-1] - 2 * sigma_ms else end_ms


def _strokes(path_mv: np.ndarray, speed: np.ndarray) -> list[_Stroke]:
    valleys = np.flatnonzero((speed[1:-1] < speed[:-2]) & (speed[1:-1] <= speed[2:])) + 1
    strokes: list[_Stroke] = []
    for start, stop in pairwise([0, *valleys.tolist(), len(speed) - 1]):
        peak = start + int(np.argmax(speed[start : stop + 1]))
        if strokes and speed[start] > RIPPLE_SHARE * max(strokes[-1].speed_mv_ms, speed[peak]):
            start = strokes.pop().start
        size_mv = float(np.linalg.norm(path_mv[stop] - path_mv[start]))
        strokes.append(_Stroke(start, peak, stop, float(speed[peak]), size_mv))
    return strokes


def _main_stroke(strokes: list[_Stroke], distance_mv: np.ndarray) -> _Stroke:
    """The strongest, unless a whole wave has ended before it: a low T may be outdone by P."""
    strongest = max(strokes, key=lambda stroke: stroke.speed_mv_ms * stroke.size_mv)
    least_mv = max(SMALLEST_STROKE_MV, EARLIER_WAVE_SHARE * strongest.size_mv)
    for stroke in strokes[: strokes.index(strongest)]:
        foot_mv = max(distance_mv[: stroke.start + 1].min(), distance_mv[stroke.stop])
        if stroke.size_mv > least_mv and foot_mv < FOOT_SHARE * distance_mv[stroke.start]:
            return stroke
    return strongest


def _last_stroke(
    trace: Trace, main: _Stroke, later: list[_Stroke], distance_mv: np.ndarray, speed: np.ndarray
) -> _Stroke:
    last, height_mv = main, distance_mv[main.start : main.stop + 1].max()
    for stroke in later:
        if (
            distance_mv[stroke.start] < BACK_AT_BASELINE_SHARE * height_mv
            or stroke.peak - last.stop > trace.samples(FURTHEST_STROKE_OF_CYCLE * trace.cycle_ms)
            or stroke.speed_mv_ms < SLOWEST_STROKE_SHARE * main.speed_mv_ms
        ):
            break
        if distance_mv[stroke.start] - distance_mv[stroke.stop] > LEAST_RETURN_SHARE * height_mv:
            last = stroke
        elif speed[stroke.start] < PAUSE_SHARE * stroke.speed_mv_ms:
            break
    return last


def _end_ms(
    trace: Trace, stretch: Stretch, stroke: _Stroke, velocity: np.ndarray, sigma_ms: float
) -> float:
    least_ms = max(FINE_SIGMA_MS[0], FINE_SIGMA_OF_STROKE * stroke.size_mv / stroke.speed_mv_ms)
    fine_ms = trace.sigma_for(NOISE_SHARE * stroke.speed_mv_ms, least_ms, FINE_SIGMA_MS[1])
    near = trace.samples(sigma_ms)
    start = max(stroke.start, stroke.peak - near)
    rows = np.arange(
        start, min(len(stretch), start + trace.samples(TAIL_OF_CYCLE * trace.cycle_ms))
    )
    lag = trace.samples(HEADING_LAG_OF_CYCLE * trace.cycle_ms)
    headings = unit(velocity[np.maximum(rows - lag, stroke.peak)])
    onward = np.einsum("tl,tl->t", stretch.velocity(fine_ms)[rows], headings)
    peak = int(np.argmax(onward[: min(stroke.stop, stroke.peak + 2 * near) - start + 1]))
    noisiness = min(1, trace.noise_mv_ms(fine_ms) / (NOISE_SHARE * stroke.speed_mv_ms))
    blur_ms = fine_ms * (BLUR_MARGIN + NOISE_BLUR * noisiness)
    return stroke_end_ms(stretch.time_ms[rows[peak:]], onward[peak:], blur_ms, T_FALL)
