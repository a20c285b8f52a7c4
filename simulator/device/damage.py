"""The ways in which one frame is damaged. Each gives the bytes, and whether the frame is lost."""

from collections.abc import Callable
from random import Random

from firmware_proto.messages import Opcode
from firmware_proto.profile import DeviceProfile
from firmware_proto.protocol import Protocol

MAX_GARBAGE_BYTES = 44
SURE_FRAMING_BITS = 12  # with fewer, damaged bytes pass for a frame too often to count exactly

Damaged = tuple[bytes, bool]


def _cut(frame: bytes, dice: Random, protocol: Protocol) -> Damaged:
    return frame[: dice.randrange(1, len(frame))], True


def _lose_byte(frame: bytes, dice: Random, protocol: Protocol) -> Damaged:
    at = dice.randrange(len(frame))
    return frame[:at] + frame[at + 1 :], True


def _flip(frame: bytes, at: int, bit: int, protocol: Protocol) -> Damaged:
    flipped = frame[:at] + bytes([frame[at] ^ (1 << bit)]) + frame[at + 1 :]
    return flipped, not protocol.is_intact(flipped)


def _flip_any(frame: bytes, dice: Random, protocol: Protocol) -> Damaged:
    return _flip(frame, dice.randrange(len(frame)), dice.randrange(8), protocol)


def _flip_counter(frame: bytes, dice: Random, protocol: Protocol) -> Damaged:
    if not protocol.counter_bits:
        return frame, False
    return _flip(frame, *dice.choice(protocol.counter_bits), protocol)


def _add_garbage(frame: bytes, dice: Random, protocol: Protocol) -> Damaged:
    damaged = dice.randbytes(dice.randint(1, MAX_GARBAGE_BYTES)) + frame
    # Before a line of text, garbage becomes part of the line.
    return damaged, protocol.is_text and not protocol.is_intact(damaged.splitlines(True)[-1])


def _misframe(frame: bytes, dice: Random, protocol: Protocol) -> Damaged:
    """A wrong end byte, or a wrong first byte where nothing marks the end."""
    for damaged in (frame[:-1] + b"\0", bytes([frame[0] ^ 0xFF]) + frame[1:]):
        if not protocol.is_intact(damaged):
            return damaged, True
    return damaged, False


DAMAGE: dict[str, Callable[[bytes, Random, Protocol], Damaged]] = {
    "lost_frames": lambda frame, dice, protocol: (b"", True),
    "cut_frames": _cut,
    "lost_bytes": _lose_byte,
    "flipped_bits": _flip_any,
    "flipped_counters": _flip_counter,
    "garbage": _add_garbage,
    "duplicates": lambda frame, dice, protocol: (frame + frame, False),
    "bad_framing": _misframe,
    "counter_skips": lambda frame, dice, protocol: (frame, False),  # done as frames are numbered
}
_SHOWN_BY_A_COUNTER = ("lost_frames", "duplicates", "counter_skips", "stall", "disconnect")


def why_unseen(profile: DeviceProfile, fault: str) -> str | None:
    """Say why no host could count this fault's losses exactly on this board.

    Args:
        profile: The board.
        fault: A key of `LineFaults`, or `"stall"` or `"disconnect"`.

    Returns:
        The reason, or None if the board's bytes show the fault.
    """
    protocol, board = profile.protocol, f"the {profile.name} board"
    if fault in ("ack_delay_ms", "lost_acks"):
        start = protocol.commands.get(Opcode.START)
        return None if start and start.answered else f"{board} does not acknowledge a start"
    if fault in (*_SHOWN_BY_A_COUNTER, "flipped_counters") and not protocol.counter_period:
        return f"{board} has no frame counter"
    if fault in _SHOWN_BY_A_COUNTER or fault not in DAMAGE:
        return None
    if protocol.is_text:
        return f"{board} sends text, and a damaged line can read as another number"
    if protocol.framing_bits < SURE_FRAMING_BITS:
        return f"{board} marks a frame with only {protocol.framing_bits} bits"
    return None
