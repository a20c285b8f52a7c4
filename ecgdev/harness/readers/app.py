"""Any program that opens the port itself, and prints its display as JSON lines."""

import json
import os
import shlex
import shutil
import time
from collections.abc import Iterator
from typing import IO

from ecgdev.analysis.results import Reading
from ecgdev.harness.findings import ProgramFailed, ProgramHung
from ecgdev.harness.playback import Playback
from ecgdev.harness.readers.answers import NUMBERS, Answer, BadAnswer, as_answer, as_number
from ecgdev.harness.readers.base import MEASURED, Reader
from ecgdev.harness.readers.child import Child
from ecgdev.harness.setup import Setup
from firmware_proto.errors import InputError

PLACEHOLDER = "{port}"
MAX_LINE_BYTES = 1 << 20
MAX_READINGS_PER_S = 2000
CLOCK_SLACK_S = 1.0
OPENING_S = 0.3  # stays in real time, because a program may empty the port just after its start
HOLD_S = 6.0  # of a value that is printed on a line of its own
SILENCE_HINT = "print one JSON object a line, and flush stdout"


class UsersApp(Reader):
    offers = (*MEASURED, "flags")
    opens_port = starts_in_real_time = True
    spare_s = 12.0  # for its first reading after the end, which shows that it was still alive

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._words = _split(setup.app or "")
        self._counts_samples = False
        self.description = f"the application `{setup.app}`"

    def _read(self, playback: Playback) -> Iterator[list[Reading]]:
        hookup = playback.hookup
        time.sleep(hookup.settle_s)
        try:
            child = Child([word.replace(PLACEHOLDER, hookup.port) for word in self._words], _lines)
        except OSError as error:
            raise InputError(f"cannot start {self._words[0]}: {error.strerror}") from error
        try:
            yield from self._watch(child, playback)
        except BadAnswer as bad:
            raise ProgramFailed(f"the application gave {bad}") from None
        finally:
            child.stop()
            playback.log = child.take_log()

    def _watch(self, child: Child, playback: Playback) -> Iterator[list[Reading]]:
        clock, display = _Clock(playback), _Display()
        timeout_s = self.limits["readings.timeout_s"]
        t_s, count, alive_s = 0.0, 0, time.monotonic()
        while t_s < playback.seconds:
            if self._counts_samples:
                clock.hurry()
            try:
                line = child.next_message()
            except EOFError:
                raise ProgramFailed(f"the application {child.how_it_ended()}") from None
            if (shown := _as_object(line)) is not None:
                own_s = as_number("t_s", shown.get("t_s"))
                self._counts_samples = self._counts_samples or own_s is not None
                before_s, t_s = t_s, clock.time_of(own_s, t_s, self._counts_samples)
                alive_s = time.monotonic() if t_s > before_s else alive_s
                playback.samples = round(min(t_s, playback.seconds) * playback.profile.fs_hz)
                readings = display.show(t_s, as_answer(shown, self.judged))
                count += len(readings)
                if count > MAX_READINGS_PER_S * playback.seconds:
                    raise BadAnswer(f"over {MAX_READINGS_PER_S} readings a second")
                yield readings
            elif line:
                child.note(line)
            if time.monotonic() - alive_s > timeout_s:
                raise ProgramHung(f"the application {clock.why_stalled(t_s, count, timeout_s)}")


class _Clock:
    """Seconds of signal: the program's own count, the simulated device's, or the host's clock."""

    def __init__(self, playback: Playback) -> None:
        self._playback, self._hookup = playback, playback.hookup
        self._first_reading_s: float | None = None

    @property
    def _sent_s(self) -> float | None:
        device = self._hookup.device
        return None if device is None else device.samples_sent / device.profile.fs_hz

    def hurry(self) -> None:
        hurry = self._hookup.hurry
        if hurry is not None and not self._playback.real_time and (self._sent_s or 0) > OPENING_S:
            hurry()

    def time_of(self, own_s: float | None, before_s: float, counts_samples: bool) -> float:
        sent_s = self._sent_s
        if self._first_reading_s is None:
            self._first_reading_s = time.monotonic()
            if self._hookup.on_started is not None:
                self._hookup.on_started()
        if own_s is None and counts_samples:
            return before_s
        if own_s is None:
            return time.monotonic() - self._first_reading_s if sent_s is None else sent_s
        if own_s < before_s:
            raise BadAnswer(f"a t_s of {own_s:g} after {before_s:g}: it must not run backwards")
        if sent_s is not None and own_s > sent_s + CLOCK_SLACK_S:
            raise BadAnswer(
                f"a t_s of {own_s:g} when {sent_s:.1f} s had been sent: it must count the samples"
            )
        return own_s

    def why_stalled(self, t_s: float, readings: int, timeout_s: float) -> str:
        if self._sent_s == 0:
            return f"did not start the device in {timeout_s:g} s: open the port and send start"
        if not readings:
            return f"was silent for {timeout_s:g} s: {SILENCE_HINT}"
        return f"hung: it gave no newer reading for {timeout_s:g} s, after the one at {t_s:.1f} s"


class _Display:
    """A program may print its rate on one line and its intervals on another."""

    def __init__(self) -> None:
        self._lines: list[tuple[float, Answer]] = []
        self._last: tuple[float, Answer] | None = None

    def show(self, t_s: float, answer: Answer) -> list[Reading]:
        answer.pop("beats", None)
        names = answer.keys() & NUMBERS
        others = [
            (at_s, line)
            for at_s, line in self._lines
            if names and not names & line.keys() and t_s - at_s <= HOLD_S
        ]
        self._lines = [*others, (t_s, answer)] if names else []
        values = {key: value for _, line in [*others, (t_s, answer)] for key, value in line.items()}
        is_repeat, self._last = self._last == (t_s, values), (t_s, values)
        return [] if is_repeat else [Reading(t_s=round(t_s, 6), **values)]


def _lines(pipe: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: pipe.readline(MAX_LINE_BYTES), b"")


def _as_object(line: bytes | None) -> Answer | None:
    """None for any other line, such as a banner or a log message."""
    try:
        shown = json.loads(line or b"")
    except (ValueError, RecursionError):
        return None
    return shown if isinstance(shown, dict) and shown.keys() & {*NUMBERS, "flags", "t_s"} else None


def _split(command: str) -> list[str]:
    splitter = shlex.shlex(command, posix=True)
    splitter.whitespace_split, splitter.commenters = True, ""
    if os.name == "nt":
        splitter.escape = ""  # there, a backslash parts folders
    try:
        words = list(splitter)
    except ValueError as error:
        raise InputError(f"cannot split the command {command!r}: {error}") from None
    if not words or not (program := shutil.which(words[0])):
        raise InputError(f"cannot start {command!r}: there is no such program that can be run")
    if not any(PLACEHOLDER in word for word in words):
        raise InputError(f"the command {command!r} needs {PLACEHOLDER} where its port belongs")
    return [program, *words[1:]]
