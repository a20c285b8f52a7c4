"""From the options to the reader that they name."""

from ecgdev.harness.readers.app import UsersApp
from ecgdev.harness.readers.base import Reader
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
    named: list[tuple[object, type[Reader]]] = [
        (setup.app, UsersApp),
        (setup.monitor, UsersMonitor),
        (is_users(setup.method), UsersMethod),
    ]
    reader = next((kind for is_named, kind in named if is_named), OurMonitor)(setup)
    try:
        reader.require_claims()
    except InputError:
        reader.close()
        raise
    return reader
