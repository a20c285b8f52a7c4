"""One opening of the port by our own host: start the device, and take what it sends."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple
from operator import sub
from typing import Self

from ecgdev.harness.playback import Playback
from ecgdev.link.connection import Connection
from ecgdev.recording import LinkCounts, Recording
from firmware_proto.errors import LinkError

DRAIN_POLL_S = 0.002
DRAIN_TIMEOUT_S = 10.0
# What an endless play keeps for the evidence.
KEPT_BYTES = 1 << 20
KEPT_ARRIVALS = 100  # at each end


class Session:
    def __init__(self, playback: Playback) -> None:
        self.playback = playback
        self.hookup = playback.hookup
        self.connection = Connection(
            self.hookup.port,
            playback.profile,
            on_bytes=playback.raw.extend,
            reconnect=playback.reconnect,
        )
        self._link_before = LinkCounts()

    def __enter__(self) -> Self:
        if self.playback.firmware_version is None:
            self.playback.firmware_version = self.ask_version() or ""
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()

    def ask_version(self) -> str | None:
        with suppress(LinkError):
            return self.connection.version()
        return None

    def stream(self) -> Iterator[Recording]:
        """Blocks that add up to the length of the play."""
        playback = self.playback
        wanted = round(playback.seconds * playback.profile.fs_hz)
        self.connection.start()
        if self.hookup.on_started is not None:
            self.hookup.on_started()
        self._settle()
        for block in self._blocks():
            playback.arrived += len(block)
            block = block.cut(0, wanted - playback.samples)
            playback.samples += len(block)
            self._note_link()
            if len(block):
                self._keep(block)
                yield block
            if playback.samples >= wanted and self.hookup.device is None:
                return

    def _keep(self, block: Recording) -> None:
        playback = self.playback
        playback.arrivals.append((time.monotonic(), playback.arrived))
        if playback.endless:
            del playback.raw[:-KEPT_BYTES], playback.arrivals[KEPT_ARRIVALS:-KEPT_ARRIVALS]
        else:
            playback.blocks.append(block)

    def _settle(self) -> None:
        left = round(self.hookup.settle_s * self.playback.profile.fs_hz)
        if not left:
            return
        while left > 0:
            left -= len(self.connection.read())
        self._link_before = self.connection.link
        self.playback.raw.clear()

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
        self.playback.link = LinkCounts(*counts)
        self.playback.profile = self.connection.profile  # which knows if the device speaks text
        self.playback.reconnects = self.connection.reconnects
