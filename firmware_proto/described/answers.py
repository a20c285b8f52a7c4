"""Find a board's answers among the bytes that are not samples."""

import re
from collections.abc import Mapping

from firmware_proto.messages import Command, Message, Opcode

MAX_ANSWER_BYTES = 1024
_TEXT = rb"[ -~\t\r\n]"


class AnswerFinder:
    def __init__(self, commands: Mapping[Opcode, Command], others: tuple[Command, ...]) -> None:
        known = [*commands.items(), *((None, command) for command in others)]
        answered = [(opcode, command) for opcode, command in known if command.answered]
        # Answers that are known to the byte are tried before those that may be any text.
        self._answered = sorted(answered, key=lambda pair: bool(pair[1].answer_ends))
        patterns = [b"(%s)" % _pattern(command) for _, command in self._answered]
        self._pattern = re.compile(b"|".join(patterns) or rb"(?!)")

    def first(self, data: bytes) -> tuple[int, int, list[Message]] | None:
        """Where the first answer starts and stops, and what it says."""
        if not self._answered or not (found := self._pattern.search(data)):
            return None
        _, matched = self._answered[(found.lastindex or 1) - 1]
        messages = []
        for opcode, command in self._answered:  # one "OK" may answer several commands
            if opcode is None or _pattern(command) != _pattern(matched):
                continue
            messages.append(Message(Opcode.ACK, bytes([opcode]), None))
            if opcode == Opcode.VERSION:
                text = found[0].removesuffix(command.answer_ends).strip()
                messages.append(
                    Message(Opcode.VERSION_TEXT, re.sub(rb"[\r\n]+", b"; ", text), None)
                )
        return found.start(), found.end(), messages


def _pattern(command: Command) -> bytes:
    if not command.answer_ends:
        return re.escape(command.answer)
    shortest = min(3, len(command.answer) - len(command.answer_ends))  # random bytes seldom do
    ends = re.escape(command.answer_ends)
    return rb"[ -~]{%d}%s{0,%d}?%s" % (shortest, _TEXT, MAX_ANSWER_BYTES // 2, ends)


def is_text(data: bytes) -> bool:
    return re.fullmatch(_TEXT + b"*", data) is not None
