"""The triangle-template detector of Nguyen, Qin, Dinh and Bui (Sensors 19(18):3997, 2019).

Notch, high-pass h = |x − mean(x)|, triangle filter t = (h − h[i−s])(h − h[i+s]), then a short
and a long average of t, l1 and l2. Where l1 exceeds β·l2 + θ is an area of interest, which
holds one beat. This is the reference for firmware_proto/c/ecg_detector.c.

Departures from the description:
- Windows are given for 360 Hz, and are scaled to the rate.
- The notch is FIR and removes 50 and 60 Hz at once, so nobody has to know the mains.
- The signal is held at its ends, not padded with zeros.
- Negative t counts as zero. Otherwise it pulls l2, and the threshold with it, below zero.
- θ is l2/4, but no less than a share of the last seconds' mean of l2, because l2 forgets the
  QRS within half a second and P waves would then count. A small constant keeps flat lines silent.
- The ceiling of 206 bpm is a parameter, 300 by default. Above 206 bpm two peaks are both beats
  only if their heights are alike.
- A beat stands where t is highest in its area. The top of l1 is flat and lies beside R.
- A peak at either end is dropped if its neighbour dwarfs it: it is the T or P of a cut beat.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

MAINS_HZ = (50.0, 60.0)
HIGH_PASS_WINDOW_S = 51 / 360  # 2N + 1
TRIANGLE_WINDOW_S = 15 / 360  # 2s + 1
SHORT_WINDOW_S = 11 / 360  # 2L + 1
LONG_WINDOW_S = 301 / 360  # 2M + 1
BETA = 2.5
THETA_SHARE = 1 / 4
MEMORY_S = 4.0
MEMORY_SHARE = 1 / 8  # low enough that a signal falling tenfold stays above it
FLOOR_MV2 = 1e-4  # l1 of a QRS of about 0.03 mV

MAX_BPM = 300.0
SHORTEST_RR_SHARE = 0.9  # of the RR at the ceiling: clocks run fast and peaks jitter
CLOSE_S = 60 / 206
ALIKE_RATIO = 2
FIRST_WAIT_S = 2.0
DWARF_RATIO = 32  # heights are squares: about a sixth of the amplitude


class _Peak(NamedTuple):
    sample: int
    height: float


class _Traces(NamedTuple):
    notched_mv: np.ndarray
    high_passed_mv: np.ndarray
    triangle_mv2: np.ndarray
    short_mv2: np.ndarray
    threshold_mv2: np.ndarray


def detect(signal_mv: np.ndarray, fs: float, max_bpm: float = MAX_BPM) -> np.ndarray:
    """Return the sample index of each beat in one lead, whose gaps `detect_beats` has filled."""
    traces = _filter(signal_mv, fs)
    peaks = _merge_close(_area_peaks(traces), fs, max_bpm)
    beats = _drop_cut_waves(peaks, len(signal_mv), fs)
    return np.array([beat.sample for beat in beats], dtype=np.int64)


def stages(signal_mv: np.ndarray, fs: float) -> dict[str, dict[str, np.ndarray]]:
    """Each step's output, aligned with the signal: panel title -> label -> trace."""
    traces = _filter(signal_mv, fs)
    return {
        "Notch (mV)": {"notched": traces.notched_mv},
        "High-pass (mV)": {"h": traces.high_passed_mv},
        "Triangle filter (mV²)": {"t": traces.triangle_mv2},
        "Areas of interest (mV²)": {"l1": traces.short_mv2, "threshold": traces.threshold_mv2},
    }


def notch_taps(fs: float) -> np.ndarray:
    """A mean over one period of each mains frequency, its end taps trimmed to an exact zero."""
    taps = np.ones(1)
    for mains_hz in MAINS_HZ:
        half = max(1, round(fs / mains_hz / 2))
        response = np.cos(2 * np.pi * mains_hz / fs * np.arange(-half, half + 1))
        mean = np.ones(2 * half + 1)
        mean[[0, -1]] = -response[1:-1].sum() / (2 * response[0])
        taps = np.convolve(taps, mean / mean.sum())
    return taps


