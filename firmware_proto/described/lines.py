"""Samples as lines of text, as an Arduino sketch prints them."""

import re

import numpy as np

from firmware_proto.counter import Samples
from firmware_proto.described.answers import MAX_ANSWER_BYTES, AnswerFinder
from firmware_proto.described.board import DescribedBoard
from firmware_proto.described.fixed import claimed_rates
from firmware_proto.described.model import Description
from firmware_proto.described.values import UNUSED
from firmware_proto.errors import InputError
from firmware_proto.leads import electrodes_of
from firmware_proto.messages import Message
from firmware_proto.protocol import Frames, Outgoing, StreamDecoder
from firmware_proto.timing import Found, FrameDecoder, Unpacked

MAX_LINE_BYTES = 1024
_NUMBER = rb"([-+]?\d{1,12}(?:\.\d{1,12})?)"
_LINE = re.compile(rb"[^\r\n]*[\r\n]")


class DescribedLines(DescribedBoard):
    """A payload is a row of the counts, then 1 if the leads are off, then the heart rate."""

    is_text = True

    def __init__(self, description: Description) -> None:
        super().__init__(description)
        assert description.lines is not None
        self._spec = spec = description.lines
        leads = description.samples.leads
        columns = {"counter": spec.counter_column, "heart_rate": spec.heart_rate_column}
        for name, column in columns.items():
            if column is not None and leads[column : column + 1] != [UNUSED]:
                raise InputError(
                    f'lines.{name}_column must be a column that samples.leads calls "-"; '
                    "columns count from 0"
                )
        if spec.counter_column is not None:
            if spec.counter_column == spec.heart_rate_column or spec.lead_off_line:
                raise InputError(
                    "lines.counter_column must be in every line, and hold nothing else"
                )
            self.counter_period = spec.counter_period
        self.sends_heart_rate = spec.heart_rate_column is not None
        if spec.lead_off_line:
            used = (name for lead in self.channels for name in electrodes_of(lead))
            self.lead_off = dict.fromkeys(used, self.channels)
        self._off_line = (spec.lead_off_line or "").strip().encode()
        self._scale = 10**spec.decimals
        mark = re.escape(spec.separator.strip().encode())
        between = rb"[ \t]*%s[ \t]*" % mark if mark else rb"[ \t]+"
        prefix = re.escape(spec.prefix.strip().encode())
        numbers = between.join([_NUMBER] * len(leads))
        self._pattern = re.compile(rb"%s[ \t]*%s(?:%s)?" % (prefix, numbers, between))
        usual = np.full((1, len(self.channels)), self.counts_range[1] // 2)
        self.frame_bytes = len(self.encode(Outgoing(usual, np.zeros(1, int)))[0])

    def encode(self, samples: Outgoing) -> Frames:
        spec, width = self._spec, len(self.description.samples.leads)
        values = np.zeros((len(samples.counts), width))
        values[:, self._slots] = self._counts_sent(samples) / self._scale
        if spec.counter_column is not None:
            values[:, spec.counter_column] = samples.counters % spec.counter_period
        if spec.heart_rate_column is not None:
            values[:, spec.heart_rate_column] = samples.claimed_bpm()
        cells = [f"%.{spec.decimals if n in self._slots else 0}f" for n in range(width)]
        form = spec.separator.replace("%", "%%").join(cells)
        off = samples.any_off(self.lead_off).tolist()
        lines = (
            spec.lead_off_line if is_off else spec.prefix + form % tuple(row)
            for row, is_off in zip(values.tolist(), off, strict=True)
        )
        return [f"{line}{spec.line_end}".encode() for line in lines]

    def is_intact(self, frame: bytes) -> bool:
        return frame.endswith((b"\r", b"\n")) and self.parse(frame.strip()) is not None

    def decoder(self) -> StreamDecoder:
        return FrameDecoder(self, _LineScanner(self))

    def parse(self, line: bytes) -> list[int] | None:
        """The counter and then the payload, or None if this is no sample."""
        if line and line == self._off_line:
            return [0] * (1 + len(self.channels)) + [1, 0]
        if len(line) > MAX_LINE_BYTES or not (found := self._pattern.fullmatch(line)):
            return None
        values, (lowest, highest) = list(map(float, found.groups())), self.counts_range
        scaled = [values[slot] * self._scale for slot in self._slots]
        counts = list(map(round, scaled))
        if min(counts) < lowest or max(counts) > highest:
            return None
        if b"." in line and any(abs(a - b) > 1e-3 for a, b in zip(scaled, counts, strict=True)):
            return None  # rounding would silently flatten a signal that is printed in mV
        spec = self._spec
        counter = 0 if spec.counter_column is None else int(values[spec.counter_column])
        hr_bpm = 0 if spec.heart_rate_column is None else round(values[spec.heart_rate_column])
        return [counter % spec.counter_period, *counts, 0, hr_bpm]


class _LineScanner:
    """A damaged line keeps its place in time. One that vanished shows only in a counter."""

    def __init__(self, protocol: DescribedLines) -> None:
        self._protocol = protocol
        self._answers = AnswerFinder(protocol.commands, protocol.other_commands)
        self._tail = b""
        self._text = b""  # the lines since the last sample
        self._first: list[int] | None = None
        self._first_bytes = self._lines = self._lost = self._damaged = self._corrupt = 0

    @property
    def corrupt(self) -> int:
        return self._corrupt

    def unpack(self, payloads: np.ndarray) -> Unpacked:
        protocol = self._protocol
        counts = payloads[:, :-2].astype(protocol.counts_dtype)
        attached = np.repeat(payloads[:, -2:-1] == 0, counts.shape[1], axis=1)
        return (
            counts,
            attached,
            claimed_rates(payloads[:, -1]) if protocol.sends_heart_rate else None,
        )

    def feed(self, data: bytes, flush: bool) -> Found:
        data = self._tail + data
        whole = max(data.rfind(b"\r"), data.rfind(b"\n")) + 1
        self._tail = data[whole : whole + MAX_LINE_BYTES + 1]
        rows: list[list[int]] = []
        messages: list[tuple[int, Message]] = []
        for line in _LINE.findall(data, 0, whole):
            bare = line[: MAX_LINE_BYTES + 1].strip()
            if (row := self._protocol.parse(bare)) is not None:
                rows += self._accept(row, len(bare))
            elif bare or self._text:
                self._skip(line[: MAX_LINE_BYTES + 1], len(rows), messages)
        if self._tail and (found := self._answers.first(self._text + self._tail)):
            self._text, self._tail = b"", (self._text + self._tail)[found[1] :]
            self._lost = self._damaged = 0
            messages += [(len(rows), message) for message in found[2]]
        if flush and self._first:
            rows, self._first = [self._first], None
        table = np.array(rows, np.int64).reshape(-1, len(self._protocol.channels) + 3)
        return Samples(table[:, 0], table[:, 1:]), messages

    def _accept(self, row: list[int], length: int) -> list[list[int]]:
        """The very first line waits: if it is shorter than the next, it may be half of one."""
        if self._protocol.counter_period is None:
            row[0] = self._lost
        self._corrupt += self._damaged
        self._text, self._lost, self._damaged = b"", 0, 0
        self._lines += 1
        if self._lines == 1:
            self._first, self._first_bytes = row, length
            return []
        first, self._first = self._first, None
        if first is None:
            return [row]
        lowest, highest = self._protocol.counts_range
        is_far = abs(first[1] - row[1]) > (highest - lowest) / 4 or first[0] < row[0] - 1
        return [row] if self._first_bytes < length and is_far and not first[-2] else [first, row]

    def _skip(self, line: bytes, position: int, messages: list[tuple[int, Message]]) -> None:
        self._text = (self._text + line)[-MAX_ANSWER_BYTES:]
        if found := self._answers.first(self._text):
            self._text, self._lost, self._damaged = self._text[found[1] :], 0, 0
            messages += [(position, message) for message in found[2]]
        elif self._lines and line.strip():  # before the first sample: a banner, or half a line
            self._damaged += 1
            # A lost line end joins two samples; a message with hardly a digit was never one.
            digits = sum(byte in b"0123456789" for byte in line)
            if 2 * digits >= len(line.strip()):
                self._lost += max(round(len(line) / self._protocol.frame_bytes), 1)
