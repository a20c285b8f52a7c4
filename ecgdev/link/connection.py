"""The conversation with a device: commands out, blocks of signal in."""

import time
from collections.abc import Callable
from typing import Self

from ecgdev.link.blocks import to_recording
from ecgdev.link.rate import RateEstimator
from ecgdev.link.receiver import Receiver
from ecgdev.link.transport import Transport
from ecgdev.recording import LinkCounts, Recording
from firmware_proto.decoded import Decoded
from firmware_proto.errors import LinkError
from firmware_proto.frames import Message, Opcode, encode_command
from firmware_proto.profile import FRAME_BYTES, DeviceProfile

ANSWER_TIMEOUT_S = 0.5
START_TIMEOUT_S = 3.0  # several tries: a board may reset when its port is opened
SILENCE_TIMEOUT_S = 3.0
RECONNECT_TIMEOUT_S = 10.0
RECONNECT_POLL_S = 0.1
# A real-time stream is fetched this often: waking for every frame would cost far more.
BATCH_S = 0.05
MAX_FETCH_SAMPLES = 3000


class Connection:
    """An exclusive port with a device on it. Closing tells the device to stop and close.

    `on_bytes` is given every byte as it arrives. With `reconnect`, a port that goes away is
    opened and started again, and counted in `reconnects`. The older text format is recognised,
    and then shows in `profile`. A fetch ends at `wanted_samples`, however fast the device is.
    Use it from one thread.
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
        self._has_written = False
        self._started = False
        self._returning = False
        self._asked_s = self._fetched_s = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def profile(self) -> DeviceProfile:
        return self._receiver.profile

    @property
    def link(self) -> LinkCounts:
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
        """Samples count as an answer too. Returns whether there was an acknowledgement by then."""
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

    def stop(self) -> bool:
        """Returns whether it was acknowledged. Samples from before it can still be read."""
        acknowledged = self.send(Opcode.STOP)
        self._receiver.flush(time.monotonic())
        return acknowledged

    def send(self, command: Opcode, timeout_s: float = ANSWER_TIMEOUT_S) -> bool:
        """Send one command, and return whether it was acknowledged in time."""
        messages = self._receiver.message_count
        self._write(command)
        return self._wait_for(lambda: self._acknowledged(command, messages), timeout_s)

    def version(self, timeout_s: float = ANSWER_TIMEOUT_S) -> str:
        """The firmware's own text, which may hold control characters."""
        messages = self._receiver.message_count

        def answers() -> list[Message]:
            return [m for m in self._messages_since(messages) if m.opcode == Opcode.VERSION_TEXT]

        self._write(Opcode.VERSION)
        if self._wait_for(lambda: bool(answers()), timeout_s):
            return answers()[-1].text
        if not self._transport.is_open:
            raise self._fault(timeout_s)
        raise LinkError(
            f"{self.port} did not tell its version in {timeout_s:g} s: check the firmware"
        )

    def read(self, timeout_s: float | None = None) -> Recording:
        """The samples that have arrived, at least one. LinkError if none comes in `timeout_s`."""
        return to_recording(self.read_counts(timeout_s), self.profile, self.link)

    def read_counts(self, timeout_s: float | None = None) -> Decoded:
        """Like `read`, but as the converter's counts."""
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
        """Like `read`, but silence gives an empty block. Only a port that is gone raises."""
        self._await_samples(wait_s)
        if not (self._receiver.has_samples or self._transport.is_open or self._reconnect):
            raise self._fault(wait_s)
        return to_recording(self._receiver.take(), self.profile, self.link)

    def close(self) -> None:
        if self._has_written:
            self._write(Opcode.STOP)
            self._write(Opcode.CLOSE)
        self._reconnect = False
        self._transport.close()

    def _write(self, command: Opcode) -> None:
        if command != Opcode.VERSION:
            if not self._started:
                self._receiver.restart()
            self._started = command == Opcode.START
        self._has_written, self._asked_s = True, time.monotonic()
        self._transport.write(encode_command(command, self.profile))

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
        data = self._transport.read(wait_s, samples * FRAME_BYTES)
        now_s = time.monotonic()
        if data:
            receiver.feed(data, now_s)
            self._fetched_s = now_s
        if self._returning and receiver.frames > frames:
            self._returning = False
            self.reconnects += 1
        if not self._transport.is_open:
            receiver.flush(now_s)
            receiver.watch.note_interruption()

    def _fault(self, waited_s: float) -> LinkError:
        if not self._transport.is_open:
            if self._receiver.frames or "://" not in self.port:
                return LinkError(f"{self.port} went away: check the cable and the device's power")
            return LinkError(f"{self.port} hung up at once: it may be busy with another program")
        if (stray := self._receiver.stray_bytes) >= 2 * FRAME_BYTES:
            return LinkError(
                f"{self.port} sent {stray} bytes but no sample: check the baud rate "
                f"({self.profile.baud}) and the checksum in the profile"
            )
        return LinkError(
            f"{self.port} was silent for {waited_s:g} s: check that the device is on, "
            f"on this port, and at {self.profile.baud} baud"
        )
