"""The 22-byte frame behind the Protocol seam."""

from typing import Any

from firmware_proto.framed import frames as wire
from firmware_proto.framed.scanner import FrameScanner
from firmware_proto.leads import CHANNELS
from firmware_proto.messages import COMMANDS, Command, Message, Opcode
from firmware_proto.protocol import CommandReader, Frames, Outgoing, Protocol, StreamDecoder
from firmware_proto.timing import FrameDecoder

SIMULATOR_VERSION = "ecgdev simulator"


class FramedProtocol(Protocol):
    name = "default"
    channels = CHANNELS
    bits = wire.BITS
    frame_bytes = wire.FRAME_BYTES
    framing_bits = 48
    counter_period = wire.COUNTER_PERIOD
    counter_bits = tuple((wire.COUNTER_AT, bit) for bit in range(wire.COUNTER_BITS))

    def __init__(self, byte_order: str, has_checksum: bool, honour_ll_bit: bool) -> None:
        self._byte_order = byte_order
        self._honour_ll_bit = honour_ll_bit
        self.has_checksum = has_checksum
        self.lead_off = {
            electrode: (channel,)
            for electrode, channel in zip(wire.REPORTED_ELECTRODES, CHANNELS, strict=True)
        } | ({"LL": ("II",)} if honour_ll_bit else {})
        self.commands = {
            opcode: Command(self._frame(opcode, b""), self._frame(Opcode.ACK, bytes([opcode])))
            for opcode in COMMANDS
        }

    def decoder(self) -> StreamDecoder:
        scanner = FrameScanner(self._byte_order, self.has_checksum, self._honour_ll_bit)
        return FrameDecoder(self, scanner)

    def encode(self, samples: Outgoing) -> Frames:
        counts = self.checked_counts(samples.counts)
        payloads = wire.pack_payloads(counts, samples.attached, self._byte_order)
        return wire.framed(Opcode.SAMPLE, samples.counters, payloads, self.has_checksum)

    def is_intact(self, frame: bytes) -> bool:
        return wire.is_sample(frame, self.has_checksum)

    def command_reader(self) -> CommandReader:
        return wire.CommandReader(self.has_checksum).feed

    def answers(self, command: Opcode, version: bytes | None, counter: int) -> tuple[bytes, bytes]:
        acknowledgement = self._frame(Opcode.ACK, bytes([command]), counter)
        if command != Opcode.VERSION:
            return acknowledgement, b""
        text = SIMULATOR_VERSION.encode() if version is None else version
        return acknowledgement, self._frame(Opcode.VERSION_TEXT, text, counter)

    def settings(self) -> dict[str, Any]:
        return {
            "byte_order": self._byte_order,
            "checksum": "sum8" if self.has_checksum else "none",
            "honour_ll_bit": self._honour_ll_bit,
        }

    def _frame(self, opcode: Opcode, payload: bytes, counter: int = 0) -> bytes:
        return wire.message_frame(Message(opcode, payload, counter), self.has_checksum)
