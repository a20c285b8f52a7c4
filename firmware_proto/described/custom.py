"""A frame that a profile cannot describe, as a small class of the user's."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from firmware_proto.counter import Samples
from firmware_proto.described.fixed import (
    FRAME,
    NOTHING,
    OPEN,
    FixedLengthProtocol,
    Marks,
    Status,
    attached_channels,
    claimed_rates,
)
from firmware_proto.described.scanner import Scanner
from firmware_proto.errors import InputError
from firmware_proto.messages import Command, Opcode
from firmware_proto.protocol import Frames, Outgoing, StreamDecoder
from firmware_proto.timing import FrameDecoder, Unpacked

__all__ = ["Command", "CustomFrames", "Frame", "Opcode"]


@dataclass(frozen=True)
class Frame:
    """What one frame says.

    Attributes:
        counts: One count for each channel; with several samples in a frame, sample by sample.
        counter: The frame's number, below `counter_period`.
        leads_off: The leads that it marks as detached.
        hr_bpm: The board's own heart rate, or 0 for none.
    """

    counts: Sequence[int]
    counter: int = 0
    leads_off: tuple[str, ...] = ()
    hr_bpm: int = 0


class CustomFrames(FixedLengthProtocol):
    """Subclass this for frames of one length. Finding them and counting losses are done for you.

    Set `channels`, `bits`, `frame_bytes` and `framing_bits`, and whichever other attributes of
    `Protocol` the board has. Then write `pack` and `unpack`.
    """

    @abstractmethod
    def pack(self, frame: Frame) -> bytes:
        """Encode one frame, for the simulated board.

        Args:
            frame: What it is to say.

        Returns:
            The `frame_bytes` bytes that the board sends.
        """

    @abstractmethod
    def unpack(self, data: bytes) -> Frame | None:
        """Decode one frame. This is tried at every offset of the stream.

        Args:
            data: `frame_bytes` bytes.

        Returns:
            What they say, or None if they are not a frame.
        """

    def decoder(self) -> StreamDecoder:
        return FrameDecoder(self, Scanner(self))

    def encode(self, samples: Outgoing) -> Frames:
        step = self.samples_per_frame
        counts = self.checked_counts(samples.counts).reshape(-1, step * len(self.channels))
        off = [(leads, samples.any_off([name])) for name, leads in self.lead_off.items()]
        counters = (samples.counters % (self.counter_period or 1)).tolist()
        rates_bpm, frames = samples.claimed_bpm().tolist(), []
        for index, row in enumerate(counts.tolist()):
            last = (index + 1) * step - 1
            leads_off = dict.fromkeys(lead for leads, when in off if when[last] for lead in leads)
            frame = Frame(row, counters[index], tuple(leads_off), rates_bpm[last])
            data = self._guarded(self.pack, frame)
            if not isinstance(data, bytes | bytearray) or len(data) != self.frame_bytes:
                raise InputError(f"{self.name}: pack must return {self.frame_bytes} bytes")
            frames.append(bytes(data))
        return frames

    def mark(self, data: bytes) -> Marks:
        length = self.frame_bytes
        whole = range(len(data) - length + 1)
        kinds = bytes(FRAME if self._read(data[at : at + length]) else NOTHING for at in whole)
        return Marks(data, kinds.ljust(len(data), bytes([OPEN])), {})

    def counter_of(self, frame: bytes) -> int:
        return self._row(frame)[0]

    def split(self, rows: np.ndarray, statuses: list[tuple[int, Status]]) -> Samples:
        width = self.samples_per_frame * len(self.channels) + 3
        table = np.array([self._row(row.tobytes()) for row in rows], np.int64).reshape(-1, width)
        return Samples(table[:, 0], table[:, 1:])

    def unpack_payloads(self, payloads: np.ndarray) -> Unpacked:
        counts = payloads[:, :-2].astype(self.counts_dtype).reshape(-1, len(self.channels))
        off, hr_bpm = payloads[:, -2:].repeat(self.samples_per_frame, axis=0).T
        rates_bpm = claimed_rates(hr_bpm) if self.sends_heart_rate else None
        return counts, attached_channels(off, len(self.channels)), rates_bpm

    def _read(self, data: bytes) -> Frame | None:
        frame = self._guarded(self.unpack, data)
        if frame is not None and not isinstance(frame, Frame):
            raise InputError(f"{self.name}: unpack must return a Frame or None")
        return frame

    def _row(self, data: bytes) -> list[int]:
        row: list[int] = self._guarded(self._numbers, self._read(data))
        lowest, highest = self.counts_range
        wanted, counts = self.samples_per_frame * len(self.channels), row[1:-2]
        if len(counts) != wanted or min(counts) < lowest or max(counts) > highest:
            raise InputError(
                f"{self.name}: unpack must give {wanted} counts from {lowest} to {highest}"
            )
        return row

    def _numbers(self, frame: Frame) -> list[int]:
        off = sum(1 << self.channels.index(lead) for lead in set(frame.leads_off))
        counter = int(frame.counter) % (self.counter_period or 1)
        return [counter, *map(int, frame.counts), off, round(frame.hr_bpm)]

    def _guarded(self, function: Callable[[Any], Any], argument: Any) -> Any:
        try:
            return function(argument)
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.name} raised {type(error).__name__}: {error}") from error
