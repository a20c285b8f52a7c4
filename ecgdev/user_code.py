"""Load a user's detector, method or stimulus from `module:name`."""

import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from firmware_proto.errors import InputError


def load_callable(reference: str) -> Callable[..., Any]:
    """Import `module:name`. The working directory is searched last, as users expect."""
    module_name, _, name = reference.partition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        found = getattr(import_module(module_name), name)
    except Exception as error:  # the user's module may raise anything while it loads
        raise InputError(f"cannot load {reference}: {type(error).__name__}: {error}") from error
    if not callable(found):
        raise InputError(f"{reference} is not a function or class")
    return found
