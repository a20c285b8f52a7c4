"""The loop of a live monitor: from the port, through the analysis, to the displays."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ecgdev.analysis.live.monitor import NO_SIGNAL_S, Monitor
from ecgdev.analysis.results import Reading
from ecgdev.link.connection import RECONNECT_TIMEOUT_S, SILENCE_TIMEOUT_S, Connection
from ecgdev.link.rate import MAX_CLOCK_ERROR
from ecgdev.recording import Recording
from ecgdev.view.live import LiveFeed
from firmware_proto.errors import InputError, LinkError
from firmware_proto.messages import Opcode
from firmware_proto.profile import MAX_FS_HZ, MIN_FS_HZ

FETCH_EVERY_S = 0.15  # a fetch costs about the same whatever its size
FASTER_THAN_REAL_TIME = 1.5
BREAK_S = 1.0
MAX_UNTIMED_SAMPLES = 10 * MAX_FS_HZ
RATE_MARGIN = 1.02  # a clock at either end of the range may be a little off

_log = logging.getLogger(__name__)


class Acquisition:
    """Reads a board, feeds a monitor, and keeps the displays' feed up to date.

    Args:
        connection: The open port. It is started here.
        monitor: The analysis.
        feed: What the displays watch.
        fs_auto: Take the sample rate from the host's clock, and not from the profile.
        waits: Sit out an outage.
        on_note: Is told of outages and of a doubtful sample rate. By default they are logged.
    """

    def __init__(
        self,
        connection: Connection,
        monitor: Monitor,
        feed: LiveFeed,
        *,
        fs_auto: bool = False,
        waits: bool = False,
        on_note: Callable[[str], object] = _log.warning,
    ) -> None:
        self._connection, self._monitor, self._feed = connection, monitor, feed
        self._fs_auto, self._waits = fs_auto, waits
        self._note, self._rate_checked = on_note, fs_auto
        self._untimed: list[Recording] = []
        self._signal_s = 0.0

    def readings(self, seconds: float = math.inf) -> Iterator[Reading]:
        """Start the board and follow it.

        Args:
            seconds: How much signal to read. A run with an end sits out only 10 s at a time.

        Yields:
            Every reading.

        Raises:
            LinkError: The board is silent, gone, or not the one of the profile.
            InputError: `fs_auto` is set, and the samples do not come in real time.
        """
        patience_s = math.inf if math.isinf(seconds) else RECONNECT_TIMEOUT_S
        try:
            self._connection.start()
            started_s = time.monotonic()
            while self._signal_s < seconds - 0.5 / self._monitor.fs_hz:
                readings = self._analyse(
                    self._next_block(patience_s if self._waits else 0), seconds
                )
                yield from readings
                self._check_rate()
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

    def _check_rate(self) -> None:
        """A wrong sample rate scales every number, and nothing in the signal shows it."""
        rate, stated_hz = self._connection.rate, self._monitor.fs_hz
        if self._rate_checked or not (rate.settled and rate.fs_hz):
            return
        self._rate_checked = True
        if abs(rate.fs_hz / stated_hz - 1) > MAX_CLOCK_ERROR and rate.fs_hz <= MAX_FS_HZ:
            self._note(
                f"samples arrive at {rate.fs_hz:.1f} Hz but are read as {stated_hz:g} Hz: if the "
                "board runs in real time, the rate and intervals are wrong; give --fs auto"
            )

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
                    self._note(f"{error}; waiting for it")
                was_lost = True
                self._feed.report_problem(str(error))
                self._connection.send(Opcode.START)  # it may have reset with its port still open

    def _after_outage(self, block: Recording) -> Recording:
        """Unless the link could place the outage in time, a break keeps old beats from new."""
        self._note(f"{self._feed.source} is back")
        fs_hz = self._monitor.fs_hz
        if np.isnan(block.signal_mv).all(axis=1).sum() >= NO_SIGNAL_S * fs_hz:
            return block
        before = ((round(BREAK_S * fs_hz), 0), (0, 0))
        hr_bpm = block.device_hr_bpm
        if hr_bpm is not None:
            hr_bpm = np.pad(hr_bpm, before[0], constant_values=np.nan)
        return replace(
            block,
            device_hr_bpm=hr_bpm,
            signal_mv=np.pad(block.signal_mv, before, constant_values=np.nan),
            detached=None if block.detached is None else np.pad(block.detached, before),
        )
