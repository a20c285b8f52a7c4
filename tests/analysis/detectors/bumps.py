import numpy as np


def ecg_mv(r_s, seconds, fs, q=-0.1, r=1.0, s=-0.2, t=0.3, p=0.12):
    """One lead made of bell curves, with R at the times `r_s`. P and T follow the rate."""
    times_s = np.arange(round(seconds * fs)) / fs
    pace = np.sqrt(np.min(np.diff(r_s), initial=1.0))
    waves = [(p, -0.16 * pace, 0.02 * pace), (t, 0.28 * pace, 0.045 * pace)]
    waves += [(q, -0.025, 0.007), (r, 0.0, 0.01), (s, 0.028, 0.008)]
    signal_mv = np.zeros(len(times_s))
    for at_s in r_s:
        near = slice(*np.searchsorted(times_s, [at_s - 0.5, at_s + 0.7]))
        for height_mv, after_s, sd_s in waves:
            signal_mv[near] += height_mv * np.exp(
                -(((times_s[near] - at_s - after_s) / sd_s) ** 2) / 2
            )
    return signal_mv
