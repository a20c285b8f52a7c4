"""Median beats of LUDB with the cardiologists' edges, for the lifelike patient's model.

Nothing here uses ecgdev's analysis, so the model cannot take on its habits.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import ecgdev
from ecgdev.validation.references import Source, find_sources, marked_beats
from firmware_proto.leads import CHANNELS

EDGES = ("p_on_s", "p_off_s", "qrs_on_s", "qrs_off_s", "t_off_s")
BEFORE_S, AFTER_S = 0.42, 0.66
LARGEST_SHIFT_S = 0.02
LEAST_LIKENESS = 0.9  # of a beat's QRS to the median one; ectopic beats fall below it
LEVEL_S = 0.008  # the baseline is the mean over this long before each QRS


@dataclass(frozen=True)
class RealHeart:
    """`edges_s` count from the first sample of `beat_mv`, and are NaN where they are unmarked."""

    name: str
    beat_mv: np.ndarray
    fs_hz: float
    edges_s: dict[str, float]
    rr_s: float
    is_paced: bool

    def span_ms(self, first: str, last: str) -> float:
        return 1000 * (self.edges_s[last] - self.edges_s[first])

    def between(self, first: str, last: str, points: int) -> np.ndarray:
        times_s = np.linspace(self.edges_s[first], self.edges_s[last], points)
        return CubicSpline(np.arange(len(self.beat_mv)) / self.fs_hz, self.beat_mv)(times_s)


def real_hearts(folder: Path) -> list[RealHeart]:
    """One for each record that has the QRS and the end of T marked."""
    hearts = [_median_beat(source) for source in find_sources(folder)[0] if source.wave_files]
    return [heart for heart in hearts if np.isfinite(heart.span_ms("qrs_off_s", "t_off_s"))]


def _median_beat(source: Source) -> RealHeart:
    recording = ecgdev.read(source.header)
    fs_hz = recording.fs_hz
    signal_mv = np.column_stack([recording.lead(name) for name in CHANNELS])
    marks_s = np.array([beat[1:] for beat in marked_beats(source, fs_hz)], float)
    marks_s = marks_s[np.isfinite(marks_s[:, 2])]
    rr_s = float(np.median(np.diff(marks_s[:, 2])))
    onsets, likeness = _aligned(signal_mv, np.rint(marks_s[:, 2] * fs_hz).astype(int), fs_hz)

    levels_mv = _windows(signal_mv, onsets, -LEVEL_S, 0, fs_hz).mean(axis=1)
    samples = np.clip(np.arange(len(signal_mv)), onsets[0], onsets[-1])
    signal_mv = signal_mv - CubicSpline(onsets, levels_mv, bc_type="natural")(samples)

    usual = likeness >= min(LEAST_LIKENESS, np.median(likeness))
    beat_mv = np.median(_windows(signal_mv, onsets[usual], -BEFORE_S, AFTER_S, fs_hz), axis=0)
    from_start_s = marks_s[usual] - (onsets[usual] / fs_hz - BEFORE_S)[:, None]
    edges_s = {
        edge: float(np.nanmedian(times_s)) if np.isfinite(times_s).mean() >= 0.5 else np.nan
        for edge, times_s in zip(EDGES, from_start_s.T, strict=True)
    }
    is_paced = " pacing" in source.header.read_text()
    return RealHeart(source.header.stem, beat_mv, fs_hz, edges_s, rr_s, is_paced)


def _aligned(
    signal_mv: np.ndarray, onsets: np.ndarray, fs_hz: float
) -> tuple[np.ndarray, np.ndarray]:
    """The onsets moved to where each QRS best fits the median one, and how well it fits."""
    most = round(LARGEST_SHIFT_S * fs_hz)
    shifts = np.arange(-most, most + 1)
    for _ in range(2):
        tried = np.stack([_windows(signal_mv, onsets + shift, 0, 0.12, fs_hz) for shift in shifts])
        tried -= tried.mean(axis=2, keepdims=True)
        tried /= np.linalg.norm(tried, axis=(2, 3), keepdims=True)
        usual = np.median(tried[most], axis=0)
        likeness = np.einsum("sbtc,tc->sb", tried, usual / np.linalg.norm(usual))
        onsets = onsets + shifts[likeness.argmax(axis=0)]
    return onsets, likeness.max(axis=0)


def _windows(
    signal_mv: np.ndarray, at: np.ndarray, start_s: float, stop_s: float, fs_hz: float
) -> np.ndarray:
    offsets = np.arange(round(start_s * fs_hz), round(stop_s * fs_hz))
    return signal_mv.take(at[:, None] + offsets, axis=0, mode="clip")
