"""One heart of many: play it, and keep the settled readings that were farthest from the truth."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ecgdev.analysis.results import Flag, Reading
from ecgdev.harness.checks import RATES
from ecgdev.harness.expected import VALUES
from ecgdev.harness.findings import CannotProduce, ProgramFailed
from ecgdev.harness.readers.base import longest_silence_s
from ecgdev.harness.rig import Rig
from ecgdev.validation.interval_scores import Pair

log = logging.getLogger(__name__)


class Truth(NamedTuple):
    """Any value from `low` to `high` is right."""

    low: float
    high: float

    def nearest(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def by_bazett(self, rate: "Truth") -> "Truth":
        """The QTc of this QT."""
        return Truth(*(ms * math.sqrt(bpm / 60) for ms, bpm in zip(self, rate, strict=True)))

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    def __str__(self) -> str:
        return " to ".join(dict.fromkeys(f"{end:.0f}" for end in self))


@dataclass(frozen=True)
class Subject:
    """The settings that play one heart, and what a right display shows of it.

    `command` plays the same heart outside the suite.
    """

    name: str
    settings: Mapping[str, Any]
    truths: Mapping[str, Truth]
    command: str = ""


@dataclass(frozen=True)
class Trial:
    """What was shown of each value that is judged. None is nothing."""

    subject: Subject
    shown: Mapping[str, float | None]

    def pair(self, name: str) -> Pair:
        truth, shown = self.subject.truths[name], self.shown[name]
        return Pair(truth.middle if shown is None else truth.nearest(shown), shown)

    def miss(self, name: str, bias: float = 0.0) -> float:
        """The size of the error, less a bias that explains it. Showing nothing is the largest."""
        error = self.pair(name).error
        return math.inf if error is None else min(abs(error), abs(error - bias))

    def describe(self, name: str) -> str:
        shown = "nothing" if self.shown[name] is None else f"{self.shown[name]:.0f}"
        unit = name.rpartition("_")[2]
        return f"{self.subject.name} shows {shown} for {self.subject.truths[name]} {unit}"


def require_any_waveform(rig: Rig) -> None:
    if not rig.has_truth:
        raise CannotProduce("needs a stimulus that can play any waveform, such as scpi:RESOURCE")


def driven_leads(rig: Rig) -> list[str]:
    """The device's channels on which the stimulus can put a known signal."""
    return [lead for lead in rig.profile.channels if lead in rig.channel_shares]


def judged_values(rig: Rig) -> list[str]:
    """Our own method also answers for P, which a user's code must claim to be judged on."""
    is_ours = rig.setup.judge is None and rig.setup.method == "global" and not rig.reader.is_users
    return [
        name for name in (*RATES, *VALUES) if name in rig.judged or (is_ours and name == "p_ms")
    ]


def try_subject(rig: Rig, subject: Subject) -> Trial:
    slowest_bpm = subject.truths["hr_bpm"].low if "hr_bpm" in subject.truths else None
    settle_s = rig.settle_time_s(slowest_bpm)
    seconds = settle_s + longest_silence_s(rig.limits["readings.silence_s"], slowest_bpm)
    log.info("playing %s", subject.name)
    try:
        run = rig.play(seconds=seconds, **subject.settings)
    except ProgramFailed as failure:
        raise type(failure)(f"with {subject.name}, {failure}") from None
    # Where our own rate filled in for a method's, there is none of theirs to judge.
    names = [name for name in judged_values(rig) if name not in run.filled_in & set(RATES)]
    readings = run.between(settle_s)
    return Trial(
        subject,
        {
            name: _farthest(readings, name, subject.truths[name])
            for name in names
            if name in subject.truths
        },
    )


def _farthest(readings: Sequence[Reading], name: str, truth: Truth) -> float | None:
    """Every settled reading counts, so that a display cannot be right only now and then."""
    values = [getattr(reading, name) for reading in readings]
    guessed = name == "pr_ms" and any(Flag.PR_ESTIMATED in reading.flags for reading in readings)
    if guessed or not values or None in values or not all(map(math.isfinite, values)):
        return None
    return float(max(values, key=lambda value: abs(value - truth.nearest(value))))
