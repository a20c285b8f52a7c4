"""A second port, on which the simulator answers as a Fluke ProSim 8."""

import os
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from firmware_proto.errors import LinkError
from simulator.device.endpoints import Endpoint
from simulator.device.server import open_endpoint
from simulator.instruments.prosim import Instrument
from simulator.source import Simulator

BAUD = 115200
POLL_S = 0.015  # about how long the instrument takes to answer
MAX_UNREAD_BYTES = 1 << 16


@dataclass(frozen=True)
class ProSimPort:
    port: str


@contextmanager
def serve_prosim(
    simulator: Simulator, where: str | os.PathLike[str] | None = None
) -> Iterator[ProSimPort]:
    """Answer ProSim 8 commands, and pass them on to a simulator, while the block runs.

    Args:
        simulator: The running simulator, whose patient the commands change.
        where: `[HOST:]PORT`, a real port, or the path of a link to a new pty.

    Yields:
        An object whose `port` is the name to give to pyserial.

    Raises:
        LinkError: The port cannot be opened.
    """
    instrument, stopping = Instrument(simulator), threading.Event()
    with closing(_open(where)) as endpoint:
        thread = threading.Thread(
            target=_answer, args=(endpoint, instrument, stopping), name="ecgdev prosim", daemon=True
        )
        thread.start()
        try:
            yield ProSimPort(endpoint.port)
        finally:
            stopping.set()
            thread.join()


def _open(where: str | os.PathLike[str] | None) -> Endpoint:
    if where is None:
        return open_endpoint(baud=BAUD)
    name = os.fspath(where)
    address = name.removeprefix("socket://")
    if "/" not in address and address.rpartition(":")[2].isdecimal():
        return open_endpoint(listen=address, baud=BAUD)
    is_real = Path(name).is_char_device() and not os.path.realpath(name).startswith("/dev/pts/")
    if is_real or os.name == "nt":
        return open_endpoint(port=name, baud=BAUD)
    return open_endpoint(pty=name, baud=BAUD)


def _answer(endpoint: Endpoint, instrument: Instrument, stopping: threading.Event) -> None:
    replies = b""
    while not stopping.wait(POLL_S):
        try:
            replies = (replies + instrument.receive(endpoint.read()))[-MAX_UNREAD_BYTES:]
            if not endpoint.has_client:
                replies = b""  # the next host must not get this one's answers
            if replies:
                replies = replies[endpoint.write(replies) :]
        except LinkError:  # a real port was unplugged; whoever drives it sees the silence
            return