def radius(window_s: float, fs: float) -> int:
    """Samples on each side of the centre, for the odd window that is nearest in length."""
    return round((window_s * fs - 1) / 2)


def _filter(signal_mv: np.ndarray, fs: float) -> _Traces:
    length = len(signal_mv)
    taps = notch_taps(fs)
    if length < len(taps):
        return _Traces(*np.zeros((5, length)))

    # The filters run on past both ends, as they do on the device.
    reach = radius(TRIANGLE_WINDOW_S, fs)
    margin = radius(HIGH_PASS_WINDOW_S, fs) + 2 * reach
    notched = np.convolve(signal_mv, taps, "valid")
    notched = np.pad(notched, margin + len(taps) // 2, "edge")
    high_passed = np.abs(notched - _moving_mean(notched, HIGH_PASS_WINDOW_S, fs))
    beside = np.pad(high_passed, reach)
    triangle = (high_passed - beside[: -2 * reach]) * (high_passed - beside[2 * reach :])
    triangle = np.maximum(triangle, 0.0)

    inside = slice(margin, margin + length)
    short = _moving_mean(triangle, SHORT_WINDOW_S, fs)[inside]
    long = _moving_mean(triangle, LONG_WINDOW_S, fs)[inside]
    return _Traces(
        notched[inside], high_passed[inside], triangle[inside], short, _threshold(long, fs)
    )


def _moving_mean(values: np.ndarray, window_s: float, fs: float) -> np.ndarray:
    return uniform_filter1d(values, 2 * radius(window_s, fs) + 1, mode="nearest")


def _threshold(long_mv2: np.ndarray, fs: float) -> np.ndarray:
    weight = 1 / (MEMORY_S * fs)
    remembered_mv2 = lfilter([weight], [1, weight - 1], long_mv2)
    theta_mv2 = np.maximum(THETA_SHARE * long_mv2, MEMORY_SHARE * remembered_mv2)
    return BETA * long_mv2 + theta_mv2 + FLOOR_MV2


def _area_peaks(traces: _Traces) -> list[_Peak]:
    inside = traces.short_mv2 > traces.threshold_mv2
    areas = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
    return [
        _Peak(
            start + int(traces.triangle_mv2[start:stop].argmax()),
            traces.short_mv2[start:stop].max(),
        )
        for start, stop in areas.tolist()
    ]


def _merge_close(peaks: list[_Peak], fs: float, max_bpm: float) -> list[_Peak]:
    """Of two peaks that cannot both be beats, keep the higher."""
    shortest_rr = round(SHORTEST_RR_SHARE * 60 / max_bpm * fs)
    kept = peaks[:1]
    for peak in peaks[1:]:
        gap = peak.sample - kept[-1].sample
        low, high = sorted((peak.height, kept[-1].height))
        if gap >= shortest_rr and (gap >= round(CLOSE_S * fs) or high <= ALIKE_RATIO * low):
            kept.append(peak)
        elif peak.height > kept[-1].height:
            kept[-1] = peak
    return kept


def _drop_cut_waves(peaks: list[_Peak], length: int, fs: float) -> list[_Peak]:
    """Drop a T wave whose QRS came before the record, and a P wave whose QRS comes after it."""
    if len(peaks) < 2:
        return peaks
    first, second, before_last, last = *peaks[:2], *peaks[-2:]
    cut_t = second.sample - first.sample < round(FIRST_WAIT_S * fs) and _dwarfs(second, first)
    cut_p = length - last.sample <= round(CLOSE_S * fs) and _dwarfs(before_last, last)
    return peaks[cut_t : len(peaks) - cut_p]


def _dwarfs(peak: _Peak, other: _Peak) -> bool:
    return bool(peak.height > DWARF_RATIO * other.height)
