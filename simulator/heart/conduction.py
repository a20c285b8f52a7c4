"""The heart as a rhythm sees it: a cursor in time, and the waves that can be put there."""

import math
from collections import deque
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from firmware_proto.leads import CHANNELS
from simulator.heart import shapes
from simulator.heart.body import lead_field
from simulator.heart.physiology import Physiology
from simulator.heart.shapes import Complex, Shape
from simulator.heart.waves import Wave, tabulate
from simulator.reference import MIN_QT_PER_QRS
from simulator.seeds import Stream, random_stream
from simulator.truth import Beat

Cycles = Iterator[float]  # the length of each cycle, in seconds

LEAD_IN_S = 0.2  # flat baseline before the first wave
T_SHARE_OF_AXIS_TURN = 0.4  # the T axis varies less than that of QRS
QT_MEMORY = 0.85  # per beat: QT follows the recent rate and not one RR alone
ST_RISE_SHARE_OF_QRS = 0.35
SLOW_RR_MEMORY_S = 8.0
BREATHING_SHARE_OF_RR_VARIANCE = 0.6
MIN_RR_SHARE = 0.5
PACER_DIRECTION = np.array([[0.2, 1.0, -0.6, -0.8, -0.5, 0.3, 0.5, 0.5]])
PACER_SPREAD_SAMPLES = 2  # the filter before the converter spreads a pulse, and keeps its area

_RAISED_COSINE = tabulate(lambda phase: np.sin(np.pi * phase) ** 2)
_RISE = tabulate(lambda phase: np.sin(np.pi / 2 * phase) ** 2)
_PLATEAU_THEN_FALL = tabulate(lambda phase: np.cos(np.pi / 2 * np.clip(2 * phase - 1, 0, 1)))


