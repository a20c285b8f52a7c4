"""Pan and Tompkins (1985): band-pass, derivative, square, integrate, and two running levels.

Departures from the paper:
- The filters are zero-phase Butterworths, so they suit any rate and delay nothing.
- Levels are kept for the integrated signal only, and one beat can raise them only so far.
- A peak just before a much taller one is a P wave, as one just after with less slope is a T wave.
- The threshold lies 0.18 of the way from noise to signal, not 0.25: with P waves ruled out, that
  finds more wide beats.
- The refractory period is 180 ms, which admits 300 bpm.
- The levels are learnt again after a long silence, so a fall in amplitude does not end detection.
"""

from bisect import bisect
from collections import deque
from dataclasses import dataclass
from statistics import median

import numpy as np
from scipy.ndimage import correlate1d, maximum_filter1d, uniform_filter1d
from scipy.signal import butter, find_peaks, sosfiltfilt

from ecgdev.analysis.detectors.signals import REFRACTORY_S


@dataclass(frozen=True)
class Preset:
    band_hz: tuple[float, float]
    filter_order: int
    derivative: tuple[float, ...]
    window_s: float
    learning_beats: int  # these adapt faster, under a higher threshold
    search_back_share: float  # of the threshold
    refine_s: float


PRESETS = {
    "1985": Preset((5, 15), 1, (-1 / 8, -2 / 8, 0, 2 / 8, 1 / 8), 0.15, 0, 0.5, 0.075),
    "wide": Preset((5, 40), 3, (1 / 12, -8 / 12, 0, 8 / 12, -1 / 12), 0.08, 5, 0.7, 0.05),
}

LEVEL_RATE, SEARCH_BACK_RATE, LEARNING_RATE = 0.125, 0.25, 0.5
THRESHOLD_SHARE, LEARNING_THRESHOLD_SHARE = 0.18, 0.35  # of the way from noise to signal
LARGEST_LEVEL_STEP = 1.5
LEARNING_S = 2.0
RELEARN_AFTER_S = 3.0
AVERAGED_RR_COUNT = 8
MISSED_RR_SHARE = 1.66
T_WAVE_WITHIN_S = 0.36
T_WAVE_SLOPE_SHARE = 0.5
P_WAVE_WITHIN_S = 0.3
P_WAVE_SHARE = 0.6
SMOOTHING_S = 0.06  # rounds the flat top of the integrated QRS, so that its peak stays put
SMALLEST_QRS_MV = 0.03  # after the band-pass
SMALLEST_LEARNT_SHARE = 0.1  # a lone peak this far below the old level is taken for a P wave
EDGE_PADDING_S = 0.3


def detect(signal_mv: np.ndarray, fs: float, preset: str = "1985") -> np.ndarray:
    run = _Run(signal_mv, fs, PRESETS[preset])
    return _refine(run.band_mv, run.peaks[run.beats], round(PRESETS[preset].refine_s * fs))


def stages(
    signal_mv: np.ndarray, fs: float, preset: str = "1985"
) -> dict[str, dict[str, np.ndarray]]:
    run = _Run(signal_mv, fs, PRESETS[preset])
    threshold = np.repeat([np.nan, *run.thresholds], np.diff([0, *run.peaks, len(signal_mv)]))
    return {
        "Band-pass (mV)": {"signal": run.band_mv},
        "Derivative (mV/s)": {"signal": run.slope},
        "Squared": {"signal": run.slope**2},
        "Integrated": {"signal": run.integrated, "threshold": threshold},
    }


