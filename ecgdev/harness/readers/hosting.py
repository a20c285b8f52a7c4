"""The user's Python, kept where nothing that it does can reach the verdict."""

import json
import pickle
import sys
import time
import weakref
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from copy import deepcopy
from typing import Any

import numpy as np

from ecgdev.harness.findings import ProgramFailed, ProgramHung
from ecgdev.harness.limits import Limits
from ecgdev.harness.readers.answers import as_array
from ecgdev.harness.readers.child import Child
from ecgdev.harness.readers.worker import Convert, Reply, Worker, unpickled
from firmware_proto.errors import InputError

LOAD_TIMEOUTS = 6  # a large library takes long to import
START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); "
    f"from {Worker.__module__} import serve; serve()"
)


class Hosted:
    """A function or class, in a process that lasts from case to case, as a real program would.

    Code that the caller has imported already runs in this process instead: it may exist nowhere
    else, and a debugger reaches it there.
    """

    def __init__(self, role: str, reference: Any, limits: Limits) -> None:
        self._reference = reference
        self._timeout_s = limits["readings.timeout_s"]
        is_here = callable(reference) or reference.partition(":")[0] in sys.modules
        self._worker = Worker() if is_here else None
        self._child: Child | None = None
        self._log = ""
        self.name = f"the {role} {getattr(reference, '__name__', reference)}"
        try:
            self.takes_all_leads = self._load()
        except ProgramFailed as failure:
            self.close()
            raise InputError(str(failure).removeprefix(f"{self.name} failed: ")) from None

    def call(self, convert: Convert, *arguments: Any) -> Any:
        return self._ask("call", convert, *arguments)

    def make(self, *arguments: Any) -> None:
        self._ask("make", *arguments)

    def call_made(self, convert: Convert, name: str, *arguments: Any) -> Any:
        return self._ask("call_made", convert, name, *arguments)

    def take_log(self) -> str:
        log, self._log = self._log, ""
        return log or (self._child.take_log() if self._child else "")

    def close(self) -> None:
        if self._child is not None:
            self._stop_child()
            self._log = self._child.take_log()
            self._child = None

    def _load(self) -> bool:
        if self._worker is None:
            command = [sys.executable, "-P", "-c", START, json.dumps(list(map(str, sys.path)))]
            self._child = Child(command, unpickled, echo=True)
            self._stop_child = weakref.finalize(self, self._child.stop)
        return self._ask("load", self._reference)

    def _ask(self, action: str, *arguments: Any) -> Any:
        if self._worker is not None:
            with redirect_stdout(sys.stderr):
                given = arguments if action == "load" else deepcopy(arguments)
                worked, result = self._worker.attempt(action, given)
        else:
            if self._child is None:  # it died in an earlier case
                self._load()
            try:
                worked, result = self._ask_child(action, arguments)
            except BaseException:  # a late reply would be taken for the next one
                self.close()
                raise
        if not worked:
            raise ProgramFailed(f"{self.name} failed: {result}")
        return result

    def _ask_child(self, action: str, arguments: tuple[Any, ...]) -> Reply:
        child = self._child
        assert child is not None
        assert child.process.stdin is not None
        with suppress(OSError):  # if it has died, its silence will show how
            child.process.stdin.write(pickle.dumps((action, arguments)))
            child.process.stdin.flush()
        timeout_s = self._timeout_s * (LOAD_TIMEOUTS if action == "load" else 1)
        deadline_s = time.monotonic() + timeout_s
        while time.monotonic() < deadline_s:
            try:
                if (reply := child.next_message()) is not None:
                    return reply
            except EOFError:
                raise ProgramFailed(f"{self.name} {child.how_it_ended()}") from None
        raise ProgramHung(f"{self.name} hung: it gave no answer in {timeout_s:g} s")


class HostedPath(Hosted):
    """The user's signal path, as the simulator wants it."""

    def __init__(self, reference: Any, limits: Limits) -> None:
        super().__init__("signal path", reference, limits)
        self.__name__ = self.name.removeprefix("the signal path ")

    def __call__(self, fs_hz: float) -> Callable[[np.ndarray], np.ndarray]:
        self.make(fs_hz)
        return lambda block_mv: self.call_made(as_array, "", block_mv)

    def _ask(self, action: str, *arguments: Any) -> Any:
        """It is a part of the rig's device: with it broken, nothing can be judged."""
        try:
            return super()._ask(action, *arguments)
        except ProgramFailed as failure:
            raise InputError(str(failure)) from None
