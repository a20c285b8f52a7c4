"""A measurement is a name, a value, a unit and limits. Its outcome follows from those."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any

DECIMALS = 3


class Outcome(StrEnum):
    """FAIL says that the device or the analysis is wrong; ERROR that the rig broke."""

    PASS = "pass"
    FAIL = "fail"
    ERROR = "error"
    SKIP = "skip"


@dataclass(frozen=True)
class Measurement:
    """One figure and its inclusive limits. Without limits it is kept, but not judged.

    Args:
        name: What was measured, ending in its unit, such as `qt_ms`.
        value: The figure. None, NaN and infinity mean that it was not measured, which fails.
        unit: The unit of the value and of its limits.
        low: The least value that passes.
        high: The greatest value that passes.
        expected: The right value, from which the error is counted.
        note: What else a reader of the report should know.
        channel: The channel that the figure belongs to, if it belongs to one.
    """

    name: str
    value: float | None
    unit: str = ""
    low: float | None = None
    high: float | None = None
    expected: float | None = None
    note: str = ""
    channel: str = ""

    def __post_init__(self) -> None:
        # What is judged is what is filed: plain, finite and rounded numbers.
        for name in ("value", "low", "high", "expected"):
            object.__setattr__(self, name, _plain_number(getattr(self, name)))

    @classmethod
    def near(
        cls,
        name: str,
        value: float | None,
        unit: str,
        expected: float,
        tolerance: float = 0,
        note: str = "",
        channel: str = "",
    ) -> "Measurement":
        """A value that must lie within a tolerance of what was expected.

        Args:
            name: What was measured.
            value: The figure, or None if it was not measured.
            unit: The unit of the three numbers.
            expected: The right value.
            tolerance: How far the value may lie to either side.
            note: What else a reader of the report should know.
            channel: The channel that the figure belongs to.

        Returns:
            The measurement, with its limits.
        """
        low, high = expected - tolerance, expected + tolerance
        return cls(name, value, unit, low, high, expected, note, channel)

    @property
    def outcome(self) -> Outcome:
        """`pass` or `fail`, and `skip` if there are no limits."""
        if self.low is None and self.high is None:
            return Outcome.SKIP
        if self.value is None:
            return Outcome.FAIL
        too_low = self.low is not None and self.value < self.low
        too_high = self.high is not None and self.value > self.high
        return Outcome.FAIL if too_low or too_high else Outcome.PASS

    @property
    def error(self) -> float | None:
        """Measured minus expected."""
        if self.value is None or self.expected is None:
            return None
        return round(self.value - self.expected, DECIMALS)

    @property
    def limits(self) -> str:
        """The limits in words."""
        if self.low is None:
            return "not judged" if self.high is None else f"at most {self.high:g}"
        if self.high is None:
            return f"at least {self.low:g}"
        return (
            f"exactly {self.low:g}" if self.low == self.high else f"{self.low:g} to {self.high:g}"
        )

    def to_dict(self) -> dict[str, Any]:
        """The fields, the error and the outcome, as in a JSON report.

        Returns:
            Plain JSON types. `channel` is left out where there is none.
        """
        given = {key: value for key, value in asdict(self).items() if value or key != "channel"}
        return {**given, "error": self.error, "outcome": str(self.outcome)}

    def __str__(self) -> str:
        value = "not measured" if self.value is None else f"{self.value:g} {self.unit}".strip()
        note = f" ({self.note})" if self.note else ""
        place = f" in {self.channel}" if self.channel and self.channel not in self.name else ""
        return f"{self.name}{place} is {value}, limits: {self.limits}{note}"


class Undecided(Measurement):
    """A figure that the board is too coarse to judge. Its case is skipped, with its note."""


def overall(outcomes: Iterable[Outcome]) -> Outcome:
    """The gravest outcome. Where nothing was judged it is SKIP, never PASS."""
    present = set(outcomes)
    by_gravity = (Outcome.ERROR, Outcome.FAIL, Outcome.PASS)
    return next((outcome for outcome in by_gravity if outcome in present), Outcome.SKIP)


def by_name(measurements: Iterable[Measurement]) -> list[list[Measurement]]:
    """Gather the channels of each measurement. One with no channel stands alone."""
    groups: dict[object, list[Measurement]] = {}
    for index, measurement in enumerate(measurements):
        groups.setdefault(measurement.name if measurement.channel else index, []).append(
            measurement
        )
    return list(groups.values())


def failure_lines(measurements: Iterable[Measurement]) -> list[str]:
    """One line for each measurement that failed, whatever the number of channels that fail it."""
    lines = []
    for first, *others in by_name(m for m in measurements if m.outcome is Outcome.FAIL):
        also = dict.fromkeys(m.channel for m in others if m.channel != first.channel)
        lines.append(f"{first}, and it fails in {', '.join(also)} too" if also else str(first))
    return lines


def _plain_number(number: float | None) -> float | None:
    if number is None or not math.isfinite(number):
        return None
    rounded = round(float(number), DECIMALS)
    return int(rounded) if rounded.is_integer() else rounded
