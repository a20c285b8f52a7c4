"""Notice a heart that beats faster than the detectors can count.

A detector ignores what follows a beat too closely, so of such a rhythm it finds every second or
fourth beat, or none. Those that it skipped are still there, on both sides of those that it found.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgdev.analysis.beat.dominant import cut_windows
from ecgdev.analysis.beat.quality import thinned
from ecgdev.analysis.conditioning.smoothing import slope
from ecgdev.analysis.results import Flag
from ecgdev.recording import Recording

IN_RANGE_RR_S = 0.2  # 300 bpm
# A small animal's QRS is as narrow as a pacing pulse, and is skipped at slower rates too.
LONGEST_DELAY_S = 0.3
# No heart beats 2000 times a minute. What repeats sooner, or within a few samples, is mains hum.
SHORTEST_DELAY_S = 0.03
SHORTEST_DELAY_SAMPLES = 7
WORKING_RATE_HZ = 250.0
# The first leaves less than a hundredth of mains hum. The second keeps the fastest hearts.
SIGMAS_S = (0.01, 0.004)
SHAPE_REACH_S = 0.05
MARGIN_S = LONGEST_DELAY_S + SHAPE_REACH_S + 3 * max(SIGMAS_S)
# Mismatch is the energy of the difference of two waves, as a share of the energy of both.
COPY_MISMATCH = 0.2
HUM_MISMATCH = 0.4
LOWEST_SLOPE_MV_S = 0.5  # rms
EXAMINED_BEATS = 5
EXAMINED_LEADS = 2
# An interval this many times the heart's has a beat missing in it.
SKIPPED_RR_RATIO = 1.6
STEADY_RATIO = 1.15  # between the quartiles of RR; fibrillation is less steady
MOST_SKIPPED_SHARE = 0.15  # within the range, where a rate with a beat missing is still of use


def skipped_beats_flag(stretch: Recording, beats: np.ndarray) -> Flag | None:
    """Why `beats` are only some of a fast rhythm's at the end of a stretch, or None if not so.

    It is `hr_out_of_range` above 300 bpm, and `noisy` if slower or unsteady.
    Where there are too few beats to go by, the steepest places stand in for them.
    """
    fs_hz = stretch.fs_hz
    margin = round(MARGIN_S * fs_hz)
    centres = beats[(beats >= margin) & (beats < len(stretch) - margin)][-EXAMINED_BEATS:]
    if has_no_beats := len(centres) < 2:
        centres = _steepest_places(stretch.signal_mv, margin)
    if len(centres) == 0:
        return None
    windows_mv = cut_windows(stretch.signal_mv, centres, np.arange(-margin, margin + 1))
    coarse_mv, step = thinned(_largest_leads(windows_mv), fs_hz, WORKING_RATE_HZ)
    coarse_mv = coarse_mv[1 - len(coarse_mv) % 2 :]  # so that there is a middle sample
    for sigma_s in SIGMAS_S:
        delays_s = _delays_of_copies_s(coarse_mv, fs_hz / step, sigma_s)
        repeats = np.isfinite(delays_s).all(axis=0)
        if 2 * repeats.sum() > len(centres):
            counted_s = np.empty(0) if has_no_beats else beats / fs_hz
            return _verdict(centres[repeats] / fs_hz, delays_s[:, repeats], counted_s)
    return None


def _verdict(centres_s: np.ndarray, delays_s: np.ndarray, beats_s: np.ndarray) -> Flag | None:
    shorter_s, rr_s, longer_s = np.quantile(delays_s, (0.25, 0.5, 0.75))
    if rr_s < IN_RANGE_RR_S:
        # Just above 300 bpm, a detector may still count every beat.
        if len(beats_s) and np.diff(beats_s).max() < SKIPPED_RR_RATIO * rr_s:
            return None
        return Flag.HR_OUT_OF_RANGE if longer_s < STEADY_RATIO * shorter_s else Flag.NOISY
    if len(beats_s) == 0:
        return None
    copies_s = (centres_s + [[-1], [1]] * delays_s).ravel()
    copies_s = copies_s[copies_s < beats_s[-1]]  # a later one may not be confirmed yet
    is_skipped = np.abs(copies_s[:, None] - beats_s).min(axis=1) > rr_s / 2
    return Flag.NOISY if is_skipped.mean() > MOST_SKIPPED_SHARE else None


def _largest_leads(windows_mv: np.ndarray) -> np.ndarray:
    """The leads that swing most around the beats, so that a flat or railed one is not chosen."""
    reach = round(len(windows_mv) * SHAPE_REACH_S / MARGIN_S / 2)
    cores_mv = windows_mv[len(windows_mv) // 2 - reach :][: 2 * reach + 1]
    swings_mv = np.fmax.reduce(cores_mv) - np.fmin.reduce(cores_mv)
    return windows_mv[:, :, np.argsort(-swings_mv.min(axis=0))[:EXAMINED_LEADS]]


def _steepest_places(signal_mv: np.ndarray, margin: int) -> np.ndarray:
    """One in each of the last pieces of the signal, a margin long, that have a margin around."""
    count = min(EXAMINED_BEATS, (len(signal_mv) - 1) // margin - 2)
    if count < 2:
        return np.empty(0, np.int64)
    start = len(signal_mv) - 1 - (count + 1) * margin
    steps_mv = np.abs(np.diff(signal_mv[start:-margin], axis=0))
    steepness = np.nansum(steps_mv, axis=1).reshape(count, margin)
    return start + margin * np.arange(count) + steepness.argmax(axis=1)


def _delays_of_copies_s(windows_mv: np.ndarray, rate_hz: float, sigma_s: float) -> np.ndarray:
    """From each window's middle to its nearest copy before and after. Infinite if there is none."""
    mismatch = _mismatch_at_dips(slope(windows_mv, sigma_s * rate_hz) * rate_hz, rate_hz)
    middle = mismatch.shape[1] // 2
    sides = np.stack([mismatch[:, middle - 1 :: -1], mismatch[:, middle + 1 :]])
    is_copy = sides < COPY_MISMATCH
    too_soon = max(SHORTEST_DELAY_SAMPLES, int(SHORTEST_DELAY_S * rate_hz))
    repeats = is_copy.any(axis=2) & (sides[..., :too_soon] > HUM_MISMATCH).all(axis=2)
    return np.where(repeats, 1 + is_copy.argmax(axis=2), np.inf) / rate_hz


