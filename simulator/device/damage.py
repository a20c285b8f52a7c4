"""The ways in which one frame is damaged. Each gives the bytes, and whether the sample is lost."""

from collections.abc import Callable
from random import Random

from firmware_proto.frames import CHECKSUM_AT, COUNTER_AT, COUNTER_PERIOD, PAYLOAD
from firmware_proto.profile import DeviceProfile

MAX_GARBAGE_BYTES = 44
_COUNTER_BITS = (COUNTER_PERIOD - 1).bit_length()

Damaged = tuple[bytes, bool]


def _cut(frame: bytes, dice: Random, profile: DeviceProfile) -> Damaged:
    return frame[: dice.randrange(1, len(frame))], True


def _lose_byte(frame: bytes, dice: Random, profile: DeviceProfile) -> Damaged:
    at = dice.randrange(len(frame))
    return frame[:at] + frame[at + 1 :], True


def _flip(frame: bytes, at: int, bit: int, profile: DeviceProfile) -> Damaged:
    flipped = frame[:at] + bytes([frame[at] ^ (1 << bit)]) + frame[at + 1 :]
    still_a_frame = at in (COUNTER_AT, CHECKSUM_AT) or (
        PAYLOAD.start <= at < PAYLOAD.stop and bit < 7
    )
    return flipped, profile.checksum == "sum8" or not still_a_frame


def _flip_any(frame: bytes, dice: Random, profile: DeviceProfile) -> Damaged:
    return _flip(frame, dice.randrange(len(frame)), dice.randrange(8), profile)


def _flip_counter(frame: bytes, dice: Random, profile: DeviceProfile) -> Damaged:
    return _flip(frame, COUNTER_AT, dice.randrange(_COUNTER_BITS), profile)


def _add_garbage(frame: bytes, dice: Random, profile: DeviceProfile) -> Damaged:
    return dice.randbytes(dice.randint(1, MAX_GARBAGE_BYTES)) + frame, False


DAMAGE: dict[str, Callable[[bytes, Random, DeviceProfile], Damaged]] = {
    "lost_frames": lambda frame, dice, profile: (b"", True),
    "cut_frames": _cut,
    "lost_bytes": _lose_byte,
    "flipped_bits": _flip_any,
    "flipped_counters": _flip_counter,
    "garbage": _add_garbage,
    "duplicates": lambda frame, dice, profile: (frame + frame, False),
    "bad_framing": lambda frame, dice, profile: (frame[:-1] + b"\0", True),
    "counter_skips": lambda frame, dice, profile: (frame, False),  # done when frames are numbered
}
