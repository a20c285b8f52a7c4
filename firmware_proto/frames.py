"""The 22-byte frame, and how samples, commands and answers are put into it."""

import re
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from firmware_proto.errors import InputError
from firmware_proto.leads import CHANNELS, ELECTRODES
from firmware_proto.profile import FRAME_BYTES, FULL_SCALE_COUNTS, DeviceProfile

START_BYTE = 0xE8
LENGTH_BYTE = 0x11
END_BYTE = 0x8E
COUNTER_AT, LENGTH_AT, OPCODE_AT, CHECKSUM_AT, END_AT = 1, 2, 3, 4, 21
PAYLOAD = slice(5, 21)
PAYLOAD_BYTES = 16
COUNTER_PERIOD = 64

# Each channel is one 16-bit word: 0, LL, attached, 5 high bits; 0, 7 low bits.
_LL_BIT = 0x4000
_ATTACHED_BIT = 0x2000
_HIGH_BITS = 0x1F00
_LOW_BITS = 0x007F
_ELECTRODE_OF_CHANNEL = [ELECTRODES.index(name) for name in ("LA", "RA", *CHANNELS[2:])]
_LEAD_II = CHANNELS.index("II")
_WORD = {"msb": ">u2", "lsb": "<u2"}


class Opcode(IntEnum):
    START = 0x10
    STOP = 0x11
    VERSION = 0x14
    CLOSE = 0x15
    SAMPLE = 0x20
    ACK = 0x21
    VERSION_TEXT = 0x24


COMMANDS = (Opcode.START, Opcode.STOP, Opcode.VERSION, Opcode.CLOSE)


@dataclass(frozen=True)
class Message:
    """A frame from the device that is not a sample."""

    opcode: Opcode
    payload: bytes
    counter: int = 0

    @property
    def acknowledged(self) -> Opcode | None:
        """The command that this acknowledges, if it is an acknowledgement."""
        return Opcode(self.payload[0]) if self.opcode == Opcode.ACK else None

    @property
    def text(self) -> str:
        """The payload as a version string, in hex if it is not ASCII."""
        text = self.payload.rstrip(b"\0")
        return text.decode() if text.isascii() else self.payload.hex()


def encode_samples(
    counts: np.ndarray, attached: np.ndarray | None, first_counter: int, profile: DeviceProfile
) -> bytes:
    """One frame for each row of `counts` (n, 8). `attached` is (n, 9), by ELECTRODES."""
    return sample_frames(
        counts, attached, first_counter + np.arange(len(counts)), profile
    ).tobytes()


def sample_frames(
    counts: np.ndarray, attached: np.ndarray | None, counters: np.ndarray, profile: DeviceProfile
) -> np.ndarray:
    """The same as rows of bytes, with a counter for each."""
    values = checked_counts(counts)
    words = ((values << 1) & _HIGH_BITS) | (values & _LOW_BITS)
    if attached is None or attached.all():
        words |= _ATTACHED_BIT
        words[:, _LEAD_II] |= _LL_BIT
    else:
        words |= attached[:, _ELECTRODE_OF_CHANNEL] * np.uint16(_ATTACHED_BIT)
        words[:, _LEAD_II] |= attached[:, ELECTRODES.index("LL")] * np.uint16(_LL_BIT)
    payloads = words.astype(_WORD[profile.byte_order], order="C").view(np.uint8)
    return _frames(Opcode.SAMPLE, counters, payloads, profile)


def checked_counts(counts: np.ndarray) -> np.ndarray:
    counts = np.asarray(counts)
    if counts.ndim != 2 or counts.shape[1] != len(CHANNELS):
        raise InputError(f"counts must be shaped (samples, 8), not {counts.shape}")
    if counts.size and not (counts.min() >= 0 and counts.max() <= FULL_SCALE_COUNTS):
        raise InputError(f"counts must be 0 to {FULL_SCALE_COUNTS}: clip them first")
    return counts.astype(np.uint16, copy=False)


def unpack_payloads(payloads: np.ndarray, profile: DeviceProfile) -> tuple[np.ndarray, np.ndarray]:
    """Counts and attachment by channel, each (n, 8), from contiguous sample payloads."""
    words = payloads.view(_WORD[profile.byte_order]).astype(np.uint16)
    attached = (words & _ATTACHED_BIT) != 0
    if profile.honour_ll_bit:
        attached[:, _LEAD_II] &= (words[:, _LEAD_II] & _LL_BIT) != 0
    counts = words & _HIGH_BITS
    counts >>= 1
    words &= _LOW_BITS
    counts |= words
    return counts, attached


def encode_command(opcode: Opcode, profile: DeviceProfile) -> bytes:
    return encode_message(Message(opcode, b""), profile)


def encode_message(message: Message, profile: DeviceProfile) -> bytes:
    if len(message.payload) > PAYLOAD_BYTES:
        raise InputError(f"{message.payload!r} is longer than a frame's {PAYLOAD_BYTES} bytes")
    payload = np.frombuffer(message.payload.ljust(PAYLOAD_BYTES, b"\0"), np.uint8)
    return _frames(message.opcode, np.array([message.counter]), payload[None], profile).tobytes()


def sum8(frames: np.ndarray) -> np.ndarray:
    """The checksum of each row: bytes 1 to 20 without the checksum itself, modulo 256."""
    return frames[:, COUNTER_AT:END_AT].sum(axis=1, dtype=np.uint8) - frames[:, CHECKSUM_AT]


def _frames(
    opcode: Opcode, counters: np.ndarray, payloads: np.ndarray, profile: DeviceProfile
) -> np.ndarray:
    empty = bytes([START_BYTE, 0, LENGTH_BYTE, opcode, 0, *bytes(PAYLOAD_BYTES), END_BYTE])
    frames = np.frombuffer(bytearray(empty) * len(payloads), np.uint8).reshape(-1, FRAME_BYTES)
    frames[:, COUNTER_AT] = counters & (COUNTER_PERIOD - 1)
    frames[:, PAYLOAD] = payloads
    if profile.checksum == "sum8":
        frames[:, CHECKSUM_AT] = sum8(frames)
    return frames


class CommandReader:
    """The device's side: picks the host's commands out of whatever it is sent."""

    _FRAME = re.compile(rb"\xe8.\x11[\x10\x11\x14\x15].[^\xe8]{16}\x8e", re.DOTALL)

    def __init__(self, profile: DeviceProfile) -> None:
        self._checked = profile.checksum == "sum8"
        self._tail = b""

    def feed(self, data: bytes) -> list[Opcode]:
        data = self._tail + data
        self._tail = data[1 - FRAME_BYTES :]
        found = b"".join(self._FRAME.findall(data))
        frames = np.frombuffer(found, np.uint8).reshape(-1, FRAME_BYTES)
        if self._checked:
            frames = frames[sum8(frames) == frames[:, CHECKSUM_AT]]
        return [Opcode(code) for code in frames[:, OPCODE_AT].tolist()]
