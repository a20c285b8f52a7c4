"""The conversation with a device: commands out, blocks of signal in."""

import logging
import time
from collections.abc import Callable
from typing import Self

from ecgdev.link.blocks import to_recording
from ecgdev.link.rate import RateEstimator
from ecgdev.link.receiver import Receiver, for_log
from ecgdev.link.transport import Transport
from ecgdev.recording import LinkCounts, Recording
from firmware_proto.decoded import Decoded
from firmware_proto.errors import LinkError
from firmware_proto.messages import Message, Opcode
from firmware_proto.profile import DeviceProfile
from firmware_proto.text import TextProtocol

ANSWER_TIMEOUT_S = 0.5
START_TIMEOUT_S = 3.0  # several tries: a board may reset when its port is opened
SILENCE_TIMEOUT_S = 3.0
RECONNECT_TIMEOUT_S = 10.0
RECONNECT_POLL_S = 0.1
# A real-time stream is fetched this often: waking for every frame would cost far more.
BATCH_S = 0.05
MAX_FETCH_SAMPLES = 3000
UNANSWERED_S = 0.05  # what is still on its way after a command that has no answer

_log = logging.getLogger(__name__)


class Connection:
    """An exclusive port with a board on it. Use it from one thread.

    Closing tells the board to stop and close, if it has those commands. The conversation is logged
    at DEBUG level under `ecgdev.link`.

    Args:
        port: A device, `usb:VID:PID[:SERIAL]`, or a `socket://` or `rfc2217://` address.
        profile: The board. The default device's older text format is recognised by itself.
        on_bytes: Is given every byte as it arrives.
        reconnect: Open and start a port again if it goes away, and count that in `reconnects`.
        wanted_samples: A fetch ends at this many, however fast the board is.

    Raises:
        InputError: The port's name is malformed, or the rate does not fit the baud.
        LinkError: The port cannot be opened.
    """

    def __init__(
        self,
        port: str,
        profile: DeviceProfile,
        *,
        on_bytes: Callable[[bytes], object] | None = None,
        reconnect: bool = False,
        wanted_samples: int = 0,
    ) -> None:
        if "://" not in port:
            profile.require_rate_fits_baud()
        self.port = port
        self.reconnects = 0
        self._reconnect = reconnect
        self._wanted_samples = wanted_samples
        self._transport = Transport(port, profile.baud, on_bytes)
        self._receiver = Receiver(profile)
        self._last_written = b""
        self._started = False
        self._returning = False
        self._asked_s = self._fetched_s = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def profile(self) -> DeviceProfile:
        """The given profile, or its text form if the older firmware was recognised."""
        return self._receiver.profile

    @property
    def link(self) -> LinkCounts:
        """The samples that have arrived, been lost and been damaged so far."""
        return self._receiver.link

    @property
    def lost_by_clock(self) -> int:
        """The part of `link.lost` that the bytes themselves do not show."""
        return self._receiver.watch.lost

    @property
    def rate(self) -> RateEstimator:
        """The rate at which samples arrive by the host's clock: see `.fs_hz` and `.settled`."""
        return self._receiver.watch.rate

    def start(self, timeout_s: float = START_TIMEOUT_S) -> bool:
        """Start the stream, and repeat the command until samples or an answer come.

        Args:
            timeout_s: How long to keep trying.

        Returns:
            Whether there was an acknowledgement by then.

        Raises:
            LinkError: Nothing came, or the port went away.
        """
        receiver, deadline_s = self._receiver, time.monotonic() + timeout_s
        frames, messages = receiver.frames, receiver.message_count

        def acknowledged() -> bool:
            return self._acknowledged(Opcode.START, messages)

        while True:
            self._write(Opcode.START)
            wait_s = min(ANSWER_TIMEOUT_S, timeout_s)
            if self._wait_for(lambda: receiver.frames > frames or acknowledged(), wait_s):
                return acknowledged()
            if time.monotonic() >= deadline_s or not self._transport.is_open:
                raise self._fault(timeout_s)
            if receiver.may_be_older_firmware and not receiver.stray_bytes:
                self._write_bytes(Opcode.START, TextProtocol().commands[Opcode.START].send)
                if self._wait_for(lambda: receiver.frames > frames or acknowledged(), wait_s / 2):
                    return acknowledged()

    def stop(self) -> bool:
        """Stop the stream. Samples from before can still be read.

        Returns:
            Whether the board acknowledged it.
        """
        acknowledged = self.send(Opcode.STOP)
        self._receiver.flush(time.monotonic())
        return acknowledged

    def send(self, command: Opcode, timeout_s: float = ANSWER_TIMEOUT_S) -> bool:
        """Send one command, if the board has it.

        Args:
            command: Start, stop, version or close.
            timeout_s: How long to wait for the answer.

        Returns:
            Whether it was acknowledged in time. It is False where no answer is due.
        """
        messages = self._receiver.message_count
        known = self.profile.protocol.commands.get(command)
        self._write(command)
        if not (known and known.answered):
            self._wait_for(lambda: False, min(timeout_s, UNANSWERED_S))
            return False
        return self._wait_for(lambda: self._acknowledged(command, messages), timeout_s)

    def version(self, timeout_s: float = ANSWER_TIMEOUT_S) -> str:
        """Ask the board what it is.

        Args:
            timeout_s: How long to wait for the answer.

        Returns:
            The firmware's own text, which may hold control characters.

        Raises:
            LinkError: The board has no such command, or did not answer.
        """
        messages = self._receiver.message_count

        def answers() -> list[Message]:
            return [m for m in self._messages_since(messages) if m.opcode == Opcode.VERSION_TEXT]

        if Opcode.VERSION not in self.profile.protocol.commands:
            raise LinkError(f"the {self.profile.name} board has no command for its version")
        self._write(Opcode.VERSION)
        if self._wait_for(lambda: bool(answers()), timeout_s):
            return answers()[-1].text
        if not self._transport.is_open:
            raise self._fault(timeout_s)
        raise LinkError(
            f"{self.port} did not tell its version in {timeout_s:g} s: check the firmware"
        )

    def read(self, timeout_s: float | None = None) -> Recording:
        """Wait for samples.

        Args:
            timeout_s: How long to wait. The default is 3 s, or 10 s with `reconnect`.

        Returns:
            All that have arrived, and at least one, in mV.

        Raises:
            LinkError: None came, or the port went away.
        """
        return to_recording(self.read_counts(timeout_s), self.profile, self.link)

    def read_counts(self, timeout_s: float | None = None) -> Decoded:
        """Wait for samples, as `read` does.

        Args:
            timeout_s: How long to wait. The default is 3 s, or 10 s with `reconnect`.

        Returns:
            The converter's counts.

        Raises:
            LinkError: None came, or the port went away.
        """
        if timeout_s is None:
            timeout_s = RECONNECT_TIMEOUT_S if self._reconnect else SILENCE_TIMEOUT_S
        receiver, deadline_s = self._receiver, time.monotonic() + timeout_s
        while True:
            frames = receiver.frames
            self._await_samples(deadline_s - time.monotonic())
            if receiver.has_samples:
                return receiver.take()
            if receiver.frames > frames:  # they are coming, but held back over a delay
                deadline_s = time.monotonic() + timeout_s
            elif time.monotonic() >= deadline_s or not (self._transport.is_open or self._reconnect):
                receiver.flush(time.monotonic())
                if receiver.has_samples:
                    continue
                if self._reconnect:
                    self._ask_again()  # it may have been reset behind a port that stayed
                raise self._fault(timeout_s)

    def poll(self, wait_s: float = 0.0) -> Recording:
        """Take the samples that have arrived.

        Args:
            wait_s: How long to wait if there are none.

        Returns:
            A block in mV. Silence gives an empty one.

        Raises:
            LinkError: The port went away.
        """
        self._await_samples(wait_s)
        if not (self._receiver.has_samples or self._transport.is_open or self._reconnect):
            raise self._fault(wait_s)
        return to_recording(self._receiver.take(), self.profile, self.link)

    def close(self) -> None:
        """Stop the board if it was spoken to, and release the port."""
        if self._last_written:
            self._write(Opcode.STOP)
            self._write(Opcode.CLOSE)
        self._reconnect = False
        self._transport.close()

    def _write(self, command: Opcode) -> None:
        if command != Opcode.VERSION and Opcode.START in self.profile.protocol.commands:
            if not self._started:
                self._receiver.restart()
            self._started = command == Opcode.START
        self._asked_s = time.monotonic()
        if known := self.profile.protocol.commands.get(command):
            self._write_bytes(command, known.send)

    def _write_bytes(self, command: Opcode, data: bytes) -> None:
        if data.endswith(b"\r\n") and self._last_written[-1:] > b"\x7f":
            data = b"\r\n" + data  # a frame that went before must not be part of the line
        _log.debug("%s: sending %s %s", self.port, command.name, for_log(data))
        self._last_written = data
        self._transport.write(data)

    def _ask_again(self) -> None:
        if self._started and time.monotonic() - self._asked_s >= ANSWER_TIMEOUT_S:
            self._write(Opcode.START)

    def _messages_since(self, count: int) -> list[Message]:
        fresh = self._receiver.message_count - count
        return list(self._receiver.messages)[-fresh:] if fresh else []

    def _acknowledged(self, command: Opcode, since: int) -> bool:
        return any(message.acknowledged == command for message in self._messages_since(since))

    def _await_samples(self, wait_s: float) -> None:
        if self._receiver.has_samples:
            return
        if self._receiver.watch.is_unhurried:  # a pause would throttle a faster stream
            time.sleep(max(min(self._fetched_s + BATCH_S - time.monotonic(), wait_s), 0))
        self._wait_for(lambda: self._receiver.has_samples, wait_s)

    def _wait_for(self, happened: Callable[[], bool], timeout_s: float) -> bool:
        deadline_s = time.monotonic() + timeout_s
        while self._transport.is_open or self._reconnect:
            wait_s = max(deadline_s - time.monotonic(), 0)
            if self._transport.is_open:
                self._fetch(wait_s)
            elif self._transport.reopen():
                # Listen before asking: a device that kept running needs no new start.
                self._returning, self._asked_s = True, time.monotonic()
            else:
                time.sleep(min(wait_s, RECONNECT_POLL_S))
            # The last fetch begins after the deadline, in case the host itself was held up.
            if happened() or not wait_s:
                break
        return happened()

    def _fetch(self, wait_s: float) -> None:
        receiver = self._receiver
        if self._returning:
            wait_s = min(wait_s, ANSWER_TIMEOUT_S)
            self._ask_again()
        frames = receiver.frames
        wanted = self._wanted_samples - frames - receiver.link.lost
        samples = wanted if 0 < wanted < MAX_FETCH_SAMPLES else MAX_FETCH_SAMPLES
        protocol = self.profile.protocol
        data = self._transport.read(
            wait_s, -(-samples // protocol.samples_per_frame) * protocol.frame_bytes
        )
        now_s = time.monotonic()
        if data:
            receiver.feed(data, now_s)
            self._fetched_s = now_s
        if self._returning and receiver.frames > frames:
            self._returning = False
            self.reconnects += 1
            _log.debug("%s: samples are arriving again", self.port)
        if not self._transport.is_open:
            receiver.flush(now_s)
            receiver.watch.note_interruption()

    def _fault(self, waited_s: float) -> LinkError:
        if not self._transport.is_open:
            if self._receiver.frames or "://" not in self.port:
                return LinkError(f"{self.port} went away: check the cable and the device's power")
            return LinkError(f"{self.port} hung up at once: it may be busy with another program")
        if hint := self.profile.protocol.near_miss(self._receiver.last_stray):
            return LinkError(f"{self.port} sent no sample: {hint}; see `ecgdev probe`")
        if (stray := self._receiver.stray_bytes) >= 2 * self.profile.protocol.frame_bytes:
            return LinkError(
                f"{self.port} sent {stray} bytes but no sample: check the baud rate "
                f"({self.profile.baud}) and the profile ({self.profile.name}); "
                f"`ecgdev probe {self.port}` finds them"
            )
        return LinkError(
            f"{self.port} was silent for {waited_s:g} s: check that the device is on, "
            f"on this port, and at {self.profile.baud} baud"
        )
