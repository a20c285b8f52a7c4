"""Encodes a source's samples ahead of time, and lets them out one sample period at a time."""

import math
from collections import Counter, deque
from dataclasses import replace
from typing import Any, Protocol

from firmware_proto.profile import DeviceProfile
from simulator.device.faults import InjectedFault, LineFaults
from simulator.device.line import Line, Stretch
from simulator.device.stale import StaleBuffer

# Reading further ahead is cheaper, but a change to a running source shows later.
READ_AHEAD_S = 0.25
MAX_READ_SAMPLES = 8192
MAX_LISTED_ENDLESS = 20_000
CROWDED_FRAMES = 3
_PLAIN_LOSSES = {"lost_frames", "cut_frames"}
_NO_FAULTS = LineFaults()


class Source(Protocol):
    """Where samples come from.

    It may also have `total_samples`, `clock_ratio` (its true rate over the nominal one),
    `line_faults`, and `samples_until_change()`: for how long those hold, perhaps infinite.
    """

    def read(self, samples: int, /) -> Any:
        """A block with `counts` (n, channels) and `attached` (n, 9); shorter only at the end."""


class Transmitter:
    """`injected` lists the faults so far; on an endless stream, only the latest thousands.

    `fault_counts` (by kind) and `samples_lost` always cover the whole run. So does
    `crowded_faults`: damage so close to other damage that the bytes may read two ways, such as a
    repeat beside a loss. Each may put a host's count of losses out by one, but not its time.
    """

    def __init__(
        self,
        source: Source,
        profile: DeviceProfile,
        faults: LineFaults,
        seed: int,
        max_samples: int | None,
    ) -> None:
        self.source = source
        self.profile = profile
        self.max_samples = max_samples
        self.samples_sent = 0
        self.samples_lost = 0
        self.crowded_faults = 0
        self.injected: list[InjectedFault] = []
        self.fault_counts: Counter[str] = Counter()
        self._own_faults = None if faults == _NO_FAULTS else faults
        self._line = Line(profile, seed)
        self._per_frame = profile.protocol.samples_per_frame
        self._stock: deque[Stretch] = deque()
        self.read_ahead = self._usual_read = round(READ_AHEAD_S * profile.fs_hz)  # samples
        self._source_ended = False
        self._stale = StaleBuffer()
        self._burst = b""
        self._burst_ms = 0.0
        self._last_damage: InjectedFault | None = None

    @property
    def faults(self) -> LineFaults:
        """The device's own if it was given any, or else what the source asks for now."""
        return self._own_faults or getattr(self.source, "line_faults", _NO_FAULTS)

    @property
    def finished(self) -> bool:
        """Whether the last sample has gone out."""
        return not self._stock and self._exhausted

    @property
    def connected(self) -> bool:
        """False while the next sample falls in a disconnect."""
        return not self._stock or self._stock[0].outage != "disconnect"

    @property
    def _exhausted(self) -> bool:
        return self._source_ended or self._samples_left <= 0

    @property
    def _samples_left(self) -> float:
        ends = self.max_samples, getattr(self.source, "total_samples", None)
        return min((end for end in ends if end is not None), default=math.inf) - self._line.position

    def ready(self, wanted: int = 0) -> int:
        """How many samples can go out before `connected` may change. 0 only at the end."""
        if not self._stock:
            self._read(wanted)
        return self._stock[0].stop - self.samples_sent if self._stock else 0

    def prepare(self) -> bool:
        """Use a spare moment to encode ahead. Returns whether there was anything to do."""
        if self._line.position - self.samples_sent > self.read_ahead or self._exhausted:
            return False
        self._read(0)
        return True

    def emit(self, samples: int, *, overrun: bool = False) -> bytes:
        """The bytes of the next sample periods. With `overrun` they are dropped instead."""
        sent = []
        while samples > 0 and (count := min(samples, self.ready(samples))):
            stretch = self._stock[0]
            start, stop = self.samples_sent, self.samples_sent + count
            dropped_by = stretch.outage or ("overrun" if overrun else None)
            self._note_faults(stretch, stop, dropped=bool(dropped_by))
            self.samples_sent, samples = stop, samples - count
            if stop == stretch.stop:
                self._stock.popleft()
            if dropped_by:
                self._note_outage(dropped_by, start, count)
                sent.append(self.flush())
            else:
                sent.append(self._deliver(stretch, start, stop))
        return b"".join([*sent, self.flush()] if self._burst and self.finished else sent)

    def flush(self) -> bytes:
        """Whatever is being held back for the next burst."""
        held, self._burst = self._burst, b""
        return held

    def _deliver(self, stretch: Stretch, start: int, stop: int) -> bytes:
        release = stop - stop % max(round(self._burst_ms * self.profile.fs_hz / 1000), 1)
        first, last = stretch.offsets[start - stretch.start], stretch.offsets[stop - stretch.start]
        if release <= start:
            self._burst += stretch.data[first:last]
            return b""
        middle = stretch.offsets[release - stretch.start]
        due, self._burst = self._burst + stretch.data[first:middle], stretch.data[middle:last]
        return due

    def _read(self, wanted: int) -> None:
        if self._exhausted:
            return
        steady, settings = self._steady_samples(), self.faults
        limit = min(steady, self._line.outlook(settings)[1], self._samples_left, MAX_READ_SAMPLES)
        count = int(min(max(wanted, self.read_ahead), limit))
        block = self.source.read(count)
        self._source_ended = len(block.counts) < count
        if size := round(settings.stale_s * self.profile.fs_hz):
            block = replace(block, counts=self._stale.exchange(block.counts, size))
        if len(block.counts):
            left = math.inf if self._source_ended else self._samples_left
            self._stock.append(self._line.encode(block, settings, left))

    def _steady_samples(self) -> float:
        if hasattr(self.source, "samples_until_change"):
            return max(self.source.samples_until_change(), 1)
        # A source that does not say when its faults change is always asked at the same samples.
        return self._usual_read if hasattr(self.source, "line_faults") else math.inf

    def _note(self, fault: InjectedFault) -> None:
        self.injected.append(fault)
        self.fault_counts[fault.kind] += 1
        self.samples_lost += fault.lost
        if len(self.injected) > MAX_LISTED_ENDLESS and math.isinf(self._samples_left):
            del self.injected[: MAX_LISTED_ENDLESS // 2]

    def _note_faults(self, stretch: Stretch, stop: int, dropped: bool) -> None:
        if stretch.settings.burst_ms not in (0, self._burst_ms):
            self._note(InjectedFault("burst", self.samples_sent))
        self._burst_ms = stretch.settings.burst_ms
        while stretch.faults and stretch.faults[0].sample < stop:
            fault = stretch.faults.popleft()
            if not dropped:
                self._note(fault)
                self._note_crowding(fault)

    def _note_crowding(self, fault: InjectedFault) -> None:
        last, self._last_damage = self._last_damage, fault
        if last and fault.sample - last.sample <= CROWDED_FRAMES * self._per_frame:
            self.crowded_faults += not {last.kind, fault.kind} <= _PLAIN_LOSSES

    def _note_outage(self, kind: str, start: int, samples: int) -> None:
        stop = start + samples
        start, stop = start - start % self._per_frame, stop - stop % self._per_frame
        if not (samples := stop - start):  # only whole frames are lost
            return
        last = self.injected[-1] if self.injected else None
        if last and last.kind == kind and last.sample + last.lost == start:
            self.injected[-1] = InjectedFault(kind, last.sample, last.lost + samples)
            self.samples_lost += samples
        else:
            self._note(InjectedFault(kind, start, samples))
