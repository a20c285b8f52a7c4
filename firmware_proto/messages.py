"""The commands that a host may give, and a device's answers to them."""

from dataclasses import dataclass
from enum import IntEnum


class Opcode(IntEnum):
    """Kinds of command and answer. Every protocol uses them; the numbers are the default's."""

    START = 0x10
    STOP = 0x11
    VERSION = 0x14
    CLOSE = 0x15
    SAMPLE = 0x20
    ACK = 0x21
    VERSION_TEXT = 0x24


COMMANDS = (Opcode.START, Opcode.STOP, Opcode.VERSION, Opcode.CLOSE)


@dataclass(frozen=True)
class Command:
    """One command of a board.

    Attributes:
        send: The bytes that the host writes.
        answer: What a sound board answers. It is empty if the board stays silent.
        answer_ends: If set, any text that ends in these bytes is taken for the answer.
    """

    send: bytes
    answer: bytes = b""
    answer_ends: bytes = b""

    @property
    def answered(self) -> bool:
        """Whether the host may expect an answer."""
        return bool(self.answer)


@dataclass(frozen=True)
class Message:
    """Something from the device that is not a sample."""

    opcode: Opcode
    payload: bytes
    counter: int | None = 0  # None if answers carry no frame counter

    @property
    def acknowledged(self) -> Opcode | None:
        """The command that this acknowledges, if it is an acknowledgement."""
        return Opcode(self.payload[0]) if self.opcode == Opcode.ACK else None

    @property
    def text(self) -> str:
        """The payload as a version string, in hex if it is not ASCII."""
        text = self.payload.rstrip(b"\0")
        return text.decode() if text.isascii() else self.payload.hex()
