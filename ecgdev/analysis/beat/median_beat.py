"""Build one clean beat from the dominant beats of a stretch of signal."""

import numpy as np

from ecgdev.analysis.beat.across_beats import middle_mean, noise_mv, scatter_mv_ms
from ecgdev.analysis.beat.baseline import baseline_mv
from ecgdev.analysis.beat.dominant import Dominant, cut_windows, find_dominant
from ecgdev.analysis.beat.rate import is_irregular
from ecgdev.analysis.conditioning.ranks import quantile
from ecgdev.analysis.results import MedianBeat
from ecgdev.recording import Recording

# The window is a little over one RR each way, up to these limits.
BEFORE_R_S = 0.55
AFTER_R_S = 0.9
PAST_NEIGHBOUR_S = 0.05
# A beat is used only if this much around R was recorded.
NEEDED_BEFORE_R_S = 0.1
NEEDED_AFTER_R_S = 0.15
# A beat that strays this much further from the median than is usual is noisy.
NOISY_BEAT_RATIO = 2.5
NEGLIGIBLE_STRAY_MV = 0.015
# So is one whose T wave is run into by an early beat.
EARLY_NEXT_SHARE = 0.85
T_WAVE_OVER_S = 0.55
SAME_SPIKE_S = 0.012


def build_median_beat(
    measurement_channel: Recording,
    beats: np.ndarray,
    spikes: np.ndarray | None = None,
    dominant: Dominant | None = None,
) -> MedianBeat | None:
    """Build the median of the clean beats of the dominant shape.

    Departs from a fixed window of −400 to +900 ms, which at fast rates would hold other beats.

    Args:
        measurement_channel: The filtered signal.
        beats: The sample of each beat.
        spikes: The samples at which pacing pulses were cut out.
        dominant: The beats of the usual shape, if they have been found already.

    Returns:
        The median beat, or None if no beat was recorded whole.
    """
    signal_mv, fs_hz = measurement_channel.signal_mv, measurement_channel.fs_hz
    beats = np.asarray(beats, dtype=np.int64)
    if len(beats) == 0:
        return None
    dominant = dominant or find_dominant(signal_mv, fs_hz, beats)
    centres = np.rint(dominant.positions).astype(np.int64)
    needed = np.arange(-round(NEEDED_BEFORE_R_S * fs_hz), round(NEEDED_AFTER_R_S * fs_hz))
    whole = ~np.isnan(_recorded_windows(signal_mv, centres, needed).sum(axis=0)).any(axis=1)
    if not whole.any():
        return None
    members, centres = dominant.members[whole], centres[whole]
    previous_s, next_s = _usual_neighbours_s(beats, members, fs_hz)
    before = round(min(BEFORE_R_S, previous_s + PAST_NEIGHBOUR_S) * fs_hz)
    after = round(min(AFTER_R_S, next_s + PAST_NEIGHBOUR_S) * fs_hz)
    offsets = np.arange(-before, after + 1)

    levelled_mv = signal_mv - baseline_mv(signal_mv, fs_hz, centres)
    windows = _recorded_windows(levelled_mv, centres, offsets)
    clean = _clean_beats(windows, offsets / fs_hz, previous_s, next_s)
    until_next_s = np.diff(beats, append=np.inf)[members] / fs_hz
    undisturbed = clean & (until_next_s > min(EARLY_NEXT_SHARE * next_s, T_WAVE_OVER_S))
    clean = undisturbed if 2 * undisturbed.sum() >= clean.sum() else clean
    if not clean.all():
        windows, centres = windows.compress(clean, axis=1), centres[clean]
    typical_mv = middle_mean(windows)
    recorded = np.flatnonzero(~np.isnan(typical_mv).any(axis=1))
    start, stop = recorded[0], recorded[-1] + 1
    typical_mv = typical_mv[start:stop]
    typical_mv[np.isnan(typical_mv)] = 0
    residuals_mv = windows[start:stop] - typical_mv[:, None]
    return MedianBeat(
        waves=Recording(typical_mv, fs_hz, measurement_channel.leads),
        r_index=int(before - start),
        rr_ms=1000 * (previous_s + next_s) / 2,
        beat_count=len(centres),
        previous_rr_ms=1000 * previous_s,
        next_rr_ms=1000 * next_s,
        is_irregular=is_irregular(np.diff(beats[members])[np.diff(members) == 1].tolist()),
        noise_mv=noise_mv(residuals_mv, typical_mv, fs_hz),
        scatter_mv_ms=scatter_mv_ms(residuals_mv, fs_hz),
        spikes_ms=_recurring_spikes_ms(spikes, centres, fs_hz),
        centres=centres,
    )


def _recorded_windows(
    signal_mv: np.ndarray, centres: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    windows = cut_windows(signal_mv, centres, offsets)
    indices = offsets[:, None] + centres
    windows[(indices < 0) | (indices >= len(signal_mv))] = np.nan
    return windows


def _usual_neighbours_s(
    beats: np.ndarray, members: np.ndarray, fs_hz: float
) -> tuple[float, float]:
    """How far the beats before and after usually are. They differ in bigeminy."""
    gaps_s = np.diff(beats) / fs_hz
    sides = gaps_s[members[members > 0] - 1], gaps_s[members[members < len(gaps_s)]]
    previous_s, next_s = (
        float(middle_mean(side[None, :, None])[0, 0]) if len(side) else BEFORE_R_S + AFTER_R_S
        for side in sides
    )
    return previous_s, next_s


def _clean_beats(
    windows: np.ndarray, time_s: np.ndarray, previous_s: float, next_s: float
) -> np.ndarray:
    own_cycle = np.flatnonzero(
        (time_s > -min(0.3, previous_s / 3)) & (time_s < min(0.5, next_s / 2))
    )
    sampled = windows[own_cycle[:: max(1, len(own_cycle) // 40)]]
    strays_mv = np.abs(sampled - middle_mean(sampled)[:, None])
    stray_mv = np.fmax(strays_mv, 0).sum(axis=0).sum(axis=1)
    stray_mv /= (strays_mv >= 0).sum(axis=0).sum(axis=1)
    return stray_mv <= max(NOISY_BEAT_RATIO * quantile(stray_mv, 0.5), NEGLIGIBLE_STRAY_MV)


def _recurring_spikes_ms(
    spikes: np.ndarray | None, centres: np.ndarray, fs_hz: float
) -> tuple[float, ...]:
    """Times before R at which most of the beats have a spike."""
    if spikes is None or len(spikes) == 0 or len(centres) < 2:
        return ()
    delays_s = ((spikes[:, None] - centres) / fs_hz).ravel()
    delays_s = np.sort(delays_s[(delays_s > -BEFORE_R_S) & (delays_s < 0)])
    clusters = np.split(delays_s, np.flatnonzero(np.diff(delays_s) > SAME_SPIKE_S) + 1)
    return tuple(1000 * float(np.median(c)) for c in clusters if 2 * len(c) > len(centres))
