"""A QRS duration from the time in which the leads move fast.

ecgdev verify --method my_method:measure --judge qrs_ms
"""

import numpy as np

import ecgdev

EDGE_SHARE = 0.3  # of the greatest speed: below this, the QRS is taken to be over
QUIET_S = 0.012


def measure(recording):
    beats = ecgdev.detect_beats(recording.signal_mv, recording.fs_hz)
    if len(beats) < 3:
        return {"qrs_ms": None}
    speed = np.linalg.norm(np.diff(recording.signal_mv, axis=0), axis=1)
    beat, quiet = beats[len(beats) // 2], round(QUIET_S * recording.fs_hz)
    fast = np.flatnonzero(speed > EDGE_SHARE * speed.max())
    bursts = np.split(fast, np.flatnonzero(np.diff(fast) > quiet) + 1)
    qrs = min(bursts, key=lambda burst: np.abs(burst - beat).min())
    return {"qrs_ms": 1000 * (qrs[-1] - qrs[0] + 1) / recording.fs_hz}
