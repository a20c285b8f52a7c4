"""Bytes to and from an open port, without losing any when it fails or the user interrupts."""

import logging
import os
import selectors
import time
from collections.abc import Callable
from contextlib import suppress

import serial

from ecgdev.link.ports import PORT_ERRORS, open_port, resolve_port, usb_identity
from firmware_proto.errors import LinkError

WRITE_TIMEOUT_S = 1.0
_POLLED_READ_S = 0.02

_log = logging.getLogger(__name__)


class Transport:
    """An exclusive port that can be opened again after it went away."""

    def __init__(self, name: str, baud: int, on_bytes: Callable[[bytes], object] | None) -> None:
        self.name = name
        self._baud = baud
        self._on_bytes = on_bytes
        self._device = resolve_port(name)
        self._identity = usb_identity(self._device)
        self._port: serial.Serial | None = None
        self._open()

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def reopen(self) -> bool:
        """Try once. Only the same adapter will do, whatever has taken over its old name."""
        try:
            if self._identity is not None and usb_identity(self._device) != self._identity:
                self._device = resolve_port(self._identity)
            self._open()
        except LinkError:
            return False
        return True

    def _open(self) -> None:
        scheme = self._device.lower().rpartition("://")[0]
        # pyserial drops what a waiting read has gathered if the port fails, so where the system
        # can do the waiting, reads never wait.
        self._selectable = scheme == "socket" or (not scheme and os.name == "posix")
        self._port = open_port(
            self._device,
            self._baud,
            timeout_s=0 if self._selectable else _POLLED_READ_S,
            write_timeout=None if scheme == "rfc2217" else WRITE_TIMEOUT_S,
        )
        _log.debug("%s: opened at %d baud", self._device, self._baud)

    def read(self, wait_s: float, limit: int) -> bytes:
        """Whatever has arrived, waiting for it if need be. On failure the port closes."""
        pieces: list[bytes] = []
        while self._port is not None and limit > 0:
            if not (piece := self._read_piece(self._port, 0 if pieces else wait_s, limit)):
                break
            if self._on_bytes is not None:
                self._on_bytes(piece)
            pieces.append(piece)
            limit -= len(piece)
        return b"".join(pieces)

    def _read_piece(self, port: serial.Serial, wait_s: float, limit: int) -> bytes:
        try:
            if self._selectable:
                return port.read(limit) or _read_when_ready(port, wait_s, limit)
            deadline_s = time.monotonic() + wait_s
            piece = port.read(min(port.in_waiting, limit))
            while not piece and time.monotonic() < deadline_s:
                piece = port.read(1)
            return piece
        except PORT_ERRORS as error:
            _log.debug("%s: went away: %s", self._device, error)
            self.close()
            return b""

    def write(self, data: bytes) -> None:
        """A failure is left for a read to find, after the bytes that are still to be had."""
        if self._port is not None:
            with suppress(*PORT_ERRORS):
                self._port.write(data)

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(*PORT_ERRORS):
                port.close()


def _read_when_ready(port: serial.Serial, wait_s: float, limit: int) -> bytes:
    if wait_s <= 0:
        return b""
    with selectors.SelectSelector() as selector:
        selector.register(port.fileno(), selectors.EVENT_READ)
        return port.read(limit) if selector.select(wait_s) else b""
