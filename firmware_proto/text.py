"""The older firmware's format: eight decimal counts on each line, with no counter or status."""

import re
from typing import Any

import numpy as np

from firmware_proto.decoded import Decoded
from firmware_proto.framed import frames as wire
from firmware_proto.framed.frames import FULL_SCALE_COUNTS
from firmware_proto.leads import CHANNELS
from firmware_proto.messages import Command, Opcode
from firmware_proto.protocol import CommandReader, Frames, Outgoing, Protocol, StreamDecoder

MAX_LINE_BYTES = 256
_WIDTH = len(CHANNELS)
_SAMPLE = rb"[ \t]*\d{1,4}(?:[ \t]+\d{1,4}){7}[ \t]*"
_SAMPLE_LINE = re.compile(_SAMPLE)
_THREE_LINES = re.compile(rb"[\r\n](?:%s[\r\n]+){3}" % _SAMPLE)
_NUMBER = re.compile(rb"\d+")


class TextProtocol(Protocol):
    name = "default (text)"
    channels = CHANNELS
    bits = wire.BITS
    is_text = True
    frame_bytes = wire.FRAME_BYTES  # the least that lines are held to; most are longer

    def __init__(self) -> None:
        self.commands = {Opcode.START: Command(b"1\r\n"), Opcode.STOP: Command(b"0\r\n")}

    def decoder(self) -> StreamDecoder:
        return TextDecoder()

    def encode(self, samples: Outgoing) -> Frames:
        return encode_lines(samples.counts)

    def is_intact(self, frame: bytes) -> bool:
        return frame.endswith((b"\r", b"\n")) and _counts(frame.rstrip(b"\r\n")) is not None

    def command_reader(self) -> CommandReader:
        """Command frames are obeyed too, for hosts that know only those."""
        lines, frames = super().command_reader(), wire.CommandReader(checked=False).feed
        return lambda data: frames(data) + lines(data)

    def settings(self) -> dict[str, Any]:
        return {"wire_format": "text"}


def encode_lines(counts: np.ndarray) -> list[bytes]:
    line = b" ".join([b"%d"] * _WIDTH) + b"\r\n"
    return [line % tuple(row) for row in TextProtocol().checked_counts(counts).tolist()]


def looks_like_text(data: bytes) -> bool:
    """Whether three sample lines follow one another, which frames and noise never do."""
    return _THREE_LINES.search(b"\n" + data) is not None


def from_whole_line(data: bytes) -> bytes:
    """Without the first line if it looks as if the stream was joined inside its first number."""
    first, second = (_NUMBER.findall(data) + [b""] * (_WIDTH + 1))[: _WIDTH + 1 : _WIDTH]
    return data.lstrip().split(maxsplit=1)[-1] if len(first) < len(second) else data


class TextDecoder(StreamDecoder):
    """A damaged line keeps its place; one that vanished cannot be seen."""

    def __init__(self) -> None:
        self._tail = b""
        self._corrupt = 0

    @property
    def corrupt(self) -> int:
        return self._corrupt

    def feed(self, data: bytes) -> Decoded:
        *lines, tail = (self._tail + data).replace(b"\r", b"\n").split(b"\n")
        self._tail = tail[: MAX_LINE_BYTES + 1]
        return self._decode([line[: MAX_LINE_BYTES + 1] for line in lines if line])

    def finish(self) -> Decoded:
        """The last line, if it lacks only its line end. Under four digits, it may be cut off."""
        line, self._tail = self._tail, b""
        whole = _counts(line) is not None and re.search(rb"(\d{4}|[ \t])$", line)
        return self._decode([line] if whole else [])

    def _decode(self, lines: list[bytes]) -> Decoded:
        rows: list[list[int]] = []
        present: list[bool] = []
        for line in lines:
            if (counts := _counts(line)) is not None:
                rows.append(counts)
                present.append(True)
                self.frames += 1
            elif self.frames and line.strip():  # before that: a banner, or half a line
                # A lost line end joins two samples; noise with hardly a digit was never one.
                numbers = len(_NUMBER.findall(line))
                lost = -(-numbers // _WIDTH) if numbers >= _WIDTH // 2 else 0
                present += [False] * lost
                self.lost += lost
                self._corrupt += 1
        decoded = Decoded.gap(len(present))
        decoded.present[:] = present
        decoded.attached[decoded.present] = True
        decoded.counts[decoded.present] = np.array(rows, np.uint16).reshape(-1, _WIDTH)
        return decoded


def _counts(line: bytes) -> list[int] | None:
    if len(line) > MAX_LINE_BYTES or not _SAMPLE_LINE.fullmatch(line):
        return None
    counts = list(map(int, line.split()))
    return counts if max(counts) <= FULL_SCALE_COUNTS else None
