"""What every frame of one length offers to the scanner."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from firmware_proto.counter import Samples
from firmware_proto.protocol import Protocol
from firmware_proto.timing import Unpacked

# What may begin at a byte. OPEN means that the bytes so far do not tell.
NOTHING, FRAME, PACKET, OPEN = range(4)


@dataclass(frozen=True)
class Marks:
    """What may begin at each byte of `data`, and the length of each PACKET, by its offset."""

    data: bytes
    kinds: bytes
    packet_bytes: Mapping[int, int]


@dataclass(frozen=True)
class Status:
    """What the packets between the frames said last. `channels_off` has a bit for each channel."""

    hr_bpm: int = 0
    channels_off: int = 0


class FixedLengthProtocol(Protocol):
    """Frames of `frame_bytes` bytes, perhaps with other packets between them.

    Attributes:
        status_masks: The bits of a frame that seldom change, which are its lead-off bits, by byte.
    """

    status_masks: Mapping[int, int] = {}

    @abstractmethod
    def mark(self, data: bytes) -> Marks:
        """Test every offset on its own."""

    @abstractmethod
    def split(self, rows: np.ndarray, statuses: list[tuple[int, Status]]) -> Samples:
        """Counters and payloads. Each status holds from the row that it is listed with."""

    @abstractmethod
    def unpack_payloads(self, payloads: np.ndarray) -> Unpacked: ...

    @abstractmethod
    def counter_of(self, frame: bytes) -> int: ...

    def status_after(self, packet: bytes, status: Status) -> Status:
        return status

    def damaged_frames(self, stray: bytes, previous: bytes) -> int:
        """Of how many frames these bytes are the remains. `previous` is the frame before them."""
        return round(len(stray) / self.frame_bytes)

    def is_intact(self, frame: bytes) -> bool:
        return len(frame) == self.frame_bytes and self.mark(frame).kinds[0] == FRAME

    def counts_of(self, frames: list[bytes]) -> np.ndarray:
        """The counts of each frame, as one row."""
        rows = np.frombuffer(bytearray().join(frames), np.uint8).reshape(len(frames), -1)
        counts = self.unpack_payloads(self.split(rows, [(0, Status())]).payloads)[0]
        return counts.reshape(len(frames), -1).astype(np.float64)


def rows_at(data: bytes, starts: np.ndarray, length: int) -> np.ndarray:
    """A copy of the `length` bytes from each start."""
    windows = np.ndarray((max(len(data) - length + 1, 0),), f"V{length}", data, strides=(1,))
    return windows[starts].view(np.uint8).reshape(-1, length)


def attached_channels(channels_off: np.ndarray, channels: int) -> np.ndarray:
    """From one bit for each channel that is off, to (samples, channels) that are on."""
    attached = np.ones((len(channels_off), channels), bool)
    if len(rows := channels_off.nonzero()[0]):
        attached[rows] = channels_off[rows, None] >> np.arange(channels) & 1 == 0
    return attached


def claimed_rates(hr_bpm: np.ndarray) -> np.ndarray:
    """Boards send 0 while they have no rate."""
    return np.where(hr_bpm > 0, hr_bpm, np.nan)
