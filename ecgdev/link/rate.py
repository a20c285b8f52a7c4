"""The device's true sample rate, from when its samples arrive."""

from collections import deque

import numpy as np

BUCKET_S = 0.5
MIN_SPAN_S = 3.0
SETTLED_SPAN_S = 15.0
MAX_BUCKETS = 120
STEP_TOLERANCE_S = 0.03  # more than a USB adapter's bursts: such a jump is a pause or a loss


class RateEstimator:
    """Delivery can only delay a sample, so the promptest arrivals lie on the device's clock.

    It keeps the promptest of each half second for a minute, and takes the median slope between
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
    durations_s, gains = np.diff(times_s), np.diff(samples)
    rough_hz = float(np.median(gains / durations_s))
    if rough_hz <= 0:
        return None
    # A lasting jump would bend the line, so slopes are taken only between points at one level.
    jumps_s = durations_s - gains / rough_hz
    level_s = np.cumsum([0, *np.where(np.abs(jumps_s) > STEP_TOLERANCE_S, jumps_s, 0)])
    early, late = np.triu_indices(len(times_s), 1)
    level = np.abs(level_s[late] - level_s[early]) < STEP_TOLERANCE_S
    if not level.any():
        return rough_hz
    spans_s = (times_s[late] - times_s[early])[level]
    slopes_hz = (samples[late] - samples[early])[level] / spans_s
    return float(np.quantile(slopes_hz, 0.5, weights=spans_s, method="inverted_cdf"))