class _Run:
    """One pass over a signal. `beats` are positions in `peaks`, the integrated signal's peaks."""

    def __init__(self, signal_mv: np.ndarray, fs: float, preset: Preset) -> None:
        self._preset = preset
        sections = butter(preset.filter_order, preset.band_hz, "bandpass", fs=fs, output="sos")
        padding = min(len(signal_mv) - 1, round(EDGE_PADDING_S * fs))
        self.band_mv = sosfiltfilt(sections, signal_mv, padtype="constant", padlen=padding)
        self.slope = correlate1d(self.band_mv, preset.derivative) * fs
        window = round(preset.window_s * fs) | 1
        self.integrated = self.slope**2
        for width in (window, round(SMOOTHING_S * fs) | 1):
            self.integrated = uniform_filter1d(self.integrated, width, mode="constant")
        # The zeros let a beat at either end count as a peak.
        peaks = find_peaks(np.pad(self.integrated, 1), distance=REFRACTORY_S * fs)[0] - 1
        self.peaks = peaks[maximum_filter1d(abs(self.band_mv), window)[peaks] > SMALLEST_QRS_MV]
        self._times_s = (self.peaks / fs).tolist()
        self._heights = self.integrated[self.peaks].tolist()
        self._slopes = maximum_filter1d(abs(self.slope), window)[self.peaks].tolist()
        self.beats: list[int] = []
        self.thresholds: list[float] = []
        self._rr_s: deque[float] = deque(maxlen=AVERAGED_RR_COUNT)
        self._signal_level = self._noise_level = 0.0
        self._learnt_at = 0
        for peak in range(len(self.peaks)):
            self._consider(peak)

    def _consider(self, peak: int) -> None:
        while self._search_back(peak):
            pass
        if not self.beats or self._since_beat_s(peak) > RELEARN_AFTER_S:
            self._learn_levels(peak)
        self.thresholds.append(self._threshold())
        if self._heights[peak] > self.thresholds[-1] and not self._is_p_or_t_wave(peak):
            self._accept(peak, LEARNING_RATE if self._is_learning() else LEVEL_RATE)
        else:
            height = min(self._heights[peak], self.thresholds[-1])
            self._noise_level += LEVEL_RATE * (height - self._noise_level)

    def _learn_levels(self, peak: int) -> None:
        stop = bisect(self._times_s, self._times_s[peak] + LEARNING_S)
        tallest = max(self._heights[peak:stop])
        if stop - peak > 1 or tallest > SMALLEST_LEARNT_SHARE * self._signal_level:
            self._signal_level, self._noise_level = tallest, 0.0
            self._learnt_at = len(self.beats)

    def _search_back(self, peak: int) -> bool:
        """When a beat is overdue, take the tallest peak since the last, at a lower threshold."""
        if not self._rr_s or self._since_beat_s(peak) < MISSED_RR_SHARE * median(self._rr_s):
            return False
        first = max(
            self.beats[-1] + 1, bisect(self._times_s, self._times_s[peak] - RELEARN_AFTER_S)
        )
        passed_over = [other for other in range(first, peak) if not self._is_p_or_t_wave(other)]
        best = max(passed_over, key=self._heights.__getitem__, default=None)
        if best is None or self._heights[best] < self._preset.search_back_share * self._threshold():
            return False
        self._accept(best, SEARCH_BACK_RATE)
        return True

    def _accept(self, peak: int, rate: float) -> None:
        if self.beats:
            self._rr_s.append(self._since_beat_s(peak))
        height = min(self._heights[peak], LARGEST_LEVEL_STEP * self._signal_level)
        self._signal_level += rate * (height - self._signal_level)
        self.beats.append(peak)

    def _threshold(self) -> float:
        share = LEARNING_THRESHOLD_SHARE if self._is_learning() else THRESHOLD_SHARE
        return self._noise_level + share * (self._signal_level - self._noise_level)

    def _is_learning(self) -> bool:
        return len(self.beats) - self._learnt_at < self._preset.learning_beats

    def _is_p_or_t_wave(self, peak: int) -> bool:
        following = min(peak + 1, len(self._heights) - 1)
        return self._is_t_wave(peak) or (
            self._times_s[following] - self._times_s[peak] < P_WAVE_WITHIN_S
            and self._heights[peak] < P_WAVE_SHARE * self._heights[following]
        )

    def _is_t_wave(self, peak: int) -> bool:
        return (
            bool(self.beats)
            and self._since_beat_s(peak) < T_WAVE_WITHIN_S
            and self._slopes[peak] < T_WAVE_SLOPE_SHARE * self._slopes[self.beats[-1]]
        )

    def _since_beat_s(self, peak: int) -> float:
        return self._times_s[peak] - self._times_s[self.beats[-1]]


def _refine(band_mv: np.ndarray, peaks: np.ndarray, reach: int) -> np.ndarray:
    """Move each peak to the largest deflection nearby, up or down."""
    nearby = (peaks[:, None] + np.arange(-reach, reach + 1)).clip(0, len(band_mv) - 1)
    return nearby[np.arange(len(peaks)), abs(band_mv[nearby]).argmax(axis=1)].astype(np.int64)
