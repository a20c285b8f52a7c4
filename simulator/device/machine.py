"""The device as a state machine: commands and sample periods in, bytes out. No I/O, no clock."""

from collections import deque
from collections.abc import Iterator
from random import Random

from firmware_proto.errors import InputError
from firmware_proto.framed.protocol import SIMULATOR_VERSION
from firmware_proto.messages import Command, Opcode
from firmware_proto.profile import DeviceProfile
from simulator.device.faults import InjectedFault, LineFaults
from simulator.device.transmitter import MAX_READ_SAMPLES, Source, Transmitter

__all__ = ["SIMULATOR_VERSION", "Device", "write_stream"]

MAX_WAITING_ANSWERS = 1024


class Device(Transmitter):
    """A simulated board. It obeys the commands of its protocol, and answers as the real one does.

    The source's time stands still while the board is stopped. A board that has no start command
    powers up when the first host opens its port.

    Args:
        source: Gives the samples; usually a `Simulator` with the same profile.
        profile: The board.
        faults: Faults of the line. By default they follow the source's scenario.
        seed: Decides which frames are damaged.
        version: The answer to the version command, in place of the protocol's own.
        autostart: Stream at once, without a command or a host.
        max_samples: End the stream after this many.

    Raises:
        InputError: The version does not fit in an answer, or the source is for another board.
    """

    def __init__(
        self,
        source: Source,
        profile: DeviceProfile,
        *,
        faults: LineFaults | None = None,
        seed: int = 0,
        version: str | bytes | None = None,
        autostart: bool = False,
        max_samples: int | None = None,
    ) -> None:
        super().__init__(source, profile, faults or LineFaults(), seed, max_samples)
        self._protocol = protocol = profile.protocol
        theirs = getattr(source, "profile", profile).protocol
        if (theirs.channels, theirs.counts_range) != (protocol.channels, protocol.counts_range):
            raise InputError(f"the simulator must have the device's profile, {profile.name}")
        self._version = version.encode() if isinstance(version, str) else version
        protocol.answers(Opcode.VERSION, self._version, 0)  # refuses one that is too long
        self._read_commands = protocol.command_reader()
        self._ack_dice = Random(f"acks {seed}")
        self._waiting: deque[tuple[float, Opcode | Command, bool]] = deque(
            maxlen=MAX_WAITING_ANSWERS
        )
        self.streaming = autostart
        self.awaits_host = not autostart and Opcode.START not in protocol.commands

    @property
    def rate_hz(self) -> float:
        """Samples per second of true time."""
        clock_ratio = getattr(self.source, "clock_ratio", 1.0)
        return self.profile.fs_hz * clock_ratio * (1 + self.faults.clock_error_pct / 100)

    @property
    def next_answer_s(self) -> float | None:
        """When `receive` will next have an answer to give, if one is waiting."""
        return self._waiting[0][0] if self._waiting else None

    def power_up(self) -> bytes:
        """Start a board that `awaits_host`.

        Returns:
            What it prints first.
        """
        self.streaming, self.awaits_host = True, False
        return self._protocol.banner

    def receive(self, data: bytes, now_s: float = 0.0) -> bytes:
        """Obey the commands that the host sent.

        Args:
            data: The next bytes from the host. They may be empty.
            now_s: The time on any steady clock.

        Returns:
            The answers that are due by now.
        """
        for command in self._read_commands(data) if data else ():
            self._obey(command, now_s)
        answers = b""
        while self._waiting and self._waiting[0][0] <= now_s:
            answers += self.flush() + self._answer(*self._waiting.popleft()[1:])
        return answers

    def _answer(self, command: Opcode | Command, acknowledged: bool) -> bytes:
        if isinstance(command, Command):
            return command.answer
        # An answer shows the next sample's number, and does not use it up.
        first, rest = self._protocol.answers(command, self._version, self.samples_sent)
        return first + rest if acknowledged else rest

    def _obey(self, command: Opcode | Command, now_s: float) -> None:
        faults = self.faults
        due_s = now_s + faults.ack_delay_ms / 1000
        if isinstance(command, Command):
            self._waiting.append((due_s, command, True))
            return
        if command.name.lower() in faults.ignores:
            self._note(InjectedFault("ignores", self.samples_sent))
            return
        if command != Opcode.VERSION and Opcode.START in self._protocol.commands:
            if command == Opcode.START and not self.streaming:
                self._stale.restart()
            self.streaming = command == Opcode.START
        known = self._protocol.commands.get(command)
        if not (known and known.answered):
            return
        acknowledged = self._ack_dice.random() >= faults.lost_acks
        if not acknowledged:
            self._note(InjectedFault("lost_acks", self.samples_sent))
        elif faults.ack_delay_ms:
            self._note(InjectedFault("ack_delay", self.samples_sent))
        if acknowledged or command == Opcode.VERSION:
            self._waiting.append((due_s, command, acknowledged))


def write_stream(device: Device, n_samples: int) -> Iterator[bytes]:
    """Give the device's next samples as bytes for a file. This ends the device's stream.

    Args:
        device: The simulated board.
        n_samples: How many sample periods to run for.

    Yields:
        The bytes, in pieces.
    """
    end = device.samples_sent + n_samples
    device.max_samples = end if device.max_samples is None else min(end, device.max_samples)
    while device.samples_sent < end and not device.finished:
        yield device.emit(min(MAX_READ_SAMPLES, end - device.samples_sent))
    if held := device.flush():
        yield held