class Heart:
    """Collects waves and the truth about them. Offsets count from `now_s` and are not negative.

    `now_s` is where the cycle starts: where a conducted P wave would begin.
    """

    def __init__(self, physiology: Physiology, seed: int, fs_hz: float) -> None:
        self.random = random_stream(seed, Stream.RHYTHM)
        self.fs_hz = fs_hz
        self.now_s = LEAD_IN_S
        self.waves: list[Wave] = []
        self.beats: deque[Beat] = deque()
        self._breath_turns = 0.0
        self._slow_rr_drift = self.random.standard_normal()
        self._recent_rr_share = 1.0
        self.adopt(physiology)

    def adopt(self, physiology: Physiology) -> None:
        """Use these settings for the waves to come. Those under way keep their shape."""
        self.physiology = physiology
        self.rr_s = physiology.intervals.rr_ms / 1000
        self.p_s, self.pr_s, self.qrs_s, self.qt_s = (ms / 1000 for ms in physiology.intervals[1:])
        self.p_field, self.qrs_field, self._t_field, self._st_weights = _projections(physiology)

    def advance(self, cycle_s: float) -> None:
        self.now_s += cycle_s
        self._breath_turns += cycle_s * self.physiology.breaths_per_min / 60

    def sinus_rr_s(self) -> float:
        """The next sinus cycle. It swings with breathing and drifts slowly, by the set SDNN."""
        if not self.physiology.sdnn_ms:
            return self.rr_s
        kept = math.exp(-self.rr_s / SLOW_RR_MEMORY_S)
        fresh = math.sqrt(1 - kept**2) * self.random.standard_normal()
        self._slow_rr_drift = kept * self._slow_rr_drift + fresh
        swing = math.sqrt(2 * BREATHING_SHARE_OF_RR_VARIANCE) * -self._breath()
        swing += math.sqrt(1 - BREATHING_SHARE_OF_RR_VARIANCE) * self._slow_rr_drift
        rr_s = max(self.rr_s + swing * self.physiology.sdnn_ms / 1000, MIN_RR_SHARE * self.rr_s)
        self._recent_rr_share += (1 - QT_MEMORY) * (rr_s / self.rr_s - self._recent_rr_share)
        return rr_s

    def beat(
        self,
        shape: Complex = shapes.NORMAL,
        *,
        p: Shape | None = shapes.SINUS_P,
        next_s: float | None = None,
        delay_s: float = 0.0,
    ) -> float:
        """Put a beat here, and return the time to the next cycle: `next_s`, or one sinus RR.

        `delay_s` lengthens its PR. A beat that would run into the next QRS is shortened.
        """
        next_s = next_s or self.sinus_rr_s()
        qrs_s, qt_s = self._widths_s(shape, room_s=next_s - delay_s)
        onset_s = self.now_s + self.pr_s + delay_s
        qrs_field, t_field = self.qrs_field, self._t_field
        if self.physiology.breathing_depth:
            gain = 1 - self.physiology.breathing_depth * self._breath()
            qrs_field, t_field = gain * qrs_field, gain * t_field
        j_s = onset_s + qrs_s
        self.waves.append(Wave(onset_s, qrs_s, shape.qrs.path_mv, qrs_field))
        self.waves.append(Wave(j_s, qt_s - qrs_s, shape.t.path_mv, t_field))
        if self.physiology.st_mv:
            rise_s = ST_RISE_SHARE_OF_QRS * qrs_s
            self.waves.append(Wave(j_s - rise_s, rise_s, _RISE, self._st_weights))
            self.waves.append(Wave(j_s, qt_s - qrs_s, _PLATEAU_THEN_FALL, self._st_weights))
        p_on_s = p_off_s = None
        if p is not None:
            self.p_wave(p)
            p_on_s, p_off_s = self.now_s, self.now_s + self.p_s
        r_s = onset_s + shape.qrs.peak_phase * qrs_s
        self.beats.append(Beat(shape.kind, r_s, p_on_s, p_off_s, onset_s, j_s, onset_s + qt_s))
        return next_s

    def p_wave(self, shape: Shape = shapes.SINUS_P, at_s: float = 0.0) -> None:
        self.add(at_s, self.p_s, shape.path_mv, self.p_field)

    def pacer_pulse(self, at_s: float = 0.0) -> None:
        pulse_s = self.physiology.pacer_ms / 1000
        # Whole sample periods, so that the area is the same wherever the samples fall.
        spread_s = (PACER_SPREAD_SAMPLES + round(pulse_s * self.fs_hz)) / self.fs_hz
        peak_mv = 2 * self.physiology.pacer_mv * pulse_s / spread_s
        self.add(at_s, spread_s, _RAISED_COSINE, peak_mv * PACER_DIRECTION)

    def add(self, at_s: float, duration_s: float, curve: np.ndarray, weights: np.ndarray) -> None:
        self.waves.append(Wave(self.now_s + at_s, duration_s, curve, weights))

    def _breath(self) -> float:
        return math.sin(2 * math.pi * self._breath_turns)

    def _widths_s(self, shape: Complex, room_s: float) -> tuple[float, float]:
        qrs_s, qt_s = self.qrs_s, self.qt_s
        if not self.physiology.qt_is_set:
            qt_s *= self._recent_rr_share ** (1 / 3)
        if shape.qrs_ms:
            qrs_s = shape.qrs_ms / 1000
            qt_s += qrs_s - self.qrs_s
        qt_s = min(qt_s, room_s)
        return min(qrs_s, qt_s / MIN_QT_PER_QRS), qt_s


@lru_cache(maxsize=16)
def _projections(physiology: Physiology) -> tuple[np.ndarray, ...]:
    """The lead fields of P, QRS and T at this patient's size and axis, and the ST levels."""
    turn_deg = 0.0
    if physiology.axis_deg is not None:
        turn_deg = (physiology.axis_deg - shapes.NORMAL.qrs.axis_deg + 180) % 360 - 180
    gain = physiology.amplitude_mv / shapes.NORMAL.qrs.lead_ii_mv
    t_gain = gain * physiology.t_gain
    if physiology.t_mv is not None:
        t_gain = physiology.t_mv / shapes.NORMAL_T.lead_ii_mv
    vector, channel = shapes.ST_TERRITORIES[physiology.st_territory]
    injury = np.array([vector]) @ lead_field()
    return (
        lead_field(0, physiology.chest_turn_deg) * gain * physiology.p_gain,
        lead_field(turn_deg, physiology.chest_turn_deg) * gain,
        lead_field(T_SHARE_OF_AXIS_TURN * turn_deg, physiology.chest_turn_deg) * t_gain,
        injury * physiology.st_mv / injury[0, CHANNELS.index(channel)],
    )
