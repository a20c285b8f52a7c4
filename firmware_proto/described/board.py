"""What described frames and described lines have in common."""

from typing import Any

import numpy as np

from firmware_proto.described.model import Description, Exchange
from firmware_proto.described.values import byte_pattern
from firmware_proto.leads import electrodes_of
from firmware_proto.messages import COMMANDS, Command
from firmware_proto.protocol import Outgoing, Protocol


class DescribedBoard(Protocol):
    def __init__(self, description: Description) -> None:
        self.description = description
        samples, commands = description.samples, description.commands
        self.name, self.has_clock = description.name, description.has_clock
        self.banner = description.banner.encode()
        self.channels, self.inverted = samples.channels, tuple(samples.inverted)
        self.bits, self.signed = samples.bits, samples.signed
        self.samples_per_frame = samples.per_frame
        self.commands = {
            opcode: _command(exchange)
            for opcode in COMMANDS
            if (exchange := getattr(commands, opcode.name.lower()))
        }
        self.other_commands = tuple(map(_command, commands.others))
        self._slots = [samples.leads.index(lead) for lead in self.channels]

    def settings(self) -> dict[str, Any]:
        return self.description.model_dump(exclude_unset=True, exclude_none=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.description,)

    def _counts_sent(self, samples: Outgoing) -> np.ndarray:
        counts, while_off = self.checked_counts(samples.counts), self.description.samples.while_off
        if while_off is None:
            return counts
        off = np.column_stack([samples.any_off(electrodes_of(lead)) for lead in self.channels])
        return np.where(off, while_off, counts)


def _command(exchange: Exchange) -> Command:
    def encoded(text: str, pattern: str) -> bytes:
        return text.encode() + bytes(value for _, value in byte_pattern(pattern))

    return Command(
        encoded(exchange.send, exchange.send_hex),
        encoded(exchange.answer, exchange.answer_hex),
        exchange.answer_ends.encode(),
    )
