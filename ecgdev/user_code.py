"""Load and call a user's detector, method, monitor, signal path or stimulus."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import Any

from firmware_proto.errors import InputError


@contextmanager
def guarded(what: str) -> Iterator[None]:
    """Run a user's code. Its prints go to stderr, and however it fails, it is an InputError."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # with SystemExit, whose status must never become ours
        raise InputError(f"{what}: {describe(error)}") from error


def describe(error: BaseException) -> str:
    """What a user's code did, in one line."""
    if isinstance(error, SystemExit):
        return f"it called sys.exit({'' if error.code is None else repr(error.code)})"
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")


def load_callable(reference: str) -> Callable[..., Any]:
    """Import `module:name`. The working directory is searched last, as users expect."""
    module_name, _, name = reference.partition(":")
    if not (module_name and name):
        raise InputError(f"{reference!r} must have the form module:name")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    with guarded(f"cannot load {reference}"):
        found = getattr(import_module(module_name), name)
    if not callable(found):
        raise InputError(f"{reference} is not a function or class")
    return found
