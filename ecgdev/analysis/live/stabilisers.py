"""Steady the displayed values: median, moving average, dead zone and hold-and-jump.

Call `update` once for each reading (every 0.3 s). Holds run on signal time.
"""

from collections import deque
from statistics import median

HOLD_S = 1.95  # two seconds, less an allowance for the rounding of reading times

RATE_READINGS = 15
RATE_EMA_WEIGHT = 0.15
LARGE_CHANGE_BPM = 5.0
DEAD_ZONE_BPM = 2.0
ROUNDING_EDGE_BPM = 0.65  # half a beat, and a margin for a rate that sits on the edge
SETTLE_S = 4.0
CLEARLY_WRONG_BPM = 0.9
STEADY_BPM = 0.3

INTERVAL_READINGS = 7
LARGE_CHANGE_MS = 10.0


class _Hold:
    """Tells when an error has stayed beyond a limit, on one side, for long enough."""

    def __init__(self, limit: float, hold_s: float) -> None:
        self._limit = limit
        self._hold_s = hold_s
        self._side = 0
        self._since_s = 0.0

    def has_lasted(self, error: float, t_s: float) -> bool:
        side = int(error > self._limit) - int(error < -self._limit)
        if side != self._side:
            self._side, self._since_s = side, t_s
        return side != 0 and t_s - self._since_s >= self._hold_s

    def clear(self) -> None:
        self._side = 0


class RateStabiliser:
    """A whole-number heart rate that does not flicker, and still ends on the right number.

    Departures from the classic scheme: the dead zone delays a small change instead of hiding
    it for ever, and hold-and-jump watches the raw rate, so the smoothing adds nothing to its wait.
    """

    def __init__(self) -> None:
        self._shown_bpm: int | None = None
        self._smoothed_bpm = 0.0
        self._plateau_bpm = 0.0
        self._readings_bpm: deque[float] = deque(maxlen=RATE_READINGS)
        self._large_change = _Hold(LARGE_CHANGE_BPM, HOLD_S)
        self._steady_change = _Hold(CLEARLY_WRONG_BPM, HOLD_S)
        self._small_change = _Hold(ROUNDING_EDGE_BPM, SETTLE_S)

    def update(self, hr_bpm: float | None, t_s: float) -> int | None:
        """The rate to display. None clears the state, and the next value shows at once."""
        if hr_bpm is None:
            self._shown_bpm = None
        elif self._shown_bpm is None or self._has_stepped(hr_bpm, self._shown_bpm, t_s):
            self._jump_to(hr_bpm)
        else:
            self._readings_bpm.append(hr_bpm)
            self._smoothed_bpm += RATE_EMA_WEIGHT * (
                median(self._readings_bpm) - self._smoothed_bpm
            )
            error_bpm = self._smoothed_bpm - self._shown_bpm
            if self._small_change.has_lasted(error_bpm, t_s) or abs(error_bpm) >= DEAD_ZONE_BPM:
                self._shown_bpm = round(self._smoothed_bpm)
                self._small_change.clear()
        return self._shown_bpm

    def _has_stepped(self, hr_bpm: float, shown_bpm: int, t_s: float) -> bool:
        """The raw rate has stayed far from the display, or has come to rest on another number."""
        if abs(hr_bpm - self._plateau_bpm) > STEADY_BPM:
            self._plateau_bpm = hr_bpm
            self._steady_change.clear()
        far = self._large_change.has_lasted(hr_bpm - shown_bpm, t_s)
        at_rest = self._steady_change.has_lasted(hr_bpm - shown_bpm, t_s)
        return far or at_rest

    def _jump_to(self, hr_bpm: float) -> None:
        self._readings_bpm.extend([hr_bpm] * RATE_READINGS)
        self._smoothed_bpm = self._plateau_bpm = hr_bpm
        self._shown_bpm = round(hr_bpm)
        for hold in (self._large_change, self._steady_change, self._small_change):
            hold.clear()


class IntervalStabiliser:
    """The median of the last readings. A large change must last two seconds to be shown."""

    def __init__(self) -> None:
        self._shown_ms: float | None = None
        self._readings_ms: deque[float] = deque(maxlen=INTERVAL_READINGS)
        self._large_change = _Hold(LARGE_CHANGE_MS, HOLD_S)

    def update(self, interval_ms: float | None, t_s: float) -> float | None:
        """The interval to display. None clears the state, and the next value shows at once."""
        if interval_ms is None:
            self._shown_ms = None
            self._readings_ms.clear()
            self._large_change.clear()
            return None
        self._readings_ms.append(interval_ms)
        median_ms = median(self._readings_ms)
        if self._shown_ms is None:
            self._shown_ms = median_ms
        # The hold starts with the first raw reading, so the median adds nothing to the wait.
        has_lasted = self._large_change.has_lasted(interval_ms - self._shown_ms, t_s)
        if has_lasted or abs(median_ms - self._shown_ms) <= LARGE_CHANGE_MS:
            self._shown_ms = median_ms
        return self._shown_ms
