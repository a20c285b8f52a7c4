"""Pick the beats that share the dominant QRS shape, and line them up."""

from dataclasses import dataclass

import numpy as np

from ecgdev.analysis.conditioning.ranks import quantile
from ecgdev.analysis.conditioning.smoothing import slope

QRS_REACH_S = 0.08
SHAPE_SIGMA_S = 0.006
# Shapes are compared at about this rate, which is plenty after the smoothing.
SHAPE_FS_HZ = 250.0
# A detector may mark R in one beat and S in the next.
LARGEST_SHIFT_S = 0.05
SAME_SHAPE_CORRELATION = 0.88
SAME_SHAPE_SIZE_RATIO = 1.7
# A second shape this common wins if it is not premature, as in bigeminy, or else narrower.
RIVAL_SHARE = 0.6
PREMATURE_RATIO = 0.85
MOST_SHAPES = 3


@dataclass(frozen=True)
class Dominant:
    """Which beats have the shape, and where each of them lines up, in fractional samples."""

    members: np.ndarray
    positions: np.ndarray


def cut_windows(signal: np.ndarray, centres: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Windows shaped (time, beats, leads). The ends of the signal are held."""
    return signal.take(offsets[:, None] + centres, axis=0, mode="clip")


def find_dominant(signal_mv: np.ndarray, fs_hz: float, beats: np.ndarray) -> Dominant:
    """Group the beats by QRS shape and choose the patient's usual one."""
    shapes = _Shapes(signal_mv, fs_hz, beats)
    unassigned = np.ones(len(beats), dtype=bool)
    groups: list[Dominant] = []
    while len(groups) < MOST_SHAPES and unassigned.sum() >= max(
        [1, *(RIVAL_SHARE * len(group.members) for group in groups)]
    ):
        group = shapes.group_around_most_typical(unassigned)
        unassigned[group.members] = False
        groups.append(group)
    largest = max(len(group.members) for group in groups)
    rivals = [group for group in groups if len(group.members) >= RIVAL_SHARE * largest]
    if len(rivals) == 1 or largest == 1:
        return rivals[0]
    gaps = np.diff(beats)
    waits = [np.median(gaps[np.maximum(group.members - 1, 0)]) for group in rivals]
    on_time = [
        g for g, wait in zip(rivals, waits, strict=True) if wait > PREMATURE_RATIO * max(waits)
    ]
    return min(on_time, key=shapes.width)


class _Shapes:
    """The slope of every QRS, which baseline wander leaves alone."""

    def __init__(self, signal_mv: np.ndarray, fs_hz: float, beats: np.ndarray) -> None:
        self._beats = beats
        self._step = max(1, int(fs_hz / SHAPE_FS_HZ + 0.1))
        self._shift = round(LARGEST_SHIFT_S * fs_hz / self._step)
        reach = round(QRS_REACH_S * fs_hz / self._step) + self._shift
        windows = cut_windows(signal_mv, beats, np.arange(-reach, reach + 1) * self._step)
        slopes = slope(windows, SHAPE_SIGMA_S * fs_hz / self._step)
        slopes[np.isnan(slopes)] = 0
        self._slopes = np.ascontiguousarray(slopes.transpose(1, 0, 2))
        self._cores = self._slopes[:, self._shift : -self._shift]
        # Every beat at every shift, shaped (beats, shifts, time × leads), without a copy.
        self._shifted = np.lib.stride_tricks.sliding_window_view(
            self._slopes.reshape(len(beats), -1), self._cores[0].size, axis=1
        )[:, :: signal_mv.shape[1]]
        self._sizes = np.sqrt(np.vecdot(self._shifted, self._shifted)) + 1e-12

    def group_around_most_typical(self, among: np.ndarray) -> Dominant:
        unit = self._shifted[:, self._shift] / self._sizes[:, self._shift, None]
        likeness = np.maximum(unit @ unit[among].T, 0) ** 4
        seed = int(np.argmax(np.where(among, likeness.sum(axis=1), -1)))
        template = self._shifted[seed, self._shift]
        template_size = self._sizes[seed, self._shift]
        correlation = np.vecdot(self._shifted, template) / self._sizes / template_size
        rows, best = np.arange(len(among)), np.argmax(correlation, axis=1)
        size_ratio = self._sizes[rows, best] / template_size
        alike = (correlation[rows, best] > SAME_SHAPE_CORRELATION) & (
            np.abs(np.log(size_ratio)) < np.log(SAME_SHAPE_SIZE_RATIO)
        )
        members = np.flatnonzero((alike & among) | (rows == seed))
        shifts = (_between_samples(correlation, best) - self._shift)[members] * self._step
        return Dominant(members, self._beats[members] + shifts - quantile(shifts, 0.5))

    def width(self, group: Dominant) -> float:
        speed = np.linalg.norm(self._slopes[group.members], axis=2)
        return float(np.median(speed.sum(axis=1) / (speed.max(axis=1) + 1e-12)))


def _between_samples(curves: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """The top of the parabola through each curve's peak and its two neighbours."""
    rows, centres = np.arange(len(curves)), peaks.clip(1, curves.shape[1] - 2)
    before, top, after = (curves[rows, centres + offset] for offset in (-1, 0, 1))
    bend = np.minimum(before - 2 * top + after, -1e-12)
    return centres + np.clip(0.5 * (before - after) / bend, -1, 1)
