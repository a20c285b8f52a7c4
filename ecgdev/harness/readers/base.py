"""The Reader seam. A case asks a reader for readings, and does not know whose they are."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from difflib import get_close_matches
from itertools import pairwise

from ecgdev.analysis.results import Reading
from ecgdev.harness.expected import VALUES
from ecgdev.harness.findings import CannotProduce, NotTested, ProgramFailed, ProgramHung
from ecgdev.harness.playback import Playback
from ecgdev.harness.run import Run
from ecgdev.harness.session import Session
from ecgdev.harness.setup import Setup
from ecgdev.recording import Recording
from firmware_proto.errors import InputError

BOARDS_RATE = "device_hr_bpm"
CLAIMS = ("hr_bpm", BOARDS_RATE, *VALUES, "flags", "beats")
USUAL_CLAIMS = ("hr_bpm", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms")
MEASURED = (*USUAL_CLAIMS, "p_ms")
MOST_HANGS = 3  # in a row; each costs a whole time-out
QUIET_BEATS = 2

Feed = Callable[[Recording], list[Reading]]


def longest_silence_s(limit_s: float, hr_bpm: float | None) -> float:
    """The longest wait for a reading. A display may wait for the beats of a slow heart."""
    return max(limit_s, QUIET_BEATS * 60 / hr_bpm if hr_bpm else 0)


class Reader(ABC):
    """Turns one play into readings. `judged` names the values that it claims."""

    description = ""
    is_users = True
    offers: tuple[str, ...] = MEASURED  # what it can be asked to claim
    usual_claims: tuple[str, ...] = USUAL_CLAIMS
    opens_port = False  # then we see neither the bytes nor the samples
    starts_in_real_time = False
    spare_s = 0.0  # of signal that it needs after the end of a play
    window_s = 0.0  # of past signal that we hand it with each call, and so cannot blame it for

    def __init__(self, setup: Setup) -> None:
        self.limits = setup.limits
        self._claims = setup.judge
        self._hangs = 0

    @property
    def judged(self) -> tuple[str, ...]:
        claims = self.usual_claims if self._claims is None else self._claims
        return tuple(name for name in CLAIMS if name in claims)

    def require_claims(self) -> None:
        if self._claims == ():
            raise InputError(f"name at least one value to judge: {', '.join(self.offers)}")
        for name in self._claims or ():
            if name not in CLAIMS:
                nearest = get_close_matches(name, CLAIMS, n=1, cutoff=0)[0]
                raise InputError(f"there is no value {name!r} to judge: the nearest is {nearest}")
            if name not in self.offers:
                raise InputError(f"{self.description} has no {name} to judge")

    def not_tested(self) -> list[NotTested]:
        unclaimed = [name for name in self.offers if name not in self.judged]
        if not unclaimed or (self._claims is None and not self.is_users):
            return []
        return [NotTested(", ".join(unclaimed), "not among the values to judge")]

    def read(self, playback: Playback) -> Generator[list[Reading], None, None]:
        """The readings of this play, in order, as they come.

        Raises:
            ProgramFailed: The user's code crashed, hung or gave something that is no reading.
        """
        if self._hangs >= MOST_HANGS:
            raise CannotProduce(f"not run: {self.description} hung {MOST_HANGS} times in a row")
        try:
            yield from self._read(playback)
        except ProgramHung:
            self._hangs += 1
            raise
        self._hangs = 0

    def require_readings(self, run: Run, seconds: float) -> None:
        """A display that is never renewed is right only by luck. It may wait for a slow beat."""
        most_s = longest_silence_s(self.limits["readings.silence_s"], run.expected.hr_bpm)
        times_s = [run.settle_s, *(min(reading.t_s, seconds) for reading in run.settled), seconds]
        for start_s, stop_s in pairwise(times_s):
            if stop_s - start_s > most_s:
                raise ProgramFailed(
                    f"{self.description} gave no reading from {start_s:.0f} to {stop_s:.0f} s of "
                    f"signal: one is due every {most_s:.0f} s, with null for what is not shown"
                )

    @abstractmethod
    def _read(self, playback: Playback) -> Iterator[list[Reading]]: ...

    def close(self) -> None:  # noqa: B027 (our own readers hold nothing)
        """Stop whatever runs between cases."""


class BlockReader(Reader):
    """Our host reads the port, and hands the samples on."""

    @abstractmethod
    def open(self, playback: Playback) -> Feed:
        """A new display, which knows nothing of earlier patients."""

    def _read(self, playback: Playback) -> Iterator[list[Reading]]:
        feed = self.open(playback)
        # Slow code must not make the port overflow. Time is the sample count, so it can wait.
        waits = self.is_users and not playback.endless
        with Session(playback) as session:
            for block in session.stream():
                if not waits:
                    yield feed(block)
        if waits:
            yield from map(feed, playback.blocks)


class SamplesOnly(BlockReader):
    is_users = False

    def open(self, playback: Playback) -> Feed:
        return lambda block: []
