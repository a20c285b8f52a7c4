"""Put devices on ports, and serve them all from one background thread."""

import math
import os
import selectors
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

from firmware_proto.errors import InputError
from simulator.device.endpoints import Endpoint, SerialEndpoint, TcpEndpoint, nth_address
from simulator.device.machine import Device
from simulator.device.pacing import ClockPacer, FlatOutPacer, Pacer

MAX_PORTS = 1000
MIN_ROUND_S = 0.001
ROUND_S_PER_PORT = 60e-6  # many ports are written in bursts, as USB adapters do
MAX_ROUND_S = 0.025
READ_AHEAD_S_PER_PORT = 0.002  # and their signals are made in longer pieces, which cost less
POLL_S = 0.005
MAX_WAIT_S = 0.1
# Selectors round up to a whole millisecond, so short waits are slept instead.
SLEEP_UNDER_S = 0.005
PREPARE_MARGIN_S = 0.001

Pty = bool | str | os.PathLike[str] | None
Listen = str | int | tuple[str, int] | None


class Server:
    """Running devices, as `serve` and `serve_many` give them.

    Args:
        pacers: One for each device and its port.
        flat_out: Whether they send as fast as the hosts read.

    Attributes:
        ports: For each device, the name that a host gives to pyserial.
        port: The first of them.
    """

    def __init__(self, pacers: Sequence[Pacer], flat_out: bool) -> None:
        self.ports = [pacer.endpoint.port for pacer in pacers]
        self.port = self.ports[0]
        self._pacers = pacers
        self._next_to_prepare = cycle(pacers)
        round_s = min(max(MIN_ROUND_S, ROUND_S_PER_PORT * len(pacers)), MAX_ROUND_S)
        self._round_s = 0 if flat_out else round_s
        for device in (pacer.device for pacer in pacers):
            samples = round(READ_AHEAD_S_PER_PORT * len(pacers) * device.profile.fs_hz)
            device.read_ahead = max(device.read_ahead, samples)
        self._flat_out = self._wants_flat_out = flat_out
        self._stopping = False
        self._ended = threading.Event()
        self._failure: Exception | None = None
        self._bell, self._bell_pull = socket.socketpair()
        self._thread = threading.Thread(target=self._run, name="ecgdev device", daemon=True)
        self._thread.start()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait until every stream has ended and been fetched.

        Args:
            timeout_s: How long to wait. The default is for ever.

        Returns:
            False if the time ran out first.

        Raises:
            InputError: A source has failed.
            LinkError: A real port has gone away.
        """
        deadline_s = time.monotonic() + (math.inf if timeout_s is None else timeout_s)
        # In short steps, because a wait without a time-out ignores Ctrl-C on Windows.
        while not self._ended.wait(min(MAX_WAIT_S, deadline_s - time.monotonic())):
            if time.monotonic() >= deadline_s:
                return False
        self._raise_failure()
        return True

    def go_flat_out(self) -> None:
        """From now on, send as fast as the hosts read. Any thread may call this."""
        self._wants_flat_out = True

    def close(self) -> None:
        """Stop serving. Leaving the `with` block does this.

        Raises:
            InputError: A source has failed.
            LinkError: A real port has gone away.
        """
        self._stopping = True
        self._bell_pull.close()
        self._thread.join()
        self._bell.close()
        self._raise_failure()

    def _raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure is not None:
            raise failure

    def _run(self) -> None:
        try:
            while not self._stopping:
                if self._wants_flat_out and not self._flat_out:
                    self._pacers = [FlatOutPacer.following(pacer) for pacer in self._pacers]
                    self._next_to_prepare = cycle(self._pacers)
                    self._flat_out, self._round_s = True, 0
                began_s = time.monotonic()
                wake_s = min(pacer.step() for pacer in self._pacers)
                if all(pacer.done for pacer in self._pacers):
                    self._ended.set()
                wake_s = max(wake_s, began_s + self._round_s)
                self._prepare(until_s=wake_s - PREPARE_MARGIN_S)
                self._wait(wake_s - time.monotonic())
        except Exception as error:  # handed to whoever waits; the hosts see their ports go
            self._failure = error
            for pacer in self._pacers:
                pacer.endpoint.close()
        finally:
            self._ended.set()

    def _prepare(self, until_s: float) -> None:
        for pacer in islice(self._next_to_prepare, len(self._pacers)):
            if pacer.prepare() and time.monotonic() >= until_s:
                return

    def _wait(self, wait_s: float) -> None:
        if wait_s <= 0:
            return
        if not self._flat_out and wait_s <= max(SLEEP_UNDER_S, self._round_s):
            time.sleep(wait_s)
            return
        with getattr(selectors, "PollSelector", selectors.SelectSelector)() as selector:
            selector.register(self._bell, selectors.EVENT_READ)
            for pacer in self._pacers:
                if (fd := pacer.endpoint.fileno()) is None:
                    wait_s = min(wait_s, POLL_S * math.sqrt(len(self._pacers)))
                else:
                    writing = selectors.EVENT_WRITE if pacer.outbox else 0
                    selector.register(fd, selectors.EVENT_READ | writing)
            selector.select(min(wait_s, MAX_WAIT_S))


def serve(
    device: Device,
    *,
    pty: Pty = None,
    port: str | None = None,
    listen: Listen = None,
    speed: float = 1.0,
) -> AbstractContextManager[Server]:
    """Put a simulated board on a port. Hosts may come and go, one at a time.

    The default is a pty, or loopback TCP where there are none.

    Args:
        device: The board.
        pty: True for a pty, or the path at which to make a link to one.
        port: A real serial port.
        listen: `[HOST:]PORT` for TCP. The host defaults to loopback, and port 0 is any free one.
        speed: In multiples of real time. `math.inf` sends as fast as the host reads.

    Returns:
        A context manager that gives the running `Server`.

    Raises:
        InputError: More than one place is given, or the rate does not fit the baud.
        LinkError: The port cannot be made or opened.
    """
    return serve_many([device], pty=pty, port=port, listen=listen, speed=speed)


@contextmanager
def serve_many(
    devices: Sequence[Device],
    *,
    pty: Pty = None,
    port: str | None = None,
    listen: Listen = None,
    speed: float = 1.0,
) -> Iterator[Server]:
    """Put several simulated boards on ports, all served by one thread.

    Args:
        devices: Up to 1000 boards.
        pty: As for `serve`. The links end in 0, 1 and so on.
        port: A real serial port, which carries one board.
        listen: As for `serve`. The port numbers count upwards.
        speed: In multiples of real time. `math.inf` sends as fast as the hosts read.

    Yields:
        The running `Server`.

    Raises:
        InputError: As for `serve`, or there are too many boards.
        LinkError: A port cannot be made or opened.
    """
    _require_servable(devices, port, speed)
    with ExitStack() as stack:
        pacers: list[Pacer] = []
        for index, device in enumerate(devices):
            link = pty
            if isinstance(pty, str | os.PathLike) and len(devices) > 1:
                link = f"{os.fspath(pty)}{index}"
            elif pty in (None, True) and not port and listen is None and device.faults.disconnect_s:
                # It has to come back under the same name.
                link = _has_ptys() and Path(stack.enter_context(TemporaryDirectory()), "ecg")
            address = None if listen is None else nth_address(listen, index)
            endpoint = open_endpoint(pty=link, port=port, listen=address, baud=device.profile.baud)
            stack.enter_context(closing(endpoint))
            pacers.append(
                FlatOutPacer(device, endpoint)
                if math.isinf(speed)
                else ClockPacer(device, endpoint, speed)
            )
        yield stack.enter_context(closing(Server(pacers, flat_out=math.isinf(speed))))


def open_endpoint(
    *, pty: Pty = None, port: str | None = None, listen: Listen = None, baud: int
) -> Endpoint:
    if bool(pty) + bool(port) + (listen is not None) > 1:
        raise InputError("choose one of --pty, --port and --listen")
    if port:
        return SerialEndpoint(port, baud)
    if listen is not None or not (pty or _has_ptys()):
        return TcpEndpoint(listen or 0)
    if not _has_ptys():
        raise InputError("this system has no ptys: use --listen or --port")
    from simulator.device.pty_endpoint import PtyEndpoint

    return PtyEndpoint(Path(pty) if pty and pty is not True else None)


def _has_ptys() -> bool:
    return hasattr(os, "openpty")


def _require_servable(devices: Sequence[Device], port: str | None, speed: float) -> None:
    if not speed > 0:
        raise InputError(f"the speed must be above 0, not {speed:g}")
    if not 1 <= len(devices) <= MAX_PORTS:
        raise InputError(f"serve 1 to {MAX_PORTS} devices, not {len(devices)}")
    if port and len(devices) > 1:
        raise InputError("a real port carries one device: use --pty or --listen for several")
    for device in devices:
        device.profile.require_rate_fits_baud()
