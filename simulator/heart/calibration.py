"""Test waves, as a bench simulator gives them. Sizes are those in lead II."""

import numpy as np

from simulator.heart.conduction import Cycles, Heart
from simulator.heart.waves import tabulate
from simulator.truth import Beat

# Each of the CHANNELS relative to lead II, as recorded from a bench simulator.
CHANNEL_SHARES = np.array([[0.7, 1.0, 0.24, 0.48, 1.0, 1.2, 1.12, 0.95]])
PULSE_S = 0.06
METER_PHASES = (0.0, 0.4375, 0.9375, 1.0)
METER_LEVELS = (0.0, 0.875, -0.125, 0.0)
METER_T_S = 0.18
METER_PACER_LEAD_S = 0.04

_HALF_SINE = tabulate(lambda phase: np.sin(np.pi * phase))
_LEVEL = tabulate(np.ones_like)
_PEAK = tabulate(lambda phase: 1 - np.abs(2 * phase - 1))
_METER_QRS = tabulate(lambda phase: np.interp(phase, METER_PHASES, METER_LEVELS))


def _alternating(heart: Heart, half_period: np.ndarray) -> Cycles:
    for sign in (1, -1):
        half_s = 0.5 / heart.physiology.frequency_hz
        heart.add(0, half_s, half_period, sign * heart.physiology.amplitude_mv / 2 * CHANNEL_SHARES)
        yield half_s


def sine(heart: Heart) -> Cycles:
    return _alternating(heart, _HALF_SINE)


def square(heart: Heart) -> Cycles:
    return _alternating(heart, _LEVEL)


def triangle(heart: Heart) -> Cycles:
    return _alternating(heart, _PEAK)


def pulse(heart: Heart) -> Cycles:
    heart.add(0, PULSE_S, _LEVEL, heart.physiology.amplitude_mv * CHANNEL_SHARES)
    yield heart.rr_s


def pacer(heart: Heart) -> Cycles:
    heart.pacer_pulse()
    yield heart.rr_s


def meter_beat(heart: Heart, at_s: float = 0.0) -> Cycles:
    """The triangular beat of AAMI EC13, with a half-sine T that ends at QT if `t_mv` is set."""
    heart.add(at_s, heart.qrs_s, _METER_QRS, heart.physiology.amplitude_mv * CHANNEL_SHARES)
    onset_s, t_off_s = heart.now_s + at_s, None
    if heart.physiology.t_mv:
        t_s = min(METER_T_S, heart.qt_s - heart.qrs_s)
        heart.add(at_s + heart.qt_s - t_s, t_s, _HALF_SINE, heart.physiology.t_mv * CHANNEL_SHARES)
        t_off_s = onset_s + heart.qt_s
    r_s = onset_s + METER_PHASES[1] * heart.qrs_s
    heart.beats.append(Beat("normal", r_s, None, None, onset_s, onset_s + heart.qrs_s, t_off_s))
    yield heart.rr_s


def paced_meter_beat(heart: Heart) -> Cycles:
    heart.pacer_pulse()
    return meter_beat(heart, METER_PACER_LEAD_S)
