"""What the host makes of the bytes on a live port: format, samples, answers, losses. No I/O."""

import logging
import re
from collections import deque
from dataclasses import replace

from ecgdev.link.gap_watch import GapWatch
from ecgdev.recording import LinkCounts
from firmware_proto.decoded import Decoded
from firmware_proto.messages import Message, Opcode
from firmware_proto.profile import DeviceProfile
from firmware_proto.text import from_whole_line, looks_like_text

MAX_KEPT_MESSAGES = 256
_SNIFFED_BYTES = 4096
_LOGGED_BYTES = 64

_log = logging.getLogger(__name__)


def for_log(data: bytes) -> str:
    """Text in quotes, and anything else in hex."""
    return repr(data.decode()) if re.fullmatch(rb"[ -~\t\r\n]*", data) else data.hex(" ")


class Receiver:
    """Turns a port's bytes into samples and answers, and keeps them until they are taken."""

    def __init__(self, profile: DeviceProfile) -> None:
        self.watch = GapWatch(profile.fs_hz)
        self.messages: deque[Message] = deque(maxlen=MAX_KEPT_MESSAGES)
        self.message_count = 0
        self.stray_bytes = 0
        self.last_stray = b""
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

    @property
    def may_be_older_firmware(self) -> bool:
        """Whether this is the default device, and has yet to send a frame of any kind."""
        is_default = self.profile.board is None and self.profile.wire_format == "frames"
        return is_default and not (self.frames or self.message_count)

    def feed(self, data: bytes, now_s: float) -> None:
        if self.may_be_older_firmware:
            data = self._recognise_text(data)
        frames, decoded = self.frames, self._decoder.feed(data)
        understood = self.frames > frames or decoded.messages
        if self.frames and not frames:
            _log.debug("the first samples have come, in the %s format", self.profile.name)
        elif not (self.frames or understood or self.stray_bytes):
            _log.debug("not yet a sample: %s", for_log(data[:_LOGGED_BYTES]))
        self.stray_bytes = 0 if understood else self.stray_bytes + len(data)
        self.last_stray = b"" if self.frames else (self.last_stray + data)[-_SNIFFED_BYTES:]
        self._note(decoded, now_s)

    def _note(self, decoded: Decoded, now_s: float) -> None:
        self._keep(self.watch.feed(decoded, now_s))
        self.messages += decoded.messages
        self.message_count += len(decoded.messages)
        for message in decoded.messages:
            command = message.acknowledged
            _log.debug("answer: %s", f"{command.name} done" if command else repr(message.text))

    def _recognise_text(self, data: bytes) -> bytes:
        seen = self._unrecognised + data
        self._unrecognised = seen[-_SNIFFED_BYTES:]
        if not looks_like_text(seen):
            return data
        _log.debug("the device sends lines of text, as the older firmware does")
        self._speak(replace(self.profile, wire_format="text"))
        return from_whole_line(seen)

    def _speak(self, profile: DeviceProfile) -> None:
        self.profile = profile
        self._decoder = profile.protocol.decoder()
        self.watch.follow(profile.protocol)

    def restart(self) -> None:
        """The device was stopped on purpose, so the time since then is no loss."""
        self._keep(self.watch.restart())
        start = self.profile.protocol.commands.get(Opcode.START)
        if start and not start.answered:  # nothing in the bytes will say where it began again
            self._keep(self._decoder.finish())
            self._decoder.restart()

    def flush(self, now_s: float) -> None:
        """No more is coming for now, so stop waiting for frames to confirm the last ones."""
        self._note(self._decoder.finish(), now_s)
        self._keep(self.watch.release())

    def take(self) -> Decoded:
        samples, self._samples = self._samples, []
        return Decoded.join(samples)

    def _keep(self, decoded: Decoded) -> None:
        if len(decoded):
            self._samples.append(decoded)
