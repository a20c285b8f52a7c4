"""Encode samples and commands for the board that a profile names."""

import numpy as np

from firmware_proto.errors import InputError
from firmware_proto.framed.frames import COUNTER_PERIOD, message_frame
from firmware_proto.messages import COMMANDS, Message, Opcode
from firmware_proto.profile import DeviceProfile
from firmware_proto.protocol import Outgoing

__all__ = [
    "COMMANDS",
    "COUNTER_PERIOD",
    "Message",
    "Opcode",
    "encode_command",
    "encode_message",
    "encode_samples",
]


def encode_samples(
    counts: np.ndarray, attached: np.ndarray | None, first_counter: int, profile: DeviceProfile
) -> bytes:
    """Encode samples as the board sends them.

    Args:
        counts: The converter's values, shaped (samples, channels), in whole frames.
        attached: Shaped (samples, 9), by `ELECTRODES`. None means that all are attached.
        first_counter: The number of the first frame.
        profile: The board.

    Returns:
        The frames, end to end.

    Raises:
        InputError: The counts do not fit the board's frames.
    """
    protocol = profile.protocol
    frames, rest = divmod(len(counts), protocol.samples_per_frame)
    if rest:
        raise InputError(f"a frame holds {protocol.samples_per_frame} samples: give whole frames")
    encoded = protocol.encode(Outgoing(counts, first_counter + np.arange(frames), attached))
    return encoded.tobytes() if isinstance(encoded, np.ndarray) else b"".join(encoded)


def encode_command(opcode: Opcode, profile: DeviceProfile) -> bytes:
    """Encode a command as the host sends it.

    Args:
        opcode: One of `COMMANDS`.
        profile: The board.

    Returns:
        The bytes to write. They are empty if the board has no such command.
    """
    command = profile.protocol.commands.get(opcode)
    return command.send if command else b""


def encode_message(message: Message, profile: DeviceProfile) -> bytes:
    """Encode an answer of the default device.

    Args:
        message: The answer.
        profile: Says whether frames have a checksum.

    Returns:
        One 22-byte frame.

    Raises:
        InputError: The payload is longer than 16 bytes.
    """
    return message_frame(message, profile.checksum == "sum8")
