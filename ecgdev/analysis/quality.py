"""What is fit to be measured: which leads, and whether the beats are beats at all."""

import numpy as np

from ecgdev.analysis.dominant import cut_windows
from ecgdev.analysis.filters import bridge_gaps
from ecgdev.analysis.smoothing import length_across_leads, slope
from ecgdev.recording import Recording
from firmware_proto.leads import DERIVED_LEADS

LONGEST_BRIDGED_GAP_S = 0.012
# A lead must have this share of the samples that the most complete lead has.
LEAST_COVERAGE = 0.9
FLAT_MV = 0.01
# One sample at a rail may be a flipped bit.
CLIPPED_SAMPLES = 2

CONTRAST_FS_HZ = 125.0
CONTRAST_SIGMA_S = 0.008
QRS_REACH_S = 0.06
# The steepest part of a QRS against the calm quarter of the signal. The more of the beats
# are alike, the less they need to stand out.
ALIKE_SHARES = (0.0, 0.25, 0.55, 0.9)
NEEDED_CONTRASTS = (80.0, 25.0, 12.0, 6.0)
LEAST_REPEAT_CORRELATION = 0.75


def usable_leads(recording: Recording) -> Recording | None:
    """The independent leads that carry a signal, with short gaps bridged. None if there is none."""
    signal_mv = recording.signal_mv
    if len(signal_mv) == 0:
        return None
    traces_mv = np.ascontiguousarray(signal_mv.T)
    finite = np.isfinite(traces_mv)
    if not finite.all():
        longest = round(LONGEST_BRIDGED_GAP_S * recording.fs_hz)
        signal_mv = bridge_gaps(np.where(finite.T, signal_mv, np.nan), longest)
        traces_mv = signal_mv.T
    swing_mv = np.fmax.reduce(traces_mv, axis=1) - np.fmin.reduce(traces_mv, axis=1)
    coverage = np.where(swing_mv > FLAT_MV, finite.sum(axis=1), 0)
    usable = (coverage > 0) & (coverage >= LEAST_COVERAGE * coverage.max())
    names = [name for name, fit in zip(recording.leads, usable, strict=True) if fit]
    if {"I", "II"} <= set(names):
        usable &= [name not in DERIVED_LEADS for name in recording.leads]
    if not usable.any():
        return None
    signal_mv = signal_mv[:, usable]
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
    derived = DERIVED_LEADS if {"I", "II"} & set(off) else ()
    return tuple(dict.fromkeys([*off, *derived]))


def is_clipped(recording: Recording) -> bool:
    if recording.profile is None:
        return False
    low_mv, high_mv = recording.profile.range_mv
    margin_mv = 0.5 / recording.profile.counts_per_mv
    at_rail = (recording.signal_mv < low_mv + margin_mv) | (
        recording.signal_mv > high_mv - margin_mv
    )
    return bool(at_rail.any() and at_rail.sum(axis=0).max() >= CLIPPED_SAMPLES)


def are_real_beats(signal_mv: np.ndarray, fs_hz: float, beats: np.ndarray, alike: int) -> bool:
    """Beats stand out from what lies between them, or else the whole cycle repeats.

    Noise and ventricular fibrillation do neither. `alike` of the beats share one shape.
    """
    step = max(1, int(fs_hz / CONTRAST_FS_HZ + 0.1))
    stop = len(signal_mv) // step * step
    coarse_mv = np.sum([signal_mv[offset:stop:step] for offset in range(step)], axis=0)
    velocity, centres = slope(coarse_mv, CONTRAST_SIGMA_S * fs_hz / step), beats // step
    speed = length_across_leads(velocity)
    known = np.sort(speed[~np.isnan(speed)])
    if len(known) == 0:
        return False
    reach = round(QRS_REACH_S * fs_hz / step)
    peaks = cut_windows(np.nan_to_num(speed), centres, np.arange(-reach, reach + 1)).max(axis=0)
    needed = np.interp((alike - 1) / max(len(beats) - 1, 1), ALIKE_SHARES, NEEDED_CONTRASTS)
    if np.median(peaks) > needed * known[len(known) // 4]:
        return True
    return len(beats) >= 3 and _likeness(velocity, centres) >= LEAST_REPEAT_CORRELATION


def _likeness(velocity: np.ndarray, centres: np.ndarray) -> float:
    """The usual correlation between the surroundings of two beats, neighbours left in."""
    reach = max(1, round(np.median(np.diff(centres))))
    cycles = cut_windows(np.nan_to_num(velocity), centres, np.arange(-reach, reach + 1))
    cycles = cycles.transpose(1, 0, 2).reshape(len(centres), -1)
    cycles /= np.linalg.norm(cycles, axis=1, keepdims=True) + 1e-12
    return float(np.median((cycles @ cycles.T)[np.triu_indices(len(centres), 1)]))
