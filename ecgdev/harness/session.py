"""One opening of the port: start the device, and pass what it sends through the monitor."""

import time
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from operator import sub
from typing import Self

from ecgdev.analysis.monitor import Monitor
from ecgdev.analysis.results import Reading
from ecgdev.harness.run import Run
from ecgdev.link.connection import Connection
from ecgdev.recording import LinkCounts, Recording
from firmware_proto.errors import LinkError
from simulator import Simulator
from simulator.device import Device, Server

DRAIN_POLL_S = 0.002
DRAIN_TIMEOUT_S = 10.0


@dataclass(frozen=True)
class Hookup:
    """A port with a device on it, and the simulated parts behind it, where there are any.

    The first `settle_s` of signal are thrown away. `device` ends its stream by itself.
    """

    port: str
    simulator: Simulator | None = None
    device: Device | None = None
    server: Server | None = None
    settle_s: float = 0.0


class Session:
    def __init__(self, hookup: Hookup, run: Run, monitor: Monitor, reconnect: bool) -> None:
        self.hookup = hookup
        self.run = run
        self.connection = Connection(
            hookup.port, run.profile, on_bytes=run.raw.extend, reconnect=reconnect
        )
        self._monitor = monitor
        self._link_before = LinkCounts()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()

    def ask_version(self) -> str | None:
        try:
            return self.connection.version()
        except LinkError:
            return None

    def stream(self, seconds: float) -> Iterator[tuple[Recording, list[Reading]]]:
        """Blocks that add up to `seconds`, each with the readings that it caused."""
        run, wanted = self.run, round(seconds * self.run.profile.fs_hz)
        self.connection.start()
        self._settle()
        for block in self._blocks():
            run.arrived += len(block)
            block = block.cut(0, wanted - run.samples)
            run.samples += len(block)
            self._note_link()
            if len(block):
                yield block, self._monitor.feed(block)
            if run.samples >= wanted and self.hookup.device is None:
                return

    def _settle(self) -> None:
        left = round(self.hookup.settle_s * self.run.profile.fs_hz)
        if not left:
            return
        while left > 0:
            left -= len(self.connection.read())
        self._link_before = self.connection.link
        self.run.raw.clear()

    def _blocks(self) -> Iterator[Recording]:
        """A simulated device's stream is read to its very end, so that the counts are exact."""
        device, server = self.hookup.device, self.hookup.server
        while device is None or not device.finished:
            yield self.connection.read()
        deadline_s = time.monotonic() + DRAIN_TIMEOUT_S
        while server is not None and not server.wait(0) and time.monotonic() < deadline_s:
            yield self.connection.poll(DRAIN_POLL_S)
        self.connection.stop()
        yield self.connection.poll()

    def _note_link(self) -> None:
        counts = map(sub, astuple(self.connection.link), astuple(self._link_before))
        self.run.link = LinkCounts(*counts)
        self.run.profile = self.connection.profile  # which knows if the device speaks text
        self.run.reconnects = self.connection.reconnects
