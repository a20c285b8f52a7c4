"""Small signals for the detector tests, made without the simulator."""

import numpy as np

from ecgdev.validation.beat_scores import score_beats

FS = 500
ON_THE_QRS_S = 0.04


def steady(hr_bpm=75, seconds=12, first_s=0.5):
    """Beat times, none so near the end that it is cut in half."""
    return np.arange(first_s, seconds - 0.1, 60 / hr_bpm)


def ecg(r_s, seconds=12, fs=FS, *, p=0.15, q=-0.1, r=1.0, s=-0.2, t=0.3, noise_mv=0.005):
    """Bell-shaped waves, with heights in mV, that draw together at fast rates."""
    from_r_s = np.arange(round(seconds * fs))[:, None] / fs - r_s
    scale = min(1, np.sqrt(np.diff(r_s).min())) if len(r_s) > 1 else 1
    waves = [
        (p, -0.16 * scale, 0.022),
        (q, -0.025, 0.008),
        (r, 0, 0.01),
        (s, 0.025, 0.008),
        (t, 0.28 * scale, 0.05 * scale),
    ]
    signal_mv = sum(
        mv * np.exp(-0.5 * ((from_r_s - at_s) / width_s) ** 2).sum(axis=1)
        for mv, at_s, width_s in waves
    )
    return signal_mv + noise(noise_mv, len(signal_mv))


def noise(rms_mv, shape, seed=0):
    return rms_mv * np.random.default_rng(seed).standard_normal(shape)


def assert_beats_at(found, r_s, fs=FS, within_s=ON_THE_QRS_S):
    assert len(found) == len(r_s), score_beats(np.rint(r_s * fs), found, fs)
    np.testing.assert_allclose(found / fs, r_s, atol=within_s, rtol=0)
