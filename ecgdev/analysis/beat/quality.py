"""What is fit to be measured: which leads, and whether the beats are beats at all."""

import numpy as np

from ecgdev.analysis.beat.dominant import cut_windows
from ecgdev.analysis.conditioning.filters import bridge_gaps
from ecgdev.analysis.conditioning.ranks import quantile
from ecgdev.analysis.conditioning.smoothing import length_across_leads, slope
from ecgdev.recording import Recording
from firmware_proto.leads import DERIVED_LEADS

LONGEST_BRIDGED_GAP_S = 0.012
# A lead must have this share of the samples that the most complete lead has.
LEAST_COVERAGE = 0.9
FLAT_MV = 0.01
# One sample at a rail may be a flipped bit.
CLIPPED_SAMPLES = 2
# No wave is clipped for this long: the input is open, or the amplifier is saturated.
SATURATED_S = 0.4

CONTRAST_FS_HZ = 125.0
CONTRAST_SIGMA_S = 0.008
QRS_REACH_S = 0.06
# Contrast is the steepest slope of a QRS over the lower quartile of all slopes. The more of the
# beats are alike, the less of it they need.
ALIKE_SHARES = (0.0, 0.25, 0.55, 0.9)
NEEDED_CONTRASTS = (80.0, 25.0, 12.0, 6.0)
# Fibrillation waxes and wanes, so its largest waves stand out from the whole stretch, but not
# from their own neighbours. A few waves pass either test by chance more easily than many.
NEIGHBOURHOOD_S = 0.3
NEEDED_LOCAL_CONTRAST_BY_BEATS = ((2, 8), (13.0, 8.0))
NEEDED_CORRELATION_BY_BEATS = ((3, 8, 12), (0.93, 0.85, 0.75))


def usable_leads(recording: Recording) -> Recording | None:
    """The independent leads that carry a signal, with short gaps bridged. None if there is none."""
    if len(recording) == 0:
        return None
    signal_mv = _without_saturation(recording)
    traces_mv = np.ascontiguousarray(signal_mv.T)
    finite = np.isfinite(traces_mv)
    if not finite.all():
        longest = round(LONGEST_BRIDGED_GAP_S * recording.fs_hz)
        signal_mv = bridge_gaps(np.where(finite.T, signal_mv, np.nan), longest)
        traces_mv = signal_mv.T
    swing_mv = np.fmax.reduce(traces_mv, axis=1) - np.fmin.reduce(traces_mv, axis=1)
    coverage = (swing_mv > FLAT_MV) * [np.count_nonzero(known) for known in finite]
    usable = (coverage > 0) & (coverage >= LEAST_COVERAGE * coverage.max())
    names = [name for name, fit in zip(recording.leads, usable, strict=True) if fit]
    if {"I", "II"} <= set(names):
        usable &= [name not in DERIVED_LEADS for name in recording.leads]
    if not usable.any():
        return None
    signal_mv = traces_mv[usable].T
    if not finite[usable].all():
        signal_mv[np.isnan(signal_mv).any(axis=1)] = np.nan
    leads = tuple(name for name, fit in zip(recording.leads, usable, strict=True) if fit)
    return Recording(signal_mv, recording.fs_hz, leads)


def detached_leads(recording: Recording) -> tuple[str, ...]:
    """The leads that were off for more than an instant, and those derived from them."""
    if recording.detached is None or not recording.detached.any():
        return ()
    detached = recording.detached
    # Consecutive samples, since flipped status bits add up over a long window.
    lasting = detached[2:] & detached[1:-1] & detached[:-2]
    off = [name for name, gone in zip(recording.leads, lasting.any(axis=0), strict=True) if gone]
    has_derived = {"I", "II"} <= set(recording.leads)
    derived = DERIVED_LEADS if has_derived and {"I", "II"} & set(off) else ()
    return tuple(dict.fromkeys([*off, *derived]))


