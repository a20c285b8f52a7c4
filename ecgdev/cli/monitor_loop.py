"""The loop behind `ecgdev monitor`: from the port, through the analysis, to the displays."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ecgdev.analysis.live.monitor import NO_SIGNAL_S, Monitor
from ecgdev.analysis.results import Reading
from ecgdev.cli.output import say
from ecgdev.link.connection import RECONNECT_TIMEOUT_S, SILENCE_TIMEOUT_S, Connection
from ecgdev.recording import Recording
from ecgdev.view.live import LiveFeed
from firmware_proto.errors import InputError, LinkError
from firmware_proto.frames import Opcode
from firmware_proto.profile import MAX_FS_HZ, MIN_FS_HZ

FETCH_EVERY_S = 0.15  # a fetch costs about the same whatever its size
FASTER_THAN_REAL_TIME = 1.5
BREAK_S = 1.0
MAX_UNTIMED_SAMPLES = 10 * MAX_FS_HZ
RATE_MARGIN = 1.02  # a clock at either end of the range may be a little off


class Acquisition:
    """With `fs_auto`, the rate comes from the host's clock. With `waits`, an outage is sat out."""

    def __init__(
        self,
        connection: Connection,
        monitor: Monitor,
        feed: LiveFeed,
        *,
        fs_auto: bool,
        waits: bool,
    ) -> None:
        self._connection, self._monitor, self._feed = connection, monitor, feed
        self._fs_auto, self._waits = fs_auto, waits
        self._untimed: list[Recording] = []
        self._signal_s = 0.0

    def readings(self, seconds: float) -> Iterator[Reading]:
        """Every reading of that much signal. A run with an end does not wait for ever."""
        patience_s = math.inf if math.isinf(seconds) else RECONNECT_TIMEOUT_S
        try:
            self._connection.start()
            started_s = time.monotonic()
            while self._signal_s < seconds - 0.5 / self._monitor.fs_hz:
                readings = self._analyse(
                    self._next_block(patience_s if self._waits else 0), seconds
                )
                yield from readings
                if self._signal_s < FASTER_THAN_REAL_TIME * (time.monotonic() - started_s):
                    time.sleep(FETCH_EVERY_S)
        except LinkError:
            self._feed.report_problem("the link has failed")
            raise

    def _analyse(self, block: Recording, seconds: float) -> list[Reading]:
        monitor, readings = self._monitor, []
        self._untimed.append(block)
        if not self._fs_auto or self._adopt_measured_rate():
            for timed in self._untimed:
                wanted = min(len(timed), (seconds - self._signal_s) * monitor.fs_hz)
                readings += monitor.feed(timed.cut(0, max(round(wanted), 0)))
                self._signal_s += len(timed) / monitor.fs_hz
            self._untimed.clear()
        self._feed.publish(block, readings, monitor.fs_hz, self._connection.reconnects)
        return readings

    def _adopt_measured_rate(self) -> bool:
        """False for the first seconds, whose samples wait: at a guessed rate they would mislead."""
        fs_hz = self._connection.rate.fs_hz
        if fs_hz is None and sum(map(len, self._untimed)) < MAX_UNTIMED_SAMPLES:
            return False
        if fs_hz is None or not MIN_FS_HZ / RATE_MARGIN <= fs_hz <= MAX_FS_HZ * RATE_MARGIN:
            raise InputError(
                f"--fs auto needs {MIN_FS_HZ:g} to {MAX_FS_HZ:g} samples a second in real time, "
                f"which {self._feed.source} does not send: give the rate with --fs"
            )
        self._monitor.fs_hz = min(max(fs_hz, MIN_FS_HZ), MAX_FS_HZ)
        return True

    def _next_block(self, patience_s: float) -> Recording:
        give_up_s = time.monotonic() + patience_s
        was_lost = False
        while True:
            try:
                block = self._connection.read(SILENCE_TIMEOUT_S)
                return self._after_outage(block) if was_lost else block
            except LinkError as error:
                if time.monotonic() >= give_up_s:
                    raise
                if not was_lost:
                    say(f"{error}; waiting for it")
                was_lost = True
                self._feed.report_problem(str(error))
                self._connection.send(Opcode.START)  # it may have reset with its port still open

    def _after_outage(self, block: Recording) -> Recording:
        """Unless the link could place the outage in time, a break keeps old beats from new."""
        say(f"{self._feed.source} is back")
        fs_hz = self._monitor.fs_hz
        if np.isnan(block.signal_mv).all(axis=1).sum() >= NO_SIGNAL_S * fs_hz:
            return block
        before = ((round(BREAK_S * fs_hz), 0), (0, 0))
        return replace(
            block,
            signal_mv=np.pad(block.signal_mv, before, constant_values=np.nan),
            detached=None if block.detached is None else np.pad(block.detached, before),
        )