def _mismatch_at_dips(slopes: np.ndarray, rate_hz: float) -> np.ndarray:
    """Of each window's middle with the window at each shift. It is 1 except at a local minimum."""
    slopes = np.ascontiguousarray(slopes.transpose(1, 0, 2))
    slopes[~np.isfinite(slopes)] = 0
    count, _, leads = slopes.shape
    length = 2 * round(SHAPE_REACH_S * rate_hz) + 1
    # Shaped (windows, shifts, time × leads), without a copy.
    shifted = sliding_window_view(slopes.reshape(count, -1), length * leads, axis=1)[:, ::leads]
    middle = shifted.shape[1] // 2
    energies = np.vecdot(shifted, shifted)
    products = np.vecdot(shifted, shifted[:, middle, None])
    mismatch = 1 - 2 * products / (energies + energies[:, middle, None] + 1e-12)
    before, at, after = mismatch[:, :-2], mismatch[:, 1:-1], mismatch[:, 2:]
    is_dip = (at <= before) & (at < after)
    is_dip &= energies[:, middle, None] > length * LOWEST_SLOPE_MV_S**2
    # The bottom of the parabola, since the true delay is seldom a whole number of samples.
    bend = np.where(is_dip, before - 2 * at + after, 1)
    return np.where(is_dip, at - (after - before) ** 2 / (8 * bend), 1)
