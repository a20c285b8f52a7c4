"""Bytes from the device in, samples on an unbroken time axis out."""

from dataclasses import replace

import numpy as np

from firmware_proto.counter import CounterTracker, RepeatFilter
from firmware_proto.decoded import Decoded
from firmware_proto.frames import PAYLOAD_BYTES, Message, Opcode, unpack_payloads
from firmware_proto.profile import DeviceProfile
from firmware_proto.scanner import NO_SAMPLES, FrameScanner, Samples

__all__ = ["Decoded", "Decoder"]

_PIECE_BYTES = 1 << 18  # small enough that every pass over it stays in the processor's cache


class Decoder:
    """Never raises, keeps a few frames at most, and gives the same result for any split.

    `frames` counts the samples that arrived and `lost` those that did not, so their sum is the
    time in samples. `corrupt` counts damage: stray bytes, mended counters and repeated frames.
    """

    def __init__(self, profile: DeviceProfile) -> None:
        self._profile = profile
        self._scanner = FrameScanner(profile)
        self._repeats = RepeatFilter(counters_are_checked=profile.checksum == "sum8")
        self._counter = CounterTracker(counters_are_checked=profile.checksum == "sum8")
        self._version_announced = False
        self.frames = 0
        self.lost = 0

    @property
    def corrupt(self) -> int:
        return self._scanner.corrupt + self._counter.repaired + self._repeats.dropped

    def feed(self, data: bytes) -> Decoded:
        pieces = range(0, len(data), _PIECE_BYTES)
        return Decoded.join([self._decode(data[at : at + _PIECE_BYTES]) for at in pieces])

    def finish(self) -> Decoded:
        """The last frames, if they were waiting for later ones to confirm their counters."""
        return self._place(NO_SAMPLES, flush=True)

    def _decode(self, data: bytes) -> Decoded:
        samples, messages = self._scanner.feed(data)
        if not messages:
            return self._place(samples, flush=False)
        parts, done = [], 0
        for position, message in messages:
            if self._is_answer(message):
                parts.append(self._place(samples[done:position], flush=True))
                self._counter.note_answer(message)
                done = position
        parts.append(self._place(samples[done:], flush=False))
        return replace(Decoded.join(parts), messages=tuple(message for _, message in messages))

    def _is_answer(self, message: Message) -> bool:
        """A version out of the blue may be a sample with a flipped opcode, which is a loss."""
        announced, self._version_announced = (
            self._version_announced,
            message.acknowledged == Opcode.VERSION,
        )
        return announced or message.opcode == Opcode.ACK

    def _place(self, samples: Samples, flush: bool) -> Decoded:
        samples, missing = self._counter.feed(self._repeats.feed(samples, flush), flush)
        payloads, present = _spread(samples.payloads, missing)
        self.frames += len(samples)
        self.lost += len(present) - len(samples)
        return Decoded(*unpack_payloads(payloads, self._profile), present)


def _spread(payloads: np.ndarray, missing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Put an empty payload in the place of each missing frame."""
    if not missing.any():
        return payloads, np.ones(len(payloads), bool)
    jumps = missing.nonzero()[0]
    holes = np.repeat(jumps, missing[jumps])
    present = np.ones(len(payloads) + len(holes), bool)
    present[holes + np.arange(len(holes))] = False
    spread = np.zeros(len(present), f"V{PAYLOAD_BYTES}")
    spread[present] = payloads.view(spread.dtype)[:, 0]
    return spread.view(np.uint8).reshape(-1, PAYLOAD_BYTES), present