def at_rail(recording: Recording) -> np.ndarray | None:
    """Which samples are at a limit of the converter. None if there are none, or no known limits."""
    if recording.profile is None:
        return None
    low_mv, high_mv = recording.profile.range_mv
    margin_mv = 0.5 / recording.profile.counts_per_mv
    signal_mv = recording.signal_mv
    railed = (signal_mv < low_mv + margin_mv) | (signal_mv > high_mv - margin_mv)
    return railed if railed.any() else None


def is_clipped(recording: Recording) -> bool:
    """Whether some lead reached a limit of the converter."""
    railed = at_rail(recording)
    return railed is not None and bool(railed.sum(axis=0).max() >= CLIPPED_SAMPLES)


def are_real_beats(signal_mv: np.ndarray, fs_hz: float, beats: np.ndarray, alike: int) -> bool:
    """Beats stand out from what lies between them, or else the whole cycle repeats.

    Noise and ventricular fibrillation do neither. `alike` of the beats share one shape.
    """
    coarse_mv, step = thinned(signal_mv, fs_hz, CONTRAST_FS_HZ)
    rate_hz, centres = fs_hz / step, beats // step
    velocity = slope(coarse_mv, CONTRAST_SIGMA_S * rate_hz)
    if _stand_out(length_across_leads(velocity), rate_hz, centres, alike):
        return True
    needed = np.interp(len(beats), *NEEDED_CORRELATION_BY_BEATS)
    return len(beats) >= 3 and bool(_cycle_correlation(velocity, centres) >= needed)


def thinned(signal_mv: np.ndarray, fs_hz: float, lowest_hz: float) -> tuple[np.ndarray, int]:
    """The means of runs of samples, at about `lowest_hz` or above, and the length of a run."""
    step = max(1, int(fs_hz / lowest_hz + 0.1))
    stop = len(signal_mv) // step * step
    total_mv = signal_mv[:stop:step].copy()
    for offset in range(1, step):
        total_mv += signal_mv[offset:stop:step]
    return total_mv / step, step


def _without_saturation(recording: Recording) -> np.ndarray:
    if (railed := at_rail(recording)) is None:
        return recording.signal_mv
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    length = round(SATURATED_S * recording.fs_hz) | 1
    railed |= np.isnan(recording.signal_mv)  # a lost frame does not end a saturation
    saturated = maximum_filter1d(minimum_filter1d(railed, length, axis=0), length, axis=0)
    return np.where(saturated, np.nan, recording.signal_mv)


def _stand_out(speed: np.ndarray, rate_hz: float, centres: np.ndarray, alike: int) -> bool:
    known = np.sort(speed[~np.isnan(speed)])
    if len(known) == 0:
        return False
    reach, around = round(QRS_REACH_S * rate_hz), round(NEIGHBOURHOOD_S * rate_hz)
    windows = np.fmax(cut_windows(speed, centres, np.arange(-around, around + 1)), 0)
    peaks = windows[around - reach : around + reach + 1].max(axis=0)
    needed = np.interp((alike - 1) / max(len(centres) - 1, 1), ALIKE_SHARES, NEEDED_CONTRASTS)
    needed_locally = np.interp(len(centres), *NEEDED_LOCAL_CONTRAST_BY_BEATS)
    stand_out_locally = peaks > needed_locally * np.sort(windows, axis=0)[len(windows) // 4]
    return bool(
        quantile(peaks, 0.5) > needed * known[len(known) // 4]
        and 2 * stand_out_locally.sum() > len(centres)
    )


def _cycle_correlation(velocity: np.ndarray, centres: np.ndarray) -> float:
    """The usual correlation between the surroundings of two beats, neighbours left in."""
    reach = max(1, round(np.median(np.diff(centres))))
    cycles = cut_windows(np.nan_to_num(velocity), centres, np.arange(-reach, reach + 1))
    cycles = cycles.transpose(1, 0, 2).reshape(len(centres), -1)
    cycles /= np.linalg.norm(cycles, axis=1, keepdims=True) + 1e-12
    return float(np.median((cycles @ cycles.T)[np.triu_indices(len(centres), 1)]))
