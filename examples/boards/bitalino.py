"""A frame that a profile cannot describe: BITalino's has no sync byte, and a 4-bit CRC.

Try it with `ecgdev monitor --demo --profile examples/boards/bitalino.toml`.
"""

from firmware_proto.described.custom import Command, CustomFrames, Frame, Opcode

RATE_1000_HZ, START_INPUT_A2 = b"\xc3", b"\x09"


def crc4(data: bytes) -> int:
    """The remainder of the bits by x^4 + x + 1."""
    remainder = int.from_bytes(data, "big")
    while remainder >> 4:
        remainder ^= 0b10011 << remainder.bit_length() - 5
    return remainder


class Bitalino(CustomFrames):
    """One analogue input. From the last byte back: counter, CRC, 4 digital inputs, 10 bits."""

    name = "bitalino"
    channels = ("II",)
    bits = 10
    frame_bytes = 3
    framing_bits = 4  # only the CRC tells a frame from other bytes
    counter_period = 16

    def __init__(self) -> None:
        self.commands = {
            Opcode.START: Command(RATE_1000_HZ + START_INPUT_A2),
            Opcode.STOP: Command(b"\x00"),
        }

    def pack(self, frame: Frame) -> bytes:
        sample = (frame.counts[0] << 2).to_bytes(2, "little")
        last = frame.counter << 4
        return sample + bytes([last | crc4(sample + bytes([last]))])

    def unpack(self, data: bytes) -> Frame | None:
        if crc4(data[:2] + bytes([data[2] & 0xF0])) != data[2] & 0x0F:
            return None
        count = int.from_bytes(data[:2], "little") >> 2 & 0x3FF
        return Frame([count], counter=data[2] >> 4)
