"""Put the frames that a scanner finds on an unbroken time axis."""

import typing
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from firmware_proto.counter import CounterTracker, RepeatFilter, Samples
from firmware_proto.decoded import Decoded
from firmware_proto.messages import Message, Opcode
from firmware_proto.protocol import Protocol, StreamDecoder

_PIECE_BYTES = 1 << 18  # small enough that every pass over it stays in the processor's cache

Found = tuple[Samples, list[tuple[int, Message]]]
"""Frames, and each message with the number of these frames that came before it."""

Unpacked = tuple[np.ndarray, np.ndarray, np.ndarray | None]
"""Counts and attachment, each (samples, channels), and the board's rate at each sample."""


class Scanner(typing.Protocol):
    """Finds frames. Without a counter, `Samples.counters` says how many are lost before each."""

    @property
    def corrupt(self) -> int: ...

    def feed(self, data: bytes, flush: bool) -> Found: ...

    def unpack(self, payloads: np.ndarray) -> Unpacked: ...


class FrameDecoder(StreamDecoder):
    """Keeps a few frames at most. Each lost frame keeps its place in time."""

    def __init__(self, protocol: Protocol, scanner: Scanner) -> None:
        self._scanner = scanner
        self._per_frame = protocol.samples_per_frame
        self._has_counter = protocol.counter_period is not None
        self._repeats = RepeatFilter(protocol.counter_period or 1, protocol.has_checksum)
        self._counter = CounterTracker(protocol.counter_period or 1, protocol.has_checksum)
        self._version_announced = False

    @property
    def corrupt(self) -> int:
        return self._scanner.corrupt + self._counter.repaired + self._repeats.dropped

    def feed(self, data: bytes) -> Decoded:
        pieces = range(0, len(data) or 1, _PIECE_BYTES)
        return Decoded.join([self._decode(data[at : at + _PIECE_BYTES], False) for at in pieces])

    def finish(self) -> Decoded:
        return self._decode(b"", flush=True)

    def restart(self) -> None:
        self._counter.forget()

    def _decode(self, data: bytes, flush: bool) -> Decoded:
        samples, messages = self._scanner.feed(data, flush)
        if not messages:
            return self._place(samples, flush)
        parts, done = [], 0
        for position, message in messages:
            if self._is_answer(message):
                parts.append(self._place(samples[done:position], flush=True))
                self._counter.note_answer(message)
                done = position
        parts.append(self._place(samples[done:], flush))
        return replace(Decoded.join(parts), messages=tuple(message for _, message in messages))

    def _is_answer(self, message: Message) -> bool:
        """A version out of the blue may be a sample with a flipped opcode, which is a loss."""
        announced, self._version_announced = (
            self._version_announced,
            message.acknowledged == Opcode.VERSION,
        )
        return announced or message.opcode == Opcode.ACK

    def _place(self, samples: Samples, flush: bool) -> Decoded:
        missing = samples.counters
        if self._has_counter:
            samples, missing = self._counter.feed(self._repeats.feed(samples, flush), flush)
        decoded = _spread(samples.payloads, missing, self._scanner.unpack, self._per_frame)
        self.frames += len(samples) * self._per_frame
        self.lost += len(decoded) - len(samples) * self._per_frame
        return decoded


def _spread(
    payloads: np.ndarray,
    missing: np.ndarray,
    unpack: Callable[[np.ndarray], Unpacked],
    per_frame: int,
) -> Decoded:
    """A missing frame is a blank copy of the next one, so the board's rate carries over it."""
    if not missing.any():
        counts, attached, hr_bpm = unpack(payloads)
        return Decoded(counts, attached, np.ones(len(counts), bool), (), hr_bpm)
    jumps = missing.nonzero()[0]
    holes = np.repeat(jumps, missing[jumps])
    holes += np.arange(len(holes))
    copies = np.ones(len(payloads), np.intp)
    copies[jumps] += missing[jumps]
    counts, attached, hr_bpm = unpack(payloads.repeat(copies, axis=0))
    holes = (holes[:, None] * per_frame + np.arange(per_frame)).ravel()
    present = np.ones(len(counts), bool)
    counts[holes], attached[holes], present[holes] = 0, False, False
    return Decoded(counts, attached, present, (), hr_bpm)
