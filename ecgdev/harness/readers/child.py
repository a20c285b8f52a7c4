"""A process of the user's: its output is kept, every wait ends, and it is always stopped."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from queue import Empty, Full, Queue
from typing import IO, Any

import psutil

KEPT_LOG_BYTES = 8000
MAX_WAITING = 10_000
POLL_S = 0.05
GRACE_S = 1.0  # to end by itself, and again once it is asked to


class Child:
    """`split` cuts its stdout into messages. With `echo`, its stderr also goes to ours."""

    def __init__(
        self,
        command: Sequence[str],
        split: Callable[[IO[bytes]], Iterator[Any]],
        *,
        echo: bool = False,
    ) -> None:
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,  # left open: some programs quit at the end of their input
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**os.environ, "PYTHONUNBUFFERED": "1"},
            start_new_session=True,
        )
        self._messages: Queue[Any] = Queue(MAX_WAITING)
        self._log = bytearray()
        self._stopping = False
        self._threads = [
            threading.Thread(target=self._take_messages, args=(split,), daemon=True),
            threading.Thread(target=self._take_log, args=(echo,), daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def next_message(self) -> Any:
        """None if there was none for a moment. EOFError once it has ended and all is read."""
        has_ended = self.process.poll() is not None
        try:
            return self._messages.get(timeout=POLL_S)
        except Empty:
            if not has_ended:
                return None
        # A helper that it started may hold the pipes open for ever.
        for thread in self._threads:
            thread.join(GRACE_S / 2)
        if self._messages.empty():
            raise EOFError
        return self._messages.get()

    def note(self, text: bytes) -> None:
        self._log += text
        del self._log[:-KEPT_LOG_BYTES]

    def take_log(self) -> str:
        log, self._log = self._log, bytearray()
        return log.decode(errors="replace").replace("\r\n", "\n").strip("\n")

    def how_it_ended(self) -> str:
        status = self.process.returncode
        how = f"exited with status {status}"
        if status < 0:
            how = f"was killed by signal {-status} ({signal.strsignal(-status)})"
        last_words = self._log.decode(errors="replace").strip().splitlines()[-1:]
        return ": ".join([how, *(line[:200] for line in last_words)])

    def stop(self) -> None:
        """End it, and everything that it started."""
        self._stopping, family = True, []
        if self.process.poll() is None:
            with suppress(psutil.Error):
                family = psutil.Process(self.process.pid).children(recursive=True)
        try:
            self._signal_group(signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(GRACE_S)
        finally:
            self._signal_group(getattr(signal, "SIGKILL", signal.SIGTERM))
            for member in family:
                with suppress(psutil.Error):
                    member.kill()
            with suppress(OSError, subprocess.TimeoutExpired):
                self.process.wait(GRACE_S)
                if self.process.stdin is not None:
                    self.process.stdin.close()
        for thread in self._threads:
            thread.join(GRACE_S / 2)

    def _signal_group(self, number: int) -> None:
        with suppress(OSError):
            if sys.platform == "win32":
                self.process.terminate()
            else:
                os.killpg(self.process.pid, number)

    def _take_messages(self, split: Callable[[IO[bytes]], Iterator[Any]]) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as pipe:
            for message in split(pipe):
                while not self._stopping:
                    with suppress(Full):
                        self._messages.put(message, timeout=POLL_S)
                        break

    def _take_log(self, echo: bool) -> None:
        assert self.process.stderr is not None
        with self.process.stderr as pipe:
            while text := os.read(pipe.fileno(), 65536):
                self.note(text)
                if echo:
                    with suppress(OSError, ValueError):
                        print(text.decode(errors="replace"), end="", file=sys.stderr, flush=True)
