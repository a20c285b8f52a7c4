"""What the host makes of the bytes on a live port: format, samples, answers, losses. No I/O."""

from collections import deque
from dataclasses import replace

from ecgdev.link.blocks import open_decoder
from ecgdev.link.gap_watch import GapWatch
from ecgdev.recording import LinkCounts
from firmware_proto.decoded import Decoded
from firmware_proto.frames import Message
from firmware_proto.profile import DeviceProfile
from firmware_proto.text import from_whole_line, looks_like_text

MAX_KEPT_MESSAGES = 256
_SNIFFED_BYTES = 4096


class Receiver:
    def __init__(self, profile: DeviceProfile) -> None:
        self.watch = GapWatch(profile.fs_hz)
        self.messages: deque[Message] = deque(maxlen=MAX_KEPT_MESSAGES)
        self.message_count = 0
        self.stray_bytes = 0
        self._speak(profile)
        self._unrecognised = b""
        self._samples: list[Decoded] = []

    @property
    def frames(self) -> int:
        return self._decoder.frames

    @property
    def link(self) -> LinkCounts:
        return LinkCounts(self.frames, self._decoder.lost + self.watch.lost, self._decoder.corrupt)

    @property
    def has_samples(self) -> bool:
        return bool(self._samples)

    def feed(self, data: bytes, now_s: float) -> None:
        if not self.frames and self.profile.wire_format == "frames":
            data = self._recognise_text(data)
        decoded = self._decoder.feed(data)
        understood = len(decoded) or decoded.messages
        self.stray_bytes = 0 if understood else self.stray_bytes + len(data)
        self._keep(self.watch.feed(decoded, now_s))
        self.messages += decoded.messages
        self.message_count += len(decoded.messages)

    def _recognise_text(self, data: bytes) -> bytes:
        seen = self._unrecognised + data
        self._unrecognised = seen[-_SNIFFED_BYTES:]
        if not looks_like_text(seen):
            return data
        self._speak(replace(self.profile, wire_format="text"))
        return from_whole_line(seen)

    def _speak(self, profile: DeviceProfile) -> None:
        self.profile = profile
        self._decoder = open_decoder(profile)
        if profile.wire_format == "text":
            self.watch.counter_period = 1  # there is no counter: only the clock can show a loss

    def restart(self) -> None:
        """The device was stopped on purpose, so the time since then is no loss."""
        self._keep(self.watch.restart())

    def flush(self, now_s: float) -> None:
        """No more is coming for now, so stop waiting for frames to confirm the last ones."""
        self._keep(self.watch.feed(self._decoder.finish(), now_s))
        self._keep(self.watch.release())

    def take(self) -> Decoded:
        samples, self._samples = self._samples, []
        return Decoded.join(samples)

    def _keep(self, decoded: Decoded) -> None:
        if len(decoded):
            self._samples.append(decoded)
