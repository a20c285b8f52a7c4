"""The heart as a rhythm sees it: a cursor in time, and the waves that can be put there."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from simulator.heart import shapes
from simulator.heart.physiology import Physiology
from simulator.heart.projection import project
from simulator.heart.shapes import Complex, Shape
from simulator.heart.waves import ST_RISE_SHARE_OF_QRS, Wave, tabulate
from simulator.reference import MIN_QT_PER_QRS
from simulator.seeds import Stream, random_stream
from simulator.truth import Beat

Cycles = Iterator[float]  # the length of each cycle, in seconds

LEAD_IN_S = 0.2  # flat baseline before the first wave
QT_MEMORY = 0.85  # per beat: QT follows the recent rate and not one RR alone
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
        self._projection = project(physiology)
        self.p_field, self.qrs_field = self._projection.p_field, self._projection.qrs_field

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
        qrs, t = self._projection.qrs(shape.qrs), self._projection.t(shape.t)
        qrs_weights, t_weights, gain = qrs.weights_mv, t.weights_mv, 1.0
        if self.physiology.breathing_depth:
            gain -= self.physiology.breathing_depth * self._breath()
            qrs_weights, t_weights = gain * qrs_weights, gain * t_weights
        j_s, rise_s = onset_s + qrs_s, ST_RISE_SHARE_OF_QRS * qrs_s
        self.waves.append(Wave(onset_s, qrs_s, qrs.curve, qrs_weights))
        self.waves.append(Wave(j_s, qt_s - qrs_s, t.curve, t_weights))
        if t.start_mv is not None:
            self._rise_to(j_s, rise_s, gain * t.start_mv)
        if self.physiology.st_mv:
            st_weights = self._projection.st_weights
            self._rise_to(j_s, rise_s, st_weights)
            self.waves.append(Wave(j_s, qt_s - qrs_s, _PLATEAU_THEN_FALL, st_weights))
        p_on_s = p_off_s = None
        if p is not None:
            self.p_wave(p)
            p_on_s, p_off_s = self.now_s, self.now_s + self.p_s
        r_s = onset_s + qrs.peak_phase * qrs_s
        self.beats.append(Beat(shape.kind, r_s, p_on_s, p_off_s, onset_s, j_s, onset_s + qt_s))
        return next_s

    def p_wave(self, shape: Shape = shapes.SINUS_P, at_s: float = 0.0) -> None:
        p = self._projection.p(shape)
        self.add(at_s, self.p_s, p.curve, p.weights_mv)

    def pacer_pulse(self, at_s: float = 0.0) -> None:
        pulse_s = self.physiology.pacer_ms / 1000
        # Whole sample periods, so that the area is the same wherever the samples fall.
        spread_s = (PACER_SPREAD_SAMPLES + round(pulse_s * self.fs_hz)) / self.fs_hz
        peak_mv = 2 * self.physiology.pacer_mv * pulse_s / spread_s
        self.add(at_s, spread_s, _RAISED_COSINE, peak_mv * PACER_DIRECTION)

    def add(self, at_s: float, duration_s: float, curve: np.ndarray, weights: np.ndarray) -> None:
        self.waves.append(Wave(self.now_s + at_s, duration_s, curve, weights))

    def _rise_to(self, j_s: float, rise_s: float, levels_mv: np.ndarray) -> None:
        start_s = j_s - rise_s
        # It must end on the very instant at which the ST starts, or a sample there gets both.
        self.waves.append(Wave(start_s, j_s - start_s, _RISE, levels_mv))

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
