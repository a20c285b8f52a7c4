"""The seam between the project and a board: what is on the wire, and what it can show."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from firmware_proto.decoded import Decoded
from firmware_proto.errors import InputError
from firmware_proto.leads import ELECTRODES
from firmware_proto.messages import Command, Opcode

Frames = np.ndarray | list[bytes]
"""Encoded frames: rows of bytes if they all have one length, or else a list."""

CommandReader = Callable[[bytes], list[Opcode | Command]]
"""Takes what a host sent, in any pieces, and returns the commands that it completes."""


@dataclass(frozen=True, eq=False)
class Outgoing:
    """What a device has to send, in whole frames.

    Attributes:
        counts: The converter's values, shaped (samples, channels).
        counters: The number of each frame. It has not been wrapped yet.
        attached: Shaped (samples, 9), by `ELECTRODES`. None means that all are attached.
        hr_bpm: The rate that the board claims at each sample, or NaN.
    """

    counts: np.ndarray
    counters: np.ndarray
    attached: np.ndarray | None = None
    hr_bpm: np.ndarray | None = None

    def any_off(self, electrodes: Iterable[str]) -> np.ndarray:
        """For each sample, whether one of these electrodes is off."""
        if self.attached is None:
            return np.zeros(len(self.counts), bool)
        columns = [ELECTRODES.index(name) for name in electrodes]
        return np.logical_not(self.attached[:, columns].all(axis=1))

    def claimed_bpm(self) -> np.ndarray:
        """The rate in whole beats a minute, with 0 for none, as boards send it."""
        if self.hr_bpm is None:
            return np.zeros(len(self.counts), np.int64)
        return np.rint(np.nan_to_num(self.hr_bpm)).astype(np.int64)


class StreamDecoder(ABC):
    """Decodes one stream. It takes any bytes, and gives the same result for any split of them.

    Attributes:
        frames: How many samples have arrived.
        lost: How many have not. The sum of the two is the time in samples.
    """

    frames = 0
    lost = 0

    @property
    @abstractmethod
    def corrupt(self) -> int:
        """Damage so far: stray bytes in frames, mended counters and repeated frames."""

    @abstractmethod
    def feed(self, data: bytes) -> Decoded:
        """Take the next bytes, and return the samples whose place in time is now known."""

    @abstractmethod
    def finish(self) -> Decoded:
        """Return the samples that were waiting for later ones. The stream may still go on."""

    def restart(self) -> None:  # noqa: B027 (only a decoder with a counter has to forget)
        """Note that the board is being started, and may count from anywhere."""


class Protocol(ABC):
    """A board's wire format, for both ends of the cable.

    Attributes:
        name: What reports call the board.
        channels: The lead of each column of counts.
        inverted: The leads whose counts fall when the voltage rises.
        bits: The width of a count.
        signed: Whether counts are two's complement.
        frame_bytes: The length of a frame, or the usual length if it varies.
        samples_per_frame: How many samples of each channel a frame holds.
        counter_period: After how many frames the counter wraps. None means that there is none.
        counter_bits: The counter's place in a frame, as (byte, bit) from its lowest bit up.
        has_checksum: Whether a flipped bit anywhere in a frame is noticed.
        framing_bits: How many bits of a frame tell it from random bytes.
        is_text: Whether a frame is a line of text.
        has_clock: Whether the board sends at a steady rate.
        lead_off: For each electrode that the board reports, the leads that it then marks off.
        lead_off_delay_s: How late that report may be.
        sends_heart_rate: Whether the board sends a heart rate of its own.
        max_heart_rate_bpm: The highest rate that its field can hold.
        commands: The commands that it has. Without a start, it streams from power-up.
        other_commands: Commands that ecgdev never sends, but the simulated board answers.
        banner: What it prints at power-up.
    """

    name: str = "board"
    channels: tuple[str, ...]
    inverted: tuple[str, ...] = ()
    bits: int
    signed: bool = False
    frame_bytes: int
    samples_per_frame: int = 1
    counter_period: int | None = None
    counter_bits: tuple[tuple[int, int], ...] = ()
    has_checksum: bool = False
    framing_bits: int = 0
    is_text: bool = False
    has_clock: bool = True
    lead_off: Mapping[str, tuple[str, ...]] = {}
    lead_off_delay_s: float = 0.0
    sends_heart_rate: bool = False
    max_heart_rate_bpm: float = float("inf")
    commands: Mapping[Opcode, Command] = {}
    other_commands: tuple[Command, ...] = ()
    banner: bytes = b""

    @abstractmethod
    def decoder(self) -> StreamDecoder:
        """Return a decoder for a new stream."""

    @abstractmethod
    def encode(self, samples: Outgoing) -> Frames:
        """Return one frame for each of the counters."""

    @abstractmethod
    def is_intact(self, frame: bytes) -> bool:
        """Whether a host would take these bytes for one frame of samples."""

    def frames_in(self, data: bytes) -> int:
        """How many frames of samples these bytes hold."""
        decoder = self.decoder()
        decoder.feed(data)
        decoder.finish()
        return decoder.frames // self.samples_per_frame

    def near_miss(self, data: bytes) -> str | None:
        """For bytes that gave no sample, which part of the profile they nearly fit, if any."""
        return None

    def packets_between(self, samples: Outgoing, first: int, fs_hz: float) -> dict[int, bytes]:
        """Other packets, by the index of the frame that they follow. `first` counts samples."""
        return {}

    def command_reader(self) -> CommandReader:
        """Return the board's side of the commands, for a new stream."""
        known: dict[bytes, Opcode | Command] = {c.send: c for c in self.other_commands}
        known |= {command.send: opcode for opcode, command in self.commands.items()}
        return _CommandMatcher(known).feed

    def answers(self, command: Opcode, version: bytes | None, counter: int) -> tuple[bytes, bytes]:
        """The acknowledgement of a command, and what follows it. Either may be empty."""
        known = self.commands.get(command, Command(b""))
        if command != Opcode.VERSION:
            return known.answer, b""
        return b"", version + known.answer_ends if version and known.answer_ends else known.answer

    def settings(self) -> dict[str, Any]:
        """The keys of a profile that select this protocol."""
        return {"protocol": f"{type(self).__module__}:{type(self).__qualname__}"}

    @property
    def counts_range(self) -> tuple[int, int]:
        """The lowest and highest count."""
        lowest = -(1 << self.bits - 1) if self.signed else 0
        return lowest, lowest + (1 << self.bits) - 1

    @property
    def counts_dtype(self) -> type[np.integer]:
        """An integer type that holds every count."""
        if self.bits <= 16 and not self.signed:
            return np.uint16
        return np.int32 if self.signed or self.bits < 32 else np.int64

    def checked_counts(self, counts: np.ndarray) -> np.ndarray:
        """The counts as `counts_dtype`. Raises InputError if a frame cannot hold them."""
        counts, (lowest, highest) = np.asarray(counts), self.counts_range
        if counts.ndim != 2 or counts.shape[1] != len(self.channels):
            raise InputError(
                f"counts must be shaped (samples, {len(self.channels)}), not {counts.shape}"
            )
        if counts.size and not (counts.min() >= lowest and counts.max() <= highest):
            raise InputError(f"counts must be {lowest} to {highest}: clip them first")
        return counts.astype(self.counts_dtype, copy=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Protocol) and self.settings() == other.settings()

    def __hash__(self) -> int:
        return hash(tuple(sorted(self.settings())))

    def __repr__(self) -> str:
        return f"<protocol {self.name}>"


class _CommandMatcher:
    """Finds commands among other bytes. A line may end in CR, LF or both, as terminals differ."""

    def __init__(self, known: Mapping[bytes, Opcode | Command]) -> None:
        longest_first = sorted(known, key=len, reverse=True)
        self._meanings = [known[send] for send in longest_first]
        self._pattern = re.compile(b"|".join(map(_command_pattern, longest_first)) or rb"(?!)")
        self._kept_bytes = max(map(len, known), default=1)
        self._tail = b""

    def feed(self, data: bytes) -> list[Opcode | Command]:
        data = self._tail + data
        found = list(self._pattern.finditer(data))
        self._tail = data[found[-1].end() if found else 0 :][-self._kept_bytes :]
        return [self._meanings[(match.lastindex or 1) - 1] for match in found]


def _command_pattern(send: bytes) -> bytes:
    word = send.rstrip(b"\r\n")
    if word != send and re.fullmatch(rb"[ -~]+", word):
        return rb"(?<![0-9A-Za-z])(%s[\r\n])" % re.escape(word)
    return b"(%s)" % re.escape(send)
