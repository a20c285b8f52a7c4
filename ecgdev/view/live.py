"""What a live monitor knows now. Acquisition writes it, and displays read it when they like."""

import threading
import time
from collections import deque
from dataclasses import dataclass

from ecgdev.analysis.results import Reading
from ecgdev.recording import LinkCounts, Recording
from firmware_proto.profile import DeviceProfile

KEPT_S = 10.0
STALE_AFTER_S = 1.0


@dataclass(frozen=True)
class Status:
    """With a `problem` there is no `reading`, so no display can pass an old one off as current."""

    problem: str | None
    reading: Reading | None
    reading_at: int  # how many samples had come when the reading was made
    fs_hz: float
    link: LinkCounts
    reconnects: int


class LiveFeed:
    """The last ten seconds of samples and the newest reading. Safe to share between threads.

    Args:
        source: What the displays call the port.
        fs_hz: The sample rate to show until samples come.
        profile: The board, which decides what there is to show.
    """

    def __init__(self, source: str, fs_hz: float, profile: DeviceProfile | None = None) -> None:
        self.source = source
        self.profile = profile or DeviceProfile()
        self._lock = threading.Lock()
        self._blocks: deque[tuple[int, Recording]] = deque()  # each with its first sample's index
        self._samples = 0
        self._fs_hz = fs_hz
        self._link = LinkCounts()
        self._reconnects = 0
        self._reading: Reading | None = None
        self._reading_at = 0
        self._problem: str | None = "waiting for the device"
        self._heard_s = time.monotonic()

    def publish(
        self, block: Recording, readings: list[Reading], fs_hz: float, reconnects: int = 0
    ) -> None:
        with self._lock:
            self._blocks.append((self._samples, block))
            self._samples += len(block)
            while len(self._blocks) > 1 and self._blocks[1][0] <= self._samples - KEPT_S * fs_hz:
                self._blocks.popleft()
            if readings:
                self._reading, self._reading_at = readings[-1], self._samples
            self._fs_hz, self._link, self._reconnects = fs_hz, block.link or self._link, reconnects
            self._problem, self._heard_s = None, time.monotonic()

    def report_problem(self, problem: str) -> None:
        """The problem stands until samples come again."""
        with self._lock:
            self._problem, self._reading = problem, None

    def status(self) -> Status:
        with self._lock:
            is_stale = time.monotonic() - self._heard_s > STALE_AFTER_S
            problem = self._problem or ("no samples from the device" if is_stale else None)
            reading = None if problem else self._reading
            return Status(
                problem, reading, self._reading_at, self._fs_hz, self._link, self._reconnects
            )

    def blocks_since(self, index: int) -> tuple[int, list[Recording]]:
        """The blocks still kept that start at or after sample `index`, and where they start."""
        with self._lock:
            wanted = [(first, block) for first, block in self._blocks if first >= index]
            return wanted[0][0] if wanted else self._samples, [block for _, block in wanted]
