"""The device's true sample rate, from when its samples arrive."""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# Further off than any crystal: the profile is wrong, or the source is not running in real time.
MAX_CLOCK_ERROR = 0.03
BUCKET_S = 0.5
MIN_SPAN_S = 3.0
SETTLED_SPAN_S = 15.0
MAX_BUCKETS = 120
STEP_BUCKETS = 6
STEP_TOLERANCE_S = 0.05  # a lag that jumps by this much and stays there is a pause or a loss


class RateEstimator:
    """Delivery can only delay a sample, so the promptest arrivals lie on the device's clock.

    It keeps the promptest of each half second for a minute, and lays a straight line under
    them. Constant memory; it reads no clock of its own.
    """

    def __init__(self, nominal_fs_hz: float = 500.0) -> None:
        self._rough_fs_hz = nominal_fs_hz
        self._points: deque[tuple[float, int]] = deque(maxlen=MAX_BUCKETS)
        self._promptest: tuple[float, int] | None = None
        self._bucket_end_s = -np.inf
        self._fs_hz: float | None = None
        self._stale = False

    def update(self, now_s: float, samples: int) -> None:
        """Note that by `now_s` the stream had reached `samples`, the lost ones included."""
        if now_s >= self._bucket_end_s:
            if self._promptest is not None:
                self._points.append(self._promptest)
                self._stale = True
            self._promptest, self._bucket_end_s = None, now_s + BUCKET_S
        best = self._promptest
        if best is None or samples - best[1] > (now_s - best[0]) * self._rough_fs_hz:
            self._promptest = now_s, samples

    @property
    def span_s(self) -> float:
        return self._points[-1][0] - self._points[0][0] if self._points else 0.0

    @property
    def settled(self) -> bool:
        """Whether it has watched long enough for 0.1 %."""
        return self.span_s >= SETTLED_SPAN_S

    @property
    def fs_hz(self) -> float | None:
        """None for the first few seconds."""
        if self._stale and self.span_s >= MIN_SPAN_S:
            self._stale = False
            self._fs_hz = _fit_rate_hz(*np.array(self._points).T)
            self._rough_fs_hz = self._fs_hz or self._rough_fs_hz
        return self._fs_hz


def _fit_rate_hz(times_s: np.ndarray, samples: np.ndarray) -> float | None:
    apart = max(len(times_s) // 4, 1)
    gains, spans_s = samples[apart:] - samples[:-apart], times_s[apart:] - times_s[:-apart]
    rough_hz = float(np.median(gains / spans_s))
    if rough_hz <= 0:
        return None
    runs = _unbroken_runs(times_s - samples / rough_hz)
    if not runs:
        return rough_hz
    periods_s = [_floor_slope(samples[run], times_s[run]) for run in runs]
    return 1 / float(np.average(periods_s, weights=[len(run) ** 3 for run in runs]))


def _unbroken_runs(lag_s: np.ndarray) -> list[np.ndarray]:
    """Indices of the points between lasting jumps in the lag, which would bend the line."""
    padded = np.pad(lag_s, STEP_BUCKETS, mode="reflect")
    floors_s = sliding_window_view(padded, STEP_BUCKETS).min(axis=1)
    before_s, after_s = floors_s[: len(lag_s)], floors_s[STEP_BUCKETS:-1]
    steady = np.flatnonzero(np.abs(after_s - before_s) < STEP_TOLERANCE_S)
    runs = np.split(steady, np.flatnonzero(np.diff(steady) > 1) + 1)
    return [run for run in runs if len(run) >= STEP_BUCKETS]


def _floor_slope(samples: np.ndarray, times_s: np.ndarray) -> float:
    """The slope of the line that is highest in the middle while it stays under every point."""
    middle = len(samples) // 2
    rises_s = times_s[middle:] - times_s[:middle, None]
    slopes = rises_s / np.maximum(samples[middle:] - samples[:middle, None], 1)
    return float(slopes.min(axis=1).max())
