"""Calls the user's function or class. `serve` does so in a process of its own."""

import os
import pickle
import signal
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from ecgdev.harness.readers.answers import BadAnswer
from ecgdev.user_code import describe, load_callable
from firmware_proto.errors import InputError

Convert = Callable[[Any], Any]
Reply = tuple[bool, Any]  # whether it worked, and the plain result or the cause


class Worker:
    def __init__(self, hears_ctrl_c: bool = True) -> None:
        self._hears_ctrl_c = hears_ctrl_c
        self._target: Any = None
        self._made: Any = None

    def load(self, reference: Any) -> bool:
        """Returns whether it is a detector that takes every lead."""
        self._target = reference if callable(reference) else load_callable(reference)
        return bool(getattr(self._target, "all_leads", False))

    def call(self, convert: Convert, *arguments: Any) -> Any:
        return convert(self._target(*arguments))

    def make(self, *arguments: Any) -> None:
        self._made = self._target(*arguments)

    def call_made(self, convert: Convert, name: str, *arguments: Any) -> Any:
        return convert((getattr(self._made, name) if name else self._made)(*arguments))

    def attempt(self, action: str, arguments: tuple[Any, ...]) -> Reply:
        try:
            return True, getattr(self, action)(*arguments)
        except BadAnswer as bad:
            return False, f"it gave {bad}"
        except BaseException as error:  # the user's code may raise anything, or exit
            if isinstance(error, KeyboardInterrupt) and self._hears_ctrl_c:
                raise
            if action == "load" and isinstance(error, InputError):
                return False, str(error)
            frames = traceback.extract_tb(error.__traceback__)
            theirs = [frame for frame in frames if frame.filename != __file__][:1]
            place = [f" ({Path(f.filename).name} line {f.lineno})" for f in theirs]
            return False, describe(error) + "".join(place)


def unpickled(pipe: IO[bytes]) -> Iterator[Any]:
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(pipe)


def serve() -> None:
    """The pipes move to descriptors of their own, so that no print or input can touch them."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the harness's to handle
    worker = Worker(hears_ctrl_c=False)
    for action, arguments in unpickled(requests):
        replies.write(pickle.dumps(worker.attempt(action, arguments)))
        replies.flush()
