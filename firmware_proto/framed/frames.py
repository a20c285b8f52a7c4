"""The 22-byte frame, and how samples, commands and answers are put into it."""

import re

import numpy as np

from firmware_proto.errors import InputError
from firmware_proto.leads import CHANNELS, ELECTRODES
from firmware_proto.messages import Command, Message, Opcode

FRAME_BYTES = 22
BITS = 12
FULL_SCALE_COUNTS = (1 << BITS) - 1
START_BYTE = 0xE8
LENGTH_BYTE = 0x11
END_BYTE = 0x8E
COUNTER_AT, LENGTH_AT, OPCODE_AT, CHECKSUM_AT, END_AT = 1, 2, 3, 4, 21
PAYLOAD = slice(5, 21)
PAYLOAD_BYTES = 16
COUNTER_BITS = 6
COUNTER_PERIOD = 1 << COUNTER_BITS
REPORTED_ELECTRODES = ("LA", "RA", *CHANNELS[2:])  # whose bit is in each channel's word

# Each channel is one 16-bit word: 0, LL, attached, 5 high bits; 0, 7 low bits.
_LL_BIT = 0x4000
_ATTACHED_BIT = 0x2000
_HIGH_BITS = 0x1F00
_LOW_BITS = 0x007F
_ELECTRODE_OF_CHANNEL = [ELECTRODES.index(name) for name in REPORTED_ELECTRODES]
_LEAD_II = CHANNELS.index("II")
_WORD = {"msb": ">u2", "lsb": "<u2"}
_SAMPLE = re.compile(rb"\xe8.\x11\x20.[\x00-\x7f]{16}\x8e", re.DOTALL)


def pack_payloads(values: np.ndarray, attached: np.ndarray | None, byte_order: str) -> np.ndarray:
    """One payload for each row of counts (n, 8). `attached` is (n, 9), by ELECTRODES."""
    words = ((values << 1) & _HIGH_BITS) | (values & _LOW_BITS)
    if attached is None or attached.all():
        words |= _ATTACHED_BIT
        words[:, _LEAD_II] |= _LL_BIT
    else:
        words |= attached[:, _ELECTRODE_OF_CHANNEL] * np.uint16(_ATTACHED_BIT)
        words[:, _LEAD_II] |= attached[:, ELECTRODES.index("LL")] * np.uint16(_LL_BIT)
    return words.astype(_WORD[byte_order], order="C").view(np.uint8)


def unpack_payloads(
    payloads: np.ndarray, byte_order: str, honour_ll_bit: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Counts and attachment by channel, each (n, 8), from contiguous sample payloads."""
    words = payloads.view(_WORD[byte_order]).astype(np.uint16)
    attached = (words & _ATTACHED_BIT) != 0
    if honour_ll_bit:
        attached[:, _LEAD_II] &= (words[:, _LEAD_II] & _LL_BIT) != 0
    counts = words & _HIGH_BITS
    counts >>= 1
    words &= _LOW_BITS
    counts |= words
    return counts, attached


def is_sample(frame: bytes, checked: bool) -> bool:
    if not _SAMPLE.fullmatch(frame):
        return False
    return not checked or int(sum8(np.frombuffer(frame, np.uint8)[None])[0]) == frame[CHECKSUM_AT]


def message_frame(message: Message, checked: bool) -> bytes:
    if len(message.payload) > PAYLOAD_BYTES:
        raise InputError(f"{message.payload!r} is longer than a frame's {PAYLOAD_BYTES} bytes")
    payload = np.frombuffer(message.payload.ljust(PAYLOAD_BYTES, b"\0"), np.uint8)
    return framed(
        message.opcode, np.array([message.counter or 0]), payload[None], checked
    ).tobytes()


def sum8(frames: np.ndarray) -> np.ndarray:
    """The checksum of each row: bytes 1 to 20 without the checksum itself, modulo 256."""
    return frames[:, COUNTER_AT:END_AT].sum(axis=1, dtype=np.uint8) - frames[:, CHECKSUM_AT]


def framed(opcode: Opcode, counters: np.ndarray, payloads: np.ndarray, checked: bool) -> np.ndarray:
    empty = bytes([START_BYTE, 0, LENGTH_BYTE, opcode, 0, *bytes(PAYLOAD_BYTES), END_BYTE])
    frames = np.frombuffer(bytearray(empty) * len(payloads), np.uint8).reshape(-1, FRAME_BYTES)
    frames[:, COUNTER_AT] = counters & (COUNTER_PERIOD - 1)
    frames[:, PAYLOAD] = payloads
    if checked:
        frames[:, CHECKSUM_AT] = sum8(frames)
    return frames


class CommandReader:
    """The device's side: picks the host's commands out of whatever it is sent."""

    _FRAME = re.compile(rb"\xe8.\x11[\x10\x11\x14\x15].[^\xe8]{16}\x8e", re.DOTALL)

    def __init__(self, checked: bool) -> None:
        self._checked = checked
        self._tail = b""

    def feed(self, data: bytes) -> list[Opcode | Command]:
        data = self._tail + data
        self._tail = data[1 - FRAME_BYTES :]
        found = b"".join(self._FRAME.findall(data))
        frames = np.frombuffer(found, np.uint8).reshape(-1, FRAME_BYTES)
        if self._checked:
            frames = frames[sum8(frames) == frames[:, CHECKSUM_AT]]
        return [Opcode(code) for code in frames[:, OPCODE_AT].tolist()]
