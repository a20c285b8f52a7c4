"""A binary frame that a profile describes."""

import numpy as np

from firmware_proto.counter import Samples
from firmware_proto.described.board import DescribedBoard
from firmware_proto.described.fixed import (
    OPEN,
    PACKET,
    FixedLengthProtocol,
    Marks,
    Status,
    attached_channels,
    claimed_rates,
    rows_at,
)
from firmware_proto.described.layout import BitField, Layout, matching
from firmware_proto.described.model import Description, Length
from firmware_proto.described.near_miss import near_miss
from firmware_proto.described.sample_block import SampleBlock
from firmware_proto.described.scanner import Scanner
from firmware_proto.described.values import MAX_FRAME_BYTES
from firmware_proto.protocol import Frames, Outgoing, StreamDecoder
from firmware_proto.timing import FrameDecoder, Unpacked

_STATUS = np.dtype([("hr_bpm", "<u2"), ("channels_off", "<u2")])
_STRONG_SYNC_BITS = 16


class DescribedFrames(DescribedBoard, FixedLengthProtocol):
    def __init__(self, description: Description) -> None:
        super().__init__(description)
        frame = description.frame
        assert frame is not None
        self.frame_bytes = frame.length
        order = frame.byte_order or description.samples.byte_order or "msb"
        self._frame = layout = Layout("frame", frame, frame.length, order, self.channels)
        self._counter = frame.counter and BitField.of(frame.counter, order)
        if frame.counter and self._counter:
            layout.claim("frame.counter", self._counter.masks)
            self.counter_period = frame.counter.period or 1 << self._counter.bits
            self.counter_bits = self._counter.bit_places
        self._block = SampleBlock(description.samples, layout, self._slots, self.counts_dtype)
        self._packets = [
            (
                spec,
                Layout(f"packets[{n}]", spec, spec.length or MAX_FRAME_BYTES, order, self.channels),
            )
            for n, spec in enumerate(description.packets)
        ]
        self.framing_bits = layout.framing_bits
        guarded = {*self._block.places, *(self._counter.places if self._counter else ())}
        self.status_masks = {at: mask for at, (mask, _) in layout.on_bits.items()}
        self.has_checksum = all(place in layout.checked_bytes for place in guarded)
        layouts = [layout, *(packet for _, packet in self._packets)]
        if rate_bits := [each.heart_rate.bits for each in layouts if each.heart_rate]:
            self.sends_heart_rate, self.max_heart_rate_bpm = True, 2 ** min(rate_bits) - 1
        self.lead_off = self._reported_electrodes(layouts)
        delays_s = [spec.every_s or 0.0 for spec in description.packets if spec.lead_off]
        self.lead_off_delay_s = max(delays_s, default=0.0)

    def _reported_electrodes(self, layouts: list[Layout]) -> dict[str, tuple[str, ...]]:
        leads: dict[str, set[str]] = {}
        for flag in (flag for layout in layouts for flag in layout.flags):
            for electrode in flag.electrodes:
                leads.setdefault(electrode, set()).update(flag.leads)
        return {name: tuple(c for c in self.channels if c in off) for name, off in leads.items()}

    def encode(self, samples: Outgoing) -> Frames:
        per_frame = self.samples_per_frame
        rows = self._frame.blank(samples, slice(per_frame - 1, None, per_frame))
        self._block.write(rows, self._counts_sent(samples))
        if self._counter and self.counter_period:
            self._counter.write(rows, samples.counters % self.counter_period)
        return self._frame.seal(rows)

    def packets_between(self, samples: Outgoing, first: int, fs_hz: float) -> dict[int, bytes]:
        packets: dict[int, bytes] = {}
        for spec, layout in self._packets:
            if spec.every_s:
                period = max(round(spec.every_s * fs_hz), 1)
                due = np.arange(-first % period, len(samples.counts), period)
                for sample, row in zip(due, layout.seal(layout.blank(samples, due)), strict=True):
                    frame = int(sample) // self.samples_per_frame
                    packets[frame] = packets.get(frame, b"") + row.tobytes()
        return packets

    def near_miss(self, data: bytes) -> str | None:
        frame = self.description.frame
        return near_miss(data, frame, self._frame) if frame else None

    def decoder(self) -> StreamDecoder:
        return FrameDecoder(self, Scanner(self))

    def mark(self, data: bytes) -> Marks:
        array, length = np.frombuffer(data, np.uint8), self.frame_bytes
        framed = matching(array, self._frame.fixed)
        kinds = framed.astype(np.uint8)
        whole = max(len(data) - length + 1, 0)
        kinds[whole:] *= OPEN
        if self._frame.checksum or self._block.has_sign_bits:
            starts = kinds[:whole].view(bool).nonzero()[0]
            rows = rows_at(data, starts, length)
            kinds[starts[~(self._frame.is_checked(rows) & self._block.is_in_range(rows))]] = 0
        packet_bytes: dict[int, int] = {}
        for spec, layout in self._packets:
            starts = matching(array, layout.fixed).nonzero()[0]
            if spec.length_field:  # it must not swallow a frame whose checksum is wrong
                starts = starts[~framed[starts]]
                sizes = [_stated_bytes(spec.length_field, layout, data, n) for n in starts.tolist()]
            else:
                complete = starts[starts <= len(data) - layout.length]
                is_right = layout.is_checked(rows_at(data, complete, layout.length))
                starts = np.concatenate([complete[is_right], starts[len(complete) :]])
                sizes = [layout.length] * len(starts)
            for start, size in zip(starts.tolist(), sizes, strict=True):
                if size and not kinds[start]:
                    kinds[start] = OPEN if start + size > len(data) else PACKET
                    packet_bytes[start] = size
        return Marks(data, kinds.tobytes(), packet_bytes)

    def counter_of(self, frame: bytes) -> int:
        return self._counter.value_in(frame) if self._counter else 0

    def status_after(self, packet: bytes, status: Status) -> Status:
        layouts = [layout for _, layout in self._packets if layout.length == len(packet)]
        for layout in layouts:
            if len(self._packets) == 1 or layout.begins(packet):
                off = 0
                for flag in layout.flags:
                    off |= flag.channel_mask * (flag.field.value_in(packet) != flag.on_value)
                return Status(
                    layout.heart_rate.value_in(packet) if layout.heart_rate else status.hr_bpm,
                    off if layout.flags else status.channels_off,
                )
        return status

    def damaged_frames(self, stray: bytes, previous: bytes) -> int:
        """Remains begin like a frame, or else have its length and most of its fixed bits."""
        layout, length = self._frame, self.frame_bytes
        head = {at: bits for at, bits in layout.fixed.items() if at < 2}
        array = np.frombuffer(stray, np.uint8)
        heads = matching(array, head)
        if sum(mask.bit_count() for mask, _ in head.values()) < _STRONG_SYNC_BITS:
            heads[np.arange(len(stray)) % length > 0] = False
            if 0 not in self._block.places:
                heads &= array == previous[0]
        elif len(stray) > 1:
            heads[-1] = False  # one byte of sync says too little
            heads[1:] &= matching(array, layout.sync)[1:]
        first = int(heads.argmax()) if heads.any() else len(stray)
        headless = first in (length - 1, length) and layout.resembles(stray[:first])
        is_like_samples = {value for _, value in layout.sync.values()} <= {0x00, 0xFF}
        most = -(-len(stray) // length) if is_like_samples else len(stray)
        return min(int(heads.sum()) + headless, most)

    def split(self, rows: np.ndarray, statuses: list[tuple[int, Status]]) -> Samples:
        counters: np.ndarray = np.empty(len(rows), np.uint8)
        if self._counter and (period := self.counter_period):
            counters = self._counter.read(rows)
            if period != 1 << self._counter.bits:
                counters = counters.astype(np.int64) % period
            for field in filter(None, (self._counter, self._frame.checksum)):
                for place, mask in field.masks.items():
                    rows[:, place] &= 0xFF ^ mask
        if self._packets:
            values = np.array([(min(s.hr_bpm, 0xFFFF), s.channels_off) for _, s in statuses], "<u2")
            spans = np.diff([first for first, _ in statuses], append=len(rows))
            # As whole items, short rows copy several times faster than byte by byte.
            both = np.empty(len(rows), [("frame", f"V{self.frame_bytes}"), ("status", "<u4")])
            both["frame"] = rows.view(both.dtype["frame"])[:, 0]
            both["status"] = values.view("<u4").repeat(spans)
            rows = both.view(np.uint8).reshape(len(rows), both.itemsize)
        return Samples(counters, rows)

    def unpack_payloads(self, payloads: np.ndarray) -> Unpacked:
        layout, per_frame = self._frame, self.samples_per_frame
        off = layout.channels_off(payloads)
        hr_bpm = layout.heart_rate.read(payloads) if layout.heart_rate else None
        if self._packets:
            status = payloads[:, self.frame_bytes :].view(_STATUS)[:, 0]
            off |= status["channels_off"]
            if hr_bpm is None and self.sends_heart_rate:
                hr_bpm = status["hr_bpm"]
        if per_frame > 1:
            off, hr_bpm = (
                off.repeat(per_frame),
                None if hr_bpm is None else hr_bpm.repeat(per_frame),
            )
        return (
            self._block.read(payloads),
            attached_channels(off, len(self.channels)),
            None if hr_bpm is None else claimed_rates(hr_bpm),
        )


def _stated_bytes(length: Length, layout: Layout, data: bytes, start: int) -> int:
    """The length that the packet here states. It is 0 if impossible, and may pass the data."""
    field = BitField.of(length, layout.byte_order)
    header_bytes = field.at + field.size
    if start + header_bytes > len(data):
        return header_bytes
    size = field.value_in(data[start : start + header_bytes]) + length.plus
    return size if header_bytes <= size <= MAX_FRAME_BYTES else 0
