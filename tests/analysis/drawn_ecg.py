"""Small ECGs of known timing, drawn without the simulator so that they share none of its habits."""

import numpy as np

from ecgdev import Recording

FIRST_QRS_MS = 300.0
SHAPES = {
    "raised cosine": lambda phase: np.sin(np.pi * phase) ** 2,
    "half sine": lambda phase: np.sin(np.pi * phase),
    "triangle": lambda phase: 1 - np.abs(2 * phase - 1),
}
P_MV = np.array([0.08, 0.14, 0.05, 0.06, 0.07, 0.08, 0.08, 0.07])
Q_MV = np.array([-0.06, -0.1, 0.15, 0.2, 0.1, -0.04, -0.1, -0.1])
R_MV = np.array([0.7, 1.1, -0.5, -0.3, 0.5, 1.2, 1.3, 1.0])
S_MV = np.array([-0.1, -0.25, -0.5, -0.8, -0.6, -0.4, -0.2, -0.1])
T_MV = np.array([0.2, 0.3, 0.05, 0.4, 0.4, 0.35, 0.3, 0.2])


def drawn_ecg(
    hr_bpm=60,
    pr_ms=160,
    qrs_ms=90,
    qt_ms=380,
    *,
    p=1,
    qrs=1,
    t=1,
    shape="half sine",
    more=(),
    **timing,
):
    """`p`, `qrs` and `t` scale waves. `more` adds (start after QRS onset, duration, heights)."""
    fs_hz, seconds = timing.get("fs_hz", 500), timing.get("seconds", 10)
    time_ms, rr_ms = np.arange(round(seconds * fs_hz)) * 1000 / fs_hz, 60000 / hr_bpm
    t_ms = min(180, 0.8 * (qt_ms - qrs_ms))
    waves = [
        (-pr_ms, 0.6 * min(pr_ms, 160), p * P_MV),
        (0, 0.27 * qrs_ms, qrs * Q_MV),
        (0.22 * qrs_ms, 0.5 * qrs_ms, qrs * R_MV),
        (0.65 * qrs_ms, 0.35 * qrs_ms, qrs * S_MV),
        (qt_ms - t_ms, t_ms, t * T_MV),
        *more,
    ]
    signal_mv = np.zeros((len(time_ms), 8))
    for start_ms, duration_ms, heights_mv in waves:
        phase = (time_ms - FIRST_QRS_MS - start_ms) % rr_ms / duration_ms
        signal_mv += np.outer(np.where(phase < 1, SHAPES[shape](phase.clip(0, 1)), 0), heights_mv)
    return Recording(signal_mv, fs_hz)


def jointed_ecg(hr_bpm=60, qrs_ms=90, *, q=1, s=1, rounded=False):
    """Its QRS runs from the tip of one wave to the next, straight or along half cosines."""
    recording = drawn_ecg(hr_bpm, qrs_ms=qrs_ms, qrs=0)
    time_ms = np.arange(len(recording)) * 1000 / recording.fs_hz
    phase = (time_ms - FIRST_QRS_MS) % (60000 / hr_bpm) / qrs_ms
    joint = np.interp(phase, (0, 0.18, 0.45, 0.75, 1), range(5))
    if rounded:
        joint = np.floor(joint) + np.sin(np.pi / 2 * (joint % 1)) ** 2
    course = np.interp(joint, range(5), (0, -0.1 * q, 1, -0.25 * s, 0))
    return Recording(recording.signal_mv + np.outer(course, R_MV), recording.fs_hz)


def intervals(findings):
    return findings.pr_ms, findings.qrs_ms, findings.qt_ms
