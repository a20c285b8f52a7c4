"""The recent past of a stream, in constant memory: samples, beats and holes."""

from collections import deque
from dataclasses import replace

import numpy as np

from ecgdev.analysis.beat.rate import LONGEST_RR_S
from ecgdev.analysis.live.lead_changes import LeadChanges
from ecgdev.recording import Recording

KEPT_S = 50.0  # eight beats at the slowest rate
KEPT_BEATS = 96
# A hole this long in every lead can hide a beat, so no RR interval is taken across it.
HOLE_S = 0.04
# What follows a long hole may be the amplifier settling, or the T wave of a beat that was lost.
SETTLING_S = 0.4
LEAD_IN_S = 0.6
# The jump of a lead that drops out or comes back can pass for a beat, hide one or move one.
LEAD_CHANGE_REACH_S = 0.1
# A loose electrode can do that again and again, and an old rate must not stay on show meanwhile.
MOST_DISTURBED_INTERVALS = 3


class History:
    """All positions are sample indices from the start of the stream."""

    def __init__(self) -> None:
        self.samples = 0
        self.beats: deque[int] = deque(maxlen=KEPT_BEATS)
        self.signal_until = 0
        self.holes: deque[tuple[int, int]] = deque(maxlen=KEPT_BEATS)
        self._blocks: deque[Recording] = deque()
        self._kept = 0
        self._lead_changes = LeadChanges()
        self._disturbed_in_a_row = 0

    def add_block(self, block: Recording) -> None:
        """Take the next samples."""
        self._note_holes(block)
        self._lead_changes.add(block)
        self._blocks.append(block)
        self.samples += len(block)
        self._kept += len(block)
        while self._kept - len(self._blocks[0]) >= KEPT_S * block.fs_hz:
            self._kept -= len(self._blocks.popleft())

    def add_beats(self, beats: np.ndarray, fs_hz: float) -> list[int]:
        """Remember new beats, and return the RR intervals that they close, in samples."""
        intervals = []
        for beat in beats.tolist():
            if self.beats and self._is_true_interval(self.beats[-1], beat, fs_hz):
                intervals.append(beat - self.beats[-1])
            self.beats.append(beat)
        return intervals

    def forget_beats(self) -> None:
        """Take no interval from the beats so far to the next."""
        self.beats.clear()

    def stretch(
        self, fs_hz: float, seconds: float, beat_count: int, not_before: int = 0
    ) -> tuple[Recording, np.ndarray]:
        """The last `seconds`, or more to hold `beat_count` beats, and the beats' places in it."""
        start = self.samples - round(seconds * fs_hz)
        if self.beats and beat_count:
            oldest_needed = self.beats[max(0, len(self.beats) - beat_count)]
            start = min(start, oldest_needed - round(LEAD_IN_S * fs_hz))
        start = min(max(start, not_before, self.samples - self._kept), self.samples - 1)
        parts, missing = [], self.samples - start
        for block in reversed(self._blocks):
            parts.append(block.signal_mv[-missing:])
            missing -= len(parts[-1])
            if missing == 0:
                break
        stretch = replace(
            self._blocks[-1],
            signal_mv=np.concatenate(parts[::-1]),
            fs_hz=fs_hz,
            detached=None,
            device_hr_bpm=None,
        )
        beats = np.array(self.beats, dtype=np.int64) - start
        return stretch, beats[(beats >= 0) & (beats < len(stretch))]

    def _is_true_interval(self, previous: int, beat: int, fs_hz: float) -> bool:
        settling, reach = SETTLING_S * fs_hz, LEAD_CHANGE_REACH_S * fs_hz
        if not 0 < beat - previous <= LONGEST_RR_S * fs_hz or any(
            start < beat and stop + min(settling, stop - start) > previous
            for start, stop in self.holes
        ):
            return False
        is_disturbed = self._lead_changes.any_between(previous - reach, beat + reach)
        self._disturbed_in_a_row = self._disturbed_in_a_row + 1 if is_disturbed else 0
        return not 0 < self._disturbed_in_a_row <= MOST_DISTURBED_INTERVALS

    def _note_holes(self, block: Recording) -> None:
        present = np.isfinite(block.signal_mv)
        if self.signal_until == self.samples and present.all():
            self.signal_until += len(block)
            return
        known = np.concatenate(
            [[self.signal_until - 1], self.samples + np.flatnonzero(present.any(axis=1))]
        )
        for index in np.flatnonzero(np.diff(known) > HOLE_S * block.fs_hz):
            self.holes.append((int(known[index]) + 1, int(known[index + 1])))
        self.signal_until = int(known[-1]) + 1
