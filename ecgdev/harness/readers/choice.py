"""From the options to the reader that they name."""

from ecgdev.harness.readers.app import UsersApp
from ecgdev.harness.readers.base import BOARDS_RATE, Reader
from ecgdev.harness.readers.board import BoardsOwnRate
from ecgdev.harness.readers.method import UsersMethod
from ecgdev.harness.readers.monitor import UsersMonitor
from ecgdev.harness.readers.ours import OurMonitor
from ecgdev.harness.setup import Setup, is_users
from firmware_proto.errors import InputError


def open_reader(setup: Setup) -> Reader:
    """Raises InputError for code that cannot be loaded, and for claims that it cannot make."""
    has_parts = setup.method != "global" or setup.detector is not None
    if has_parts + bool(setup.monitor) + bool(setup.app) > 1:
        raise InputError("name one thing to judge: a method or detector, a monitor, or an app")
    if BOARDS_RATE in (setup.judge or ()) and not setup.profile.protocol.sends_heart_rate:
        raise InputError(f"the {setup.profile.name} board sends no heart rate of its own to judge")
    named: list[tuple[object, type[Reader]]] = [
        (setup.app, UsersApp),
        (setup.monitor, UsersMonitor),
        (is_users(setup.method), UsersMethod),
        (setup.judge == (BOARDS_RATE,) and not has_parts, BoardsOwnRate),
    ]
    reader = next((kind for is_named, kind in named if is_named), OurMonitor)(setup)
    try:
        reader.require_claims()
    except InputError:
        reader.close()
        raise
    return reader
