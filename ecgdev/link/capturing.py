"""The loop that takes a board's samples until there are enough, or the user ends it."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ecgdev.link.connection import SILENCE_TIMEOUT_S, Connection
from firmware_proto.decoded import Decoded
from firmware_proto.errors import LinkError


def captured(
    connection: Connection,
    wanted_samples: int,
    stop: threading.Event,
    waits: bool,
    on_note: Callable[[str], object],
) -> Iterator[Decoded]:
    """Read a board that has been started.

    Args:
        connection: The open port.
        wanted_samples: End after this many, lost ones included. 0 means no end.
        stop: Once this is set, what has arrived is fetched and the loop ends.
        waits: Sit out an outage, provided that samples came before it.
        on_note: Is told when an outage begins.

    Yields:
        The samples, block by block.

    Raises:
        LinkError: The board is silent or gone.
    """
    samples, waiting, last_read = 0, False, False
    while not (last_read or 0 < wanted_samples <= samples):
        last_read = stop.is_set()
        try:
            block = connection.read_counts(0 if last_read else SILENCE_TIMEOUT_S)
        except LinkError as error:
            if not (samples and (waits or stop.is_set())):
                raise
            if not (waiting or stop.is_set()):
                on_note(f"{error} (waiting for it)")
            waiting = True
        else:
            samples, waiting = samples + len(block), False
            yield block


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Turn Ctrl-C into a flag, so that it cannot fall between reading bytes and writing them."""
    stop = threading.Event()
    previous = {}
    with suppress(ValueError):  # only the main thread may handle signals
        for number in (signal.SIGINT, signal.SIGTERM):
            previous[number] = signal.signal(number, lambda *_: stop.set())
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
