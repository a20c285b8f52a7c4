"""Whether a hump before the QRS is a P wave: large enough, in every beat, and on its own."""

import numpy as np

from ecgdev.analysis.delineation.trace import Trace
from ecgdev.analysis.results import MedianBeat
from ecgdev.analysis.smoothing import length_across_leads

SMALLEST_P_MV = 0.018
HEIGHT_SIGMA_MS = 4.0
SHORTEST_P_OF_CYCLE = 0.04  # narrower is a pacing pulse
# A hump that ends this many heights from where it began is a ramp, such as half a flutter wave.
STEEPEST_RAMP = 3.0
LONGEST_P_MS = 220.0
SHORTEST_PR_OF_CYCLE = 0.08

# Fibrillation waves, and P waves that do not conduct, fall elsewhere in each beat. What the
# median keeps of them is small beside the scatter of single beats, and shrinks as beats are added.
SPEED_SIGMA_MS = 10.0
LEAST_STANDARD_ERRORS = 3.5
LEAST_SPEED_TO_SCATTER = 0.8
LEAST_SPEED_TO_SCATTER_IF_IRREGULAR = 2.5

# Flutter waves go on, at this share of the hump's speed or more, both before and after it.
FLUTTER_SHARE = 0.4
# At fast rates they fill all the room between T and QRS, and leave no PR segment.
LEAST_SPARE_ROOM_MS = 10.0
CALM_BEFORE_MS = (160.0, 20.0)
CALM_AFTER_MS = 6.0
SHORTEST_CALM_MS = (40.0, 10.0)


def is_p_wave(
    beat: MedianBeat, trace: Trace, p_ms: tuple[float, float], room_ms: tuple[float, float]
) -> bool:
    """`p_ms` are the hump's edges, and `room_ms` run from the last T wave to the QRS."""
    on_ms, off_ms = p_ms
    if not SHORTEST_P_OF_CYCLE * trace.cycle_ms < off_ms - on_ms <= LONGEST_P_MS:
        return False
    if room_ms[1] - on_ms < SHORTEST_PR_OF_CYCLE * trace.cycle_ms:
        return False
    if room_ms[1] - room_ms[0] - (off_ms - on_ms) < LEAST_SPARE_ROOM_MS:
        return False
    room = trace.between(*room_ms)
    wave = slice(room.index(on_ms), room.index(off_ms) + 1)
    path_mv = room.smoothed(HEIGHT_SIGMA_MS)[wave]
    chord_mv = np.linspace(path_mv[0], path_mv[-1], len(path_mv))
    height_mv = length_across_leads(path_mv - chord_mv).max()
    if height_mv < max(SMALLEST_P_MV, np.linalg.norm(path_mv[-1] - path_mv[0]) / STEEPEST_RAMP):
        return False
    speed = room.speed(SPEED_SIGMA_MS)
    wave_speed = _rms(speed[wave])
    before = speed[room.index(on_ms - CALM_BEFORE_MS[0]) : room.index(on_ms - CALM_BEFORE_MS[1])]
    after = room.speed(HEIGHT_SIGMA_MS)[room.index(off_ms + CALM_AFTER_MS) :]
    is_flutter = (
        len(before) > room.samples(SHORTEST_CALM_MS[0])
        and len(after) > room.samples(SHORTEST_CALM_MS[1])
        and min(_rms(before), float(np.median(after))) > FLUTTER_SHARE * wave_speed
    )
    return not is_flutter and _is_in_every_beat(beat, p_ms, wave_speed)


def _is_in_every_beat(beat: MedianBeat, p_ms: tuple[float, float], speed_mv_ms: float) -> bool:
    if beat.scatter_mv_ms is None:
        return True
    scatter_mv_ms = np.interp(np.linspace(*p_ms), beat.time_ms, beat.scatter_mv_ms).mean()
    least = LEAST_SPEED_TO_SCATTER_IF_IRREGULAR if beat.is_irregular else LEAST_SPEED_TO_SCATTER
    least = max(least, LEAST_STANDARD_ERRORS / max(beat.beat_count - 1, 1) ** 0.5)
    return bool(speed_mv_ms > least * scatter_mv_ms)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
