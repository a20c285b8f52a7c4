"""Find and cut out pacing pulses and single-sample glitches, before a filter can spread them."""

import numpy as np

from ecgdev.analysis.conditioning.ranks import sliding

SMALLEST_SPIKE_MV = 0.2
# A spike's leading edge takes a sample or two, where a QRS takes tens of milliseconds.
EDGE_S = 0.002
# The trace before the edge must be this much calmer than the edge itself.
CALM_S = 0.012
EDGE_TO_CALM_RATIO = 5.0
# Pulse and recharge are over, or nearly so, after this long.
LONGEST_SPIKE_S = 0.008
LONGEST_TAIL_S = 0.016
LEAST_RETURN = 0.6
TAIL_SHARE = 0.04
# Below this rate a narrow QRS cannot be told from a spike.
LOWEST_FS_HZ = 240.0


def remove_spikes(signal_mv: np.ndarray, fs_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """The signal with a straight line in place of each spike, and the sample where each starts."""
    starts: list[int] = []
    edge, calm, longest, tail = (
        max(1, round(span_s * fs_hz))
        for span_s in (EDGE_S, CALM_S, LONGEST_SPIKE_S, LONGEST_TAIL_S)
    )
    if fs_hz < LOWEST_FS_HZ or len(signal_mv) <= calm + edge + tail + 2:
        return signal_mv, np.array(starts, dtype=np.int64)
    change_mv = np.ascontiguousarray((signal_mv[edge:] - signal_mv[:-edge]).T)
    step_mv = np.fmax.reduce(np.abs(change_mv, out=change_mv), axis=0, initial=0)
    recent_mv = sliding(np.maximum, np.append(np.zeros(calm), step_mv), calm, calm - 1)[calm:]
    # One edge's length is skipped: a pulse may begin between two samples.
    before_mv = np.roll(recent_mv, edge + 1)
    sudden = (step_mv > SMALLEST_SPIKE_MV) & (step_mv > EDGE_TO_CALM_RATIO * before_mv)
    cleaned, resume = signal_mv, edge + 1
    for index in np.flatnonzero(sudden[: -tail - 2]).tolist():
        if index < resume:
            continue
        first = index - edge
        excursion_mv = np.nan_to_num(signal_mv[first : index + tail + 2] - signal_mv[first])
        length = _spike_length(excursion_mv, edge + longest)
        if length is not None:
            cleaned = signal_mv.copy() if cleaned is signal_mv else cleaned
            resume = first + length
            cleaned[first : resume + 1] = np.linspace(cleaned[first], cleaned[resume], length + 1)
            starts.append(index + edge)
    return cleaned, np.array(starts, dtype=np.int64)


def _spike_length(excursion_mv: np.ndarray, longest: int) -> int | None:
    """Samples until the trace is calm again, or None if it does not come back like a spike."""
    size_mv = np.linalg.norm(excursion_mv, axis=1)
    peak = int(np.argmax(size_mv[:longest]))
    if size_mv[peak] == 0:  # the sample before the edge was lost
        return None
    along_mv = excursion_mv @ excursion_mv[peak] / size_mv[peak]
    returned = np.flatnonzero(along_mv[peak : longest + 1] < (1 - LEAST_RETURN) * size_mv[peak])
    if len(returned) == 0:
        return None
    back = peak + int(returned[0])
    calm = np.flatnonzero(np.abs(np.diff(along_mv[back:])) < TAIL_SHARE * size_mv[peak])
    return back + int(calm[0]) if len(calm) else None
