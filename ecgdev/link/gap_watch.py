"""Find the losses that the counter cannot show, its whole turns, by the host's clock.

A stalled host or a burst makes samples late for a moment; a loss makes them late for good. So
late samples are held back until the delay has either passed or proved to be lasting.
"""

import numpy as np

from ecgdev.link.rate import MAX_CLOCK_ERROR, RateEstimator
from firmware_proto.decoded import Decoded
from firmware_proto.profile import DeviceProfile
from firmware_proto.protocol import Protocol

WINDOW_S = 1.0
MAX_HOLD_S = 4.0
MIN_LATE_S = 0.064
# A real line works off a backlog at 4.5 %: 22 ms from one half of the window to the other.
LASTING_TOLERANCE_S = 0.012
STEADY_TOLERANCE_S = 0.025
LIKELY_CLOCK_ERROR = 0.005
WHOLE_TURN_TOLERANCE_S = 0.03
MIN_SPACING_S = 0.025
MAX_GAP_S = 600.0  # a longer outage is counted in full, but not filled in

DEFAULT_PROTOCOL = DeviceProfile().protocol

Arrival = tuple[float, int]  # host time, and samples so far


class GapWatch:
    """Acts only on a stream that has been arriving in real time. It reads no clock of its own."""

    def __init__(self, fs_hz: float, protocol: Protocol = DEFAULT_PROTOCOL) -> None:
        self.rate = RateEstimator(fs_hz)
        self.lost = 0
        self.follow(protocol)
        self._nominal_fs_hz = self._fs_hz = fs_hz
        self._samples = 0
        self._prompt: list[Arrival] = []
        self._late: list[Arrival] = []
        self._held: list[Decoded] = []
        self._interrupted = False

    def follow(self, protocol: Protocol) -> None:
        """Without a counter, only the clock can show a loss, so every frame is a whole turn."""
        self._turn_samples = (protocol.counter_period or 1) * protocol.samples_per_frame

    @property
    def is_unhurried(self) -> bool:
        """Whether samples have been coming for a while, at no more than twice real time."""
        if not self._prompt:
            return False
        (first_s, first), (last_s, last) = self._prompt[0], self._prompt[-1]
        span_s = last_s - first_s
        return span_s >= WINDOW_S / 4 and last - first < 2 * self._fs_hz * span_s

    def note_interruption(self) -> None:
        """The port was away, so any delay is a loss, whatever the counter says."""
        self._interrupted = True

    def restart(self) -> Decoded:
        """Give up what is held, and forget the past: the stream has stopped."""
        self._prompt.clear()
        return self.release()

    def release(self) -> Decoded:
        held, self._held, self._late = self._held, [], []
        return Decoded.join(held)

    def feed(self, decoded: Decoded, now_s: float) -> Decoded:
        if not len(decoded):
            return decoded
        self._samples += len(decoded)
        self._held.append(decoded)
        arrival = now_s, self._samples
        if self._delay_s([arrival]) > MIN_LATE_S and (self._late or self._is_real_time()):
            _add(self._late, arrival)
            if not self._explain_delay(now_s):
                return Decoded.gap(0)
        self._interrupted = False
        _add(self._prompt, (now_s, self._samples))
        while len(self._prompt) > 2 and self._prompt[1][0] < now_s - 2 * WINDOW_S:
            del self._prompt[0]
        self.rate.update(now_s, self._samples)
        return self.release()

    def _lag_s(self, arrivals: list[Arrival]) -> float:
        return min(time_s - samples / self._fs_hz for time_s, samples in arrivals)

    def _delay_s(self, arrivals: list[Arrival]) -> float:
        return self._lag_s(arrivals) - self._lag_s(self._prompt) if self._prompt else 0.0

    def _drift_s(self, arrivals: list[Arrival]) -> float:
        middle = len(arrivals) // 2
        return abs(self._lag_s(arrivals[middle:]) - self._lag_s(arrivals[:middle]))

    def _is_real_time(self) -> bool:
        if (measured_hz := self.rate.fs_hz) is not None:
            if abs(measured_hz / self._nominal_fs_hz - 1) > MAX_CLOCK_ERROR:
                return False
            self._fs_hz = measured_hz
        span_s = self._prompt[-1][0] - self._prompt[0][0]
        return span_s >= WINDOW_S / 2 and self._drift_s(self._prompt) < STEADY_TOLERANCE_S

    def _explain_delay(self, now_s: float) -> bool:
        """Whether the wait is over, with the gap put in if there was one."""
        waited_s = now_s - self._late[0][0]
        recent = [arrival for arrival in self._late if arrival[0] >= now_s - WINDOW_S]
        if waited_s < WINDOW_S:
            return False
        spread = recent[-1][0] - recent[0][0] >= WINDOW_S / 2
        if spread and self._drift_s(recent) < LASTING_TOLERANCE_S:
            if self._insert_gap(self._delay_s(recent)):
                return True
        elif waited_s < MAX_HOLD_S:
            return False
        self._prompt.clear()
        return True

    def _insert_gap(self, delay_s: float) -> bool:
        held = Decoded.join(self._held)
        turn_s = self._turn_samples / self._fs_hz
        turns = round(delay_s / turn_s)
        tolerance_s = WHOLE_TURN_TOLERANCE_S + LIKELY_CLOCK_ERROR * delay_s
        whole_turns = abs(delay_s - turns * turn_s) < tolerance_s
        if turns < 1 or not (whole_turns or self._interrupted):
            return False  # the device paused: its counter says that no frame is missing
        missing = turns * self._turn_samples
        self.lost += missing
        self._samples += missing
        at = _longest_gap_start(held.present)
        shown = min(missing, round(MAX_GAP_S * self._fs_hz))
        self._held = [held[:at], Decoded.gap(shown, held.counts.shape[1]), held[at:]]
        return whole_turns


def _add(arrivals: list[Arrival], arrival: Arrival) -> None:
    """Arrivals in quick succession stand for one, so that a fast stream costs no more."""
    if len(arrivals) > 1 and arrival[0] - arrivals[-2][0] < MIN_SPACING_S:
        arrivals.pop()
    arrivals.append(arrival)


def _longest_gap_start(present: np.ndarray) -> int:
    """An outage leaves its remainder in the counter. Without one, it came before the delay."""
    edges = np.flatnonzero(np.diff(present, prepend=True, append=True))
    starts, stops = edges[::2], edges[1::2]
    return int(starts[np.argmax(stops - starts)]) if len(starts) else 0
