"""Walk a stream of fixed-length frames, and account for whatever lies between them."""

from contextlib import suppress

import numpy as np

from firmware_proto.counter import Samples
from firmware_proto.described.answers import MAX_ANSWER_BYTES, AnswerFinder, is_text
from firmware_proto.described.fixed import OPEN, PACKET, FixedLengthProtocol, Status, rows_at
from firmware_proto.described.referee import (
    FIRST_LOCK_BITS,
    RELOCK_BITS,
    Referee,
    Undecided,
    followers_needed,
)
from firmware_proto.messages import Message
from firmware_proto.timing import Found, Unpacked

NEARBY_BYTES = 128  # beyond this and two frames of stray bytes, the stream has to be found anew


class Scanner:
    def __init__(self, protocol: FixedLengthProtocol) -> None:
        self._protocol, self._length = protocol, protocol.frame_bytes
        self._answers = AnswerFinder(protocol.commands, protocol.other_commands)
        self._kept_stray_bytes = max(MAX_ANSWER_BYTES, 8 * self._length)
        self._tail = b""
        self._stray = b""  # the last of the bytes since the last frame, packet or answer
        self._stray_bytes = 0
        self._last_frames: list[bytes] = []
        self._status = Status()
        self._lost = 0  # frames, since the last one
        self._corrupt = 0

    @property
    def corrupt(self) -> int:
        """Stray bytes, in frames. A banner, or part of a frame at either end, is no damage."""
        return self._corrupt + (0 if is_text(self._stray) else self._stray_bytes // self._length)

    def unpack(self, payloads: np.ndarray) -> Unpacked:
        return self._protocol.unpack_payloads(payloads)

    def feed(self, data: bytes, flush: bool) -> Found:
        data = self._tail + data
        marks = self._protocol.mark(data)
        referee = Referee(self._protocol, marks, flush)
        self._runs: list[tuple[int, int, int]] = []  # offset, frames, and frames lost before them
        self._count = 0
        self._statuses = [(0, self._status)]
        self._messages: list[tuple[int, Message]] = []
        at = 0
        with suppress(Undecided):
            while True:
                if (start := referee.next_candidate(at)) > at:
                    self._skip(data[at:start])
                if (at := start) == len(data) or marks.kinds[at] == OPEN:
                    break
                at += self._step(referee, data, at, marks.kinds[at] == PACKET)
        self._tail = data[at:]
        return self._samples(data), self._messages

    def _step(self, referee: Referee, data: bytes, at: int, is_packet: bool) -> int:
        """Deal with one candidate, and any sure frames after it. Returns the bytes used."""
        in_step = bool(self._last_frames) and not self._stray_bytes
        frames = referee.sure_frames(at) if in_step else 0
        if not frames and not referee.believes(at, self._needed(), in_step, self._last_frames):
            self._skip(data[at : at + 1])
            return 1
        self._end_stray(self._stray_bytes)
        if is_packet:
            length = referee.length_at(at)
            self._status = self._protocol.status_after(data[at : at + length], self._status)
            self._statuses.append((self._count, self._status))
            return length
        frames, length = frames or 1, self._length
        self._runs.append((at, frames, self._lost))
        self._count, self._lost = self._count + frames, 0
        last = at + (frames - 1) * length
        before = [data[last - length : last]] if frames > 1 else self._last_frames[-1:]
        self._last_frames = [*before, data[last : last + length]]
        return frames * length

    def _needed(self) -> int:
        """How many followers the next candidate needs; negative if the stream's end will do."""
        if self._stray_bytes > NEARBY_BYTES + 2 * self._length:
            return followers_needed(self._protocol, FIRST_LOCK_BITS)
        if not self._last_frames:
            return -followers_needed(self._protocol, FIRST_LOCK_BITS)
        return -followers_needed(self._protocol, RELOCK_BITS) if self._stray_bytes else 0

    def _skip(self, data: bytes) -> None:
        self._stray += data
        self._stray_bytes += len(data)
        while found := self._answers.first(self._stray):
            start, stop, messages = found
            rest, before = self._stray[stop:], self._stray_bytes - len(self._stray) + start
            self._stray = self._stray[:start]
            self._end_stray(before)
            self._stray, self._stray_bytes = rest, len(rest)
            self._messages += [(self._count, message) for message in messages]
        self._stray = self._stray[-self._kept_stray_bytes :]

    def _end_stray(self, count: int) -> None:
        if not count:
            return
        stray, self._stray, self._stray_bytes = self._stray[-self._kept_stray_bytes :], b"", 0
        if not self._last_frames:
            self._corrupt += 0 if is_text(stray[: -self._length]) else count // self._length
            return
        self._corrupt += -(-count // self._length)
        if self._protocol.counter_period is None:
            self._lost += self._protocol.damaged_frames(stray, self._last_frames[-1])

    def _samples(self, data: bytes) -> Samples:
        offsets, frames, lost = np.array(self._runs, np.intp).reshape(-1, 3).T
        firsts = np.cumsum(frames) - frames
        starts = np.repeat(offsets - firsts * self._length, frames)
        starts += np.arange(0, self._count * self._length, self._length)
        samples = self._protocol.split(rows_at(data, starts, self._length), self._statuses)
        if self._protocol.counter_period is not None:
            return samples
        missing = np.zeros(self._count, np.intp)
        missing[firsts] = lost
        return Samples(missing, samples.payloads)
