"""The device's end of a pseudo-terminal. POSIX only, so import it only where there are ptys."""

import fcntl
import os
import select
import termios
import time
import tty
from contextlib import suppress
from pathlib import Path

from firmware_proto.errors import InputError, LinkError
from simulator.device.endpoints import READ_BYTES, Endpoint

_PTY_NAMES = ("/dev/pts/", "/dev/ttys")
_QUIET_S = 0.02  # the kernel hands bytes to the far end a moment after they are written


class PtyEndpoint(Endpoint):
    """The host's end is not kept open here, so a read shows whether a host has it."""

    has_client = False

    def __init__(self, link: Path | None) -> None:
        self._link = link
        self._master: int | None = None
        self._name = ""
        self._empty_since_s: float | None = None
        self.plug()
        self.port = self._name if link is None else str(link)

    def fileno(self) -> int | None:
        return self._master if self.has_client else None

    def read(self) -> bytes:
        if self._master is None:
            return b""
        try:
            data = os.read(self._master, READ_BYTES)
            is_open = bool(data)
        except OSError as error:
            data, is_open = b"", isinstance(error, BlockingIOError)
        self.clients += is_open and not self.has_client
        self.has_client = is_open
        return data

    def write(self, data: bytes) -> int:
        self._empty_since_s = None
        try:
            return 0 if self._master is None else os.write(self._master, data)
        except OSError:  # full, or gone, which the next read finds out
            return 0

    def drained(self) -> bool:
        if not self.has_client:
            return True
        if self._has_unread_bytes():
            self._empty_since_s = None
            return False
        self._empty_since_s = self._empty_since_s or time.monotonic()
        return time.monotonic() - self._empty_since_s >= _QUIET_S

    def _has_unread_bytes(self) -> bool:
        try:
            host_end = os.open(self._name, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:  # the host has locked everyone else out
            return False
        try:
            poller = select.poll()
            poller.register(host_end, select.POLLIN)
            poller.poll(0)  # makes the kernel hand over what it still has in transit
            return any(fcntl.ioctl(host_end, termios.FIONREAD, bytes(4)))
        finally:
            os.close(host_end)

    def plug(self) -> None:
        if self._master is not None:
            return
        try:
            self._master, host_end = os.openpty()
        except OSError as error:
            raise LinkError(f"cannot make a pty: {error.strerror}; serve fewer ports") from error
        self._name = os.ttyname(host_end)
        tty.setraw(host_end)
        os.close(host_end)
        os.set_blocking(self._master, False)
        if self._link is not None:
            try:
                self._make_link(self._link)
            except InputError:
                os.close(self._master)
                self._master = None
                raise

    def _make_link(self, link: Path) -> None:
        try:
            target = str(link.readlink()) if link.is_symlink() else ""
            # Left by a simulator that was killed. Its pty number may have come to us.
            if target.startswith(_PTY_NAMES) and (target == self._name or not link.exists()):
                link.unlink()
            link.symlink_to(self._name)
        except FileExistsError as error:
            raise InputError(f"{link} exists: remove it, or name another path") from error
        except OSError as error:
            raise InputError(f"cannot create {link}: {error.strerror}") from error

    def unplug(self) -> None:
        if self._link is not None:  # without a link it could not come back under its name
            self.close()

    def close(self) -> None:
        if self._master is None:
            return
        with suppress(OSError):
            if self._link is not None and str(self._link.readlink()) == self._name:
                self._link.unlink()
        os.close(self._master)
        self._master, self.has_client = None, False
