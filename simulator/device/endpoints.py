"""The device's end of a loopback socket or a real port. No call blocks."""

import errno
import os
import socket
from abc import ABC, abstractmethod
from contextlib import suppress

import serial

from firmware_proto.errors import InputError, LinkError

READ_BYTES = 4096
LOOPBACK = "127.0.0.1"
_SEND_BUFFER_BYTES = 16384  # about what a pty holds, so that a host that stops reading shows


class Endpoint(ABC):
    port: str
    """What a host gives to pyserial."""

    clients = 0
    """How many hosts have opened it so far."""

    @property
    @abstractmethod
    def has_client(self) -> bool: ...

    @abstractmethod
    def fileno(self) -> int | None:
        """What to wait on, or None if the endpoint must be polled."""

    @abstractmethod
    def read(self) -> bytes:
        """What the host has sent. Also notices hosts coming and going."""

    @abstractmethod
    def write(self, data: bytes) -> int:
        """Returns how many bytes were taken."""

    @abstractmethod
    def close(self) -> None: ...

    def drained(self) -> bool:
        """Whether closing now would lose nothing that was written."""
        return True

    def unplug(self) -> None:  # noqa: B027
        """Take the port away, where that can be done and undone."""

    def plug(self) -> None:  # noqa: B027
        """Bring it back under the same name."""


class TcpEndpoint(Endpoint):
    """Serves one host at a time, and hangs up on any other."""

    def __init__(self, listen: str | int | tuple[str, int]) -> None:
        self._client: socket.socket | None = None
        self._listener, host, number = listen_on(listen)
        self.port = f"socket://[{host}]:{number}" if ":" in host else f"socket://{host}:{number}"
        self._plugged = True

    @property
    def has_client(self) -> bool:
        return self._client is not None

    def fileno(self) -> int:
        return (self._client or self._listener).fileno()

    def read(self) -> bytes:
        if self._client is not None:
            try:
                if data := self._client.recv(READ_BYTES):
                    return data
                self._hang_up()
            except BlockingIOError:
                pass
            except OSError:
                self._hang_up()
        self._accept()
        return b""

    def _accept(self) -> None:
        try:
            client, _ = self._listener.accept()
        except OSError:
            return
        if self._client is not None or not self._plugged:
            client.close()
            return
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        self._client = client
        self.clients += 1

    def write(self, data: bytes) -> int:
        try:
            return self._client.send(data) if self._client else 0
        except OSError:  # full, or gone, which the next read finds out
            return 0

    def _hang_up(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    def unplug(self) -> None:
        self._plugged = False
        self._hang_up()

    def plug(self) -> None:
        self._plugged = True

    def close(self) -> None:
        self._hang_up()
        self._listener.close()


def listen_on(listen: str | int | tuple[str, int]) -> tuple[socket.socket, str, int]:
    """A listener that does not block, and the host and port at which a client reaches it."""
    listener = _listen(*_address(listen))
    host, number = listener.getsockname()[:2]
    return listener, {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host), number


def _address(listen: str | int | tuple[str, int]) -> tuple[str, int]:
    host, number = listen if isinstance(listen, tuple) else str(listen).rpartition(":")[::2]
    if not (str(number).isdecimal() and int(number) <= 0xFFFF):
        raise InputError(f"cannot listen on {listen!r}: give PORT or HOST:PORT, from 0 to 65535")
    return host.strip("[]") or LOOPBACK, int(number)


def _listen(host: str, number: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, number), family=family)
    except OSError as error:
        reason = str(error.strerror or error).partition(" (while")[0]  # the address once more
        raise LinkError(
            f"cannot listen on {host}:{number}: {reason}; "
            "choose another port, or 0 for any free one"
        ) from error
    listener.setblocking(False)
    return listener


def nth_address(listen: str | int | tuple[str, int], index: int) -> tuple[str, int]:
    host, number = _address(listen)
    return host, number and number + index


class SerialEndpoint(Endpoint):
    """A real port, which cannot tell whether anybody is at the other end of the cable."""

    has_client = True

    def __init__(self, name: str, baud: int) -> None:
        self.port = name
        try:
            self._serial = serial.serial_for_url(name, baud, timeout=0, exclusive=True)
        except (OSError, ValueError) as error:
            number = getattr(error, "errno", None)  # pyserial's text has the name twice more
            busy = number in (errno.EAGAIN, errno.EBUSY)
            reason = "another program has it open" if busy else number and os.strerror(number)
            raise LinkError(f"cannot open {name}: {reason or error}; see `ecgdev ports`") from error
        self._fd: int | None = getattr(self._serial, "fd", None)

    def fileno(self) -> int | None:
        return self._fd

    def read(self) -> bytes:
        try:
            return self._serial.read(READ_BYTES)
        except OSError as error:
            raise self._gone() from error

    def write(self, data: bytes) -> int:
        try:
            if self._fd is None:
                return self._serial.write(data) or 0
            return os.write(self._fd, data)  # pyserial's own write spins on a full port
        except BlockingIOError:
            return 0
        except OSError as error:
            raise self._gone() from error

    def drained(self) -> bool:
        with suppress(OSError, AttributeError):
            return not self._serial.out_waiting
        return True

    def close(self) -> None:
        self._serial.close()

    def _gone(self) -> LinkError:
        return LinkError(f"{self.port} went away while the device was on it: check the cable")
