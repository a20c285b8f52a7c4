"""ECGs from a kind of generator that the network was not trained on: loops of a heart vector.

Each wave is a closed Bézier curve in space, which Dower's matrix turns into leads.
"""

import numpy as np

from ecgdev import Recording

# From X, Y and Z to I, II and V1 to V6.
DOWER = np.array(
    [
        [0.632, 0.235, -0.515, 0.044, 0.882, 1.213, 1.125, 0.831],
        [-0.235, 1.066, 0.157, 0.164, 0.098, 0.127, 0.127, 0.076],
        [0.059, -0.132, -0.917, -1.387, -1.277, -0.601, -0.086, 0.230],
    ]
)
# The inner control points of each loop, in mV.
P_LOOP = [(0.08, 0.14, -0.07), (0.12, 0.12, 0.05)]
QRS_LOOP = [
    (-0.7, -0.5, -0.7),
    (1.2, 0.9, -1.2),
    (3.0, 2.4, 0.6),
    (-0.3, 0.2, 1.9),
    (-0.8, -0.7, 0),
]
T_LOOP = [(0.0, 0.0, -0.05), (0.2, 0.15, -0.2), (0.6, 0.5, -0.3), (0.25, 0.2, -0.1)]


def loop_ecg(seed):
    """A recording with random loops and timing, and its P, PR, QRS and QT in ms."""
    random = np.random.default_rng(seed)
    p_ms, segment_ms, qrs_ms, jt_ms, tp_ms = random.uniform(
        (80, 30, 70, 200, 60), (125, 130, 150, 360, 600)
    )
    pr_ms, qt_ms = p_ms + segment_ms, qrs_ms + jt_ms
    time_ms = (np.arange(3000) * 2.0 + 400) % (pr_ms + qt_ms + tp_ms) - pr_ms
    waves = (-pr_ms, p_ms, P_LOOP), (0, qrs_ms, QRS_LOOP), (qrs_ms, jt_ms, T_LOOP)
    vector_mv = sum(
        _bezier(points * random.normal(1, 0.25, np.shape(points)), (time_ms - start_ms) / span_ms)
        for start_ms, span_ms, points in waves
    )
    noise_mv = random.normal(0, 0.005, (len(time_ms), 8))
    return Recording(vector_mv @ DOWER + noise_mv, 500), (p_ms, pr_ms, qrs_ms, qt_ms)


def _bezier(inner_points, phase):
    phase = phase.clip(0, 1)[:, None, None]
    points = np.vstack([np.zeros(3), inner_points, np.zeros(3)])[None]
    while points.shape[1] > 1:
        points = (1 - phase) * points[:, :-1] + phase * points[:, 1:]
    return points[:, 0]
