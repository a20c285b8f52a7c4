"""The heart rate that a sound board would send, worked out from the true beats."""

from collections.abc import Sequence

import numpy as np

MAX_INTERVALS = 8
WINDOW_S = 5.0  # fewer intervals are averaged where eight would take longer than this
NO_BEAT_S = 4.0
SMALLEST_QRS_MV = 0.2  # a rate meter must not count complexes of 0.15 mV
METER_MEMORY_S = WINDOW_S + NO_BEAT_S + 1  # older beats make no difference


def metered_bpm(beats_s: Sequence[float], times_s: np.ndarray) -> np.ndarray:
    """The rate at each time, from the R waves before it. It is 0 while there is none."""
    if len(beats_s) < 2:
        return np.zeros(len(times_s))
    r_s, latest = np.array(beats_s), np.arange(len(beats_s))
    in_window = latest - np.searchsorted(r_s, r_s - WINDOW_S)
    intervals = np.minimum(in_window, MAX_INTERVALS)
    rates_bpm = 60 * intervals / np.maximum(r_s - r_s[latest - intervals], 1e-9)
    last = (np.searchsorted(r_s, times_s) - 1).clip(0)
    return np.where(times_s - r_s[last] < NO_BEAT_S, rates_bpm[last], 0.0)
