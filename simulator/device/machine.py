"""The device as a state machine: commands and sample periods in, bytes out. No I/O, no clock."""

from collections import deque
from collections.abc import Iterator
from random import Random

from firmware_proto.errors import InputError
from firmware_proto.frames import PAYLOAD_BYTES, CommandReader, Message, Opcode, encode_message
from firmware_proto.profile import DeviceProfile
from simulator.device.faults import InjectedFault, LineFaults
from simulator.device.transmitter import MAX_READ_SAMPLES, Source, Transmitter

SIMULATOR_VERSION = "ecgdev simulator"
MAX_WAITING_ANSWERS = 1024


class Device(Transmitter):
    """Answers start, stop, version and close. The source's time stands still while stopped."""

    def __init__(
        self,
        source: Source,
        profile: DeviceProfile,
        *,
        faults: LineFaults | None = None,
        seed: int = 0,
        version: str | bytes = SIMULATOR_VERSION,
        autostart: bool = False,
        max_samples: int | None = None,
    ) -> None:
        super().__init__(source, profile, faults or LineFaults(), seed, max_samples)
        self._version = version.encode() if isinstance(version, str) else version
        if len(self._version) > PAYLOAD_BYTES:
            raise InputError(f"the version {version!r} is longer than {PAYLOAD_BYTES} bytes")
        self._commands = CommandReader(profile)
        self._ack_dice = Random(f"acks {seed}")
        self._waiting: deque[tuple[float, Opcode, bytes]] = deque(maxlen=MAX_WAITING_ANSWERS)
        self.streaming = autostart

    @property
    def rate_hz(self) -> float:
        """Frames per second of true time."""
        clock_ratio = getattr(self.source, "clock_ratio", 1.0)
        return self.profile.fs_hz * clock_ratio * (1 + self.faults.clock_error_pct / 100)

    @property
    def next_answer_s(self) -> float | None:
        return self._waiting[0][0] if self._waiting else None

    def receive(self, data: bytes, now_s: float = 0.0) -> bytes:
        """Obey the commands in `data`, which may be empty. Returns the answers now due."""
        for command in self._commands.feed(data) if data else ():
            self._obey(command, now_s)
        answers = b""
        while self._waiting and self._waiting[0][0] <= now_s:
            _, opcode, payload = self._waiting.popleft()
            # An answer shows the next sample's number, and does not use it up.
            message = Message(opcode, payload, self.samples_sent)
            answers += self.flush() + encode_message(message, self.profile)
        return answers

    def _obey(self, command: Opcode, now_s: float) -> None:
        faults = self.faults
        if command.name.lower() in faults.ignores:
            self._note(InjectedFault("ignores", self.samples_sent))
            return
        if command != Opcode.VERSION:
            self.streaming = command == Opcode.START
        if self.profile.wire_format == "text":  # the older firmware has no way to answer
            return
        due_s = now_s + faults.ack_delay_ms / 1000
        if self._ack_dice.random() < faults.lost_acks:
            self._note(InjectedFault("lost_acks", self.samples_sent))
        else:
            self._waiting.append((due_s, Opcode.ACK, bytes([command])))
            if faults.ack_delay_ms:
                self._note(InjectedFault("ack_delay", self.samples_sent))
        if command == Opcode.VERSION:
            self._waiting.append((due_s, Opcode.VERSION_TEXT, self._version))


def write_stream(device: Device, n_samples: int) -> Iterator[bytes]:
    """The device's next samples as bytes for a file. This ends the device's stream."""
    end = device.samples_sent + n_samples
    device.max_samples = end if device.max_samples is None else min(end, device.max_samples)
    while device.samples_sent < end and not device.finished:
        yield device.emit(min(MAX_READ_SAMPLES, end - device.samples_sent))
    if held := device.flush():
        yield held
