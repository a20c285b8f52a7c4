"""Run a detector that was written for whole recordings on a stream."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ecgdev.analysis.detectors.signals import REFRACTORY_S, as_leads, no_beats

HISTORY_S = 13.0  # two beats at 10 bpm, for the detector to learn its levels from
FIRST_RUN_S = 2.0
RUN_EVERY_S = 0.25
UNSETTLED_S = 0.6  # the end of a window may hold half a beat, or a P wave without its QRS
OVERLAP_S = 0.1  # a beat may move a little from one window to the next


class WindowedStream:
    """Runs the detector again on the latest seconds, and hands out the beats that are new."""

    def __init__(self, fs: float, detect: Callable[[np.ndarray, float], np.ndarray]) -> None:
        self._fs = fs
        self._detect = detect
        self._blocks: list[np.ndarray] = []
        self._received = 0
        self._next_run = FIRST_RUN_S * fs
        self._last_beat = -np.inf
        self.settled_samples = 0

    def feed(self, signal_mv: ArrayLike) -> np.ndarray:
        """Add the next samples.

        Args:
            signal_mv: Samples in mV, shaped (samples,) or (samples, leads).

        Returns:
            The newly confirmed beats, as sample indices from the start of the stream.

        Raises:
            InputError: The shape is wrong, or the detector failed.
        """
        self._blocks.append(as_leads(signal_mv).copy())
        self._received += len(self._blocks[-1])
        if self._received < self._next_run:
            return no_beats()
        self._next_run = self._received + RUN_EVERY_S * self._fs
        stop = self._received - round(UNSETTLED_S * self._fs)
        beats = self._new_beats(stop)
        self.settled_samples = stop - round(OVERLAP_S * self._fs)
        return beats

    def finish(self) -> np.ndarray:
        """End the stream.

        Returns:
            The beats that were still undecided, as sample indices from its start.
        """
        beats = self._new_beats(self._received) if self._blocks else no_beats()
        self.settled_samples = self._received
        return beats

    def _new_beats(self, stop: int) -> np.ndarray:
        window_mv = np.concatenate(self._blocks)
        self._blocks = [window_mv[-round(HISTORY_S * self._fs) :]]
        beats = self._detect(window_mv, self._fs) + (self._received - len(window_mv))
        start = max(self.settled_samples, self._last_beat + REFRACTORY_S * self._fs)
        beats = beats[(beats >= start) & (beats < stop)]
        self._last_beat = beats[-1] if len(beats) else self._last_beat
        return beats
