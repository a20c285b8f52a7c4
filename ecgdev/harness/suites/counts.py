"""Defects that show in one channel's raw counts."""

import numpy as np

from firmware_proto.profile import DeviceProfile

PLATEAU_SAMPLES = 3
STEEP_STEPS = 24  # a rounded peak is reached more gently than this, over two samples
STEEP_SHARE = 0.015  # and more gently than this share of the signal's swing
MIN_CARRIES = 20
WRAP_SHARE = 0.44  # a stuck top bit makes the signal jump by half the range


def counts_of(profile: DeviceProfile, channel: str, signal_mv: np.ndarray) -> np.ndarray:
    """The converter's values for one channel's samples, none of which may be NaN."""
    sign = -1 if channel in profile.protocol.inverted else 1
    return np.rint(sign * profile.counts_per_mv * signal_mv + profile.zero_counts).astype(np.int64)


def is_clipped(counts: np.ndarray, counts_range: tuple[int, int]) -> bool:
    """At a rail of the converter, or cut off flat short of it."""
    levels = np.unique(counts)
    if levels[0] == counts_range[0] or levels[-1] == counts_range[1]:
        return True
    if len(levels) < 3:
        return False
    # In coarse steps, every peak is flat.
    steep = max(STEEP_STEPS * np.diff(levels).min(), STEEP_SHARE * np.ptp(levels))
    # Nor is a sample that is merely repeated, like all the others, a plateau.
    new = np.flatnonzero(np.diff(counts))
    repeats = np.diff(new)[np.abs(np.diff(counts)[new[1:]]) > steep / 2]
    counts = counts[:: int(np.median(repeats)) if len(repeats) > MIN_CARRIES / 2 else 1]
    windows = np.lib.stride_tricks.sliding_window_view(counts, PLATEAU_SAMPLES + 2)
    before, plateau = windows[:, 0], windows[:, 2:]
    return any(
        ((plateau == extreme).all(axis=1) & (np.abs(before - extreme) > steep)).any()
        for extreme in levels[[0, -1]]
    )


def stuck_bits(counts: np.ndarray, bits: int = 12) -> dict[int, int]:
    """The level of each bit that never changes, although the bits above it often do."""
    counts, stuck = counts & (1 << bits) - 1, {}
    changing = int(np.bitwise_or.reduce(counts ^ counts[0])) if len(counts) else -1
    for bit in range(bits):
        if changing >> bit & 1:
            continue
        carries = np.count_nonzero(np.diff(counts >> (bit + 1)))
        wraps = bit == bits - 1 and np.abs(np.diff(counts)).max(initial=0) > WRAP_SHARE * 2**bits
        if carries >= MIN_CARRIES or wraps:
            stuck[bit] = int(counts[0] >> bit & 1)
    return stuck
