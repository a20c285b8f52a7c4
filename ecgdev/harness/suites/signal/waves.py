"""The test waves, as scenario settings. Each loops, so that its phase need not be known."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

Settings = dict[str, Any]

FLAT: Settings = {"amplitude_mv": 0}
EDGE_S = 0.005  # of a pulse: slow enough to be sampled
SWEEP_PERIOD_S = 6.0  # so that 0.67 Hz is one of its tones
SWEEP_RMS_MV = 0.2
SWEEP_SPLIT_HZ = 45.0  # half the power lies below this, where the limits are tightest
ROUTING_PERIOD_S = 4.0
ROUTING_MV = 0.8


def waveform(period_s: float, **parts: Any) -> Settings:
    return {"rhythm": "asystole", "waveform": {"period_s": period_s, **parts}}


def tone(frequency_hz: float, amplitude_mv: float, **more: Any) -> Settings:
    return {"frequency_hz": float(frequency_hz), "amplitude_mv": float(amplitude_mv), **more}


def sine(frequency_hz: float, amplitude_mv: float) -> Settings:
    """The same size on every channel."""
    return waveform(1 / frequency_hz, tones=[tone(frequency_hz, amplitude_mv)])


def bench_sine(frequency_hz: float, amplitude_mv: float) -> Settings:
    """What a patient simulator has. Its size differs from channel to channel."""
    return {"rhythm": "sine", "frequency_hz": frequency_hz, "amplitude_mv": amplitude_mv}


def shape(period_s: float, corners: Iterable[tuple[float, float]]) -> Settings:
    return waveform(period_s, corners=[(float(at_s), float(mv)) for at_s, mv in corners])


def sweep_frequencies_hz(top_hz: float) -> np.ndarray:
    """Every sixth of a hertz up to 2 Hz, and every half from there, just beside the mains."""
    harmonics = np.r_[1:13, 13 : int(top_hz * SWEEP_PERIOD_S) + 1 : 3]
    return harmonics / SWEEP_PERIOD_S


def sweep_phasors_mv(frequencies_hz: np.ndarray) -> np.ndarray:
    """The peak and phase of each tone. Schroeder's phases keep the peak of their sum low."""
    is_low = frequencies_hz <= SWEEP_SPLIT_HZ
    power = 1 / np.where(is_low, is_low.sum(), max((~is_low).sum(), is_low.sum()))
    power /= power.sum()
    due_s = SWEEP_PERIOD_S * (np.cumsum(power) - power)
    turns = -np.cumsum(due_s * np.diff(frequencies_hz, prepend=0))
    return SWEEP_RMS_MV * np.sqrt(2 * power) * np.exp(2j * np.pi * turns)


def sweep(frequencies_hz: np.ndarray) -> Settings:
    tones = [
        tone(hz, 2 * abs(phasor), phase_deg=float(np.angle(phasor, deg=True)))
        for hz, phasor in zip(frequencies_hz, sweep_phasors_mv(frequencies_hz), strict=True)
    ]
    return waveform(SWEEP_PERIOD_S, tones=tones)


def routing_frequencies_hz(count: int) -> np.ndarray:
    """Two for each input, near 10 and 30 Hz, shaped (2, inputs).

    The low ones are odd harmonics of the period and the high ones even, so that a channel which
    distorts its own pair does not seem to receive another's.
    """
    steps = 2 * np.arange(count) - 2 * (count // 2)
    return np.array([41 + steps, 116 + steps]) / ROUTING_PERIOD_S


def routing(channels: Sequence[str]) -> Settings:
    tones = [
        tone(hz, ROUTING_MV, channel=channel)
        for row_hz in routing_frequencies_hz(len(channels))
        for hz, channel in zip(row_hz, channels, strict=True)
    ]
    return waveform(ROUTING_PERIOD_S, tones=tones)
