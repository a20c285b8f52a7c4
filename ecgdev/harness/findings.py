"""What a check may yield beside measurements: a cause, a gap in what was tested, or a picture."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

Point = tuple[float, float | None]
SIGNIFICANT_DIGITS = 5


class CannotProduce(Exception):
    """The rig cannot make what the case needs, so the case is skipped. The message says why."""


class ProgramFailed(AssertionError):
    """The user's code crashed, hung or gave something that is no reading. Its case fails."""


class ProgramHung(ProgramFailed):
    """The user's code did not answer in time."""


@dataclass(frozen=True)
class Diagnosis:
    """One fault in an engineer's words, and the symptoms that follow from it."""

    headline: str
    consequences: Sequence[str] = ()


@dataclass(frozen=True)
class NotTested:
    """Something that a pass says nothing about."""

    what: str
    why: str

    def __str__(self) -> str:
        return f"{self.what}: {self.why}"


@dataclass(frozen=True)
class Plot:
    """Lines or dots by label. A y of None or NaN leaves a gap.

    `limits` are dashed lines, `band` is a shaded range of y, and `rules` are vertical lines as
    (style, label, x), where the style is `measured` or `expected`.
    """

    title: str
    x_label: str
    y_label: str
    lines: Mapping[str, Sequence[Point]]
    limits: Sequence[Sequence[Point]] = ()
    dots: bool = False
    log_x: bool = False
    band: tuple[float, float] | None = None
    rules: Sequence[tuple[str, str, float]] = ()
    y_includes: Sequence[float] = ()
    wide: bool = False
    kind: str = field(default="plot")


@dataclass(frozen=True)
class Matrix:
    """A grid of figures, as `cells[row][column]`. A cell whose size is over `limit` is marked.

    A summary is printed in the terminal too.
    """

    title: str
    rows: Sequence[str]
    columns: Sequence[str]
    cells: Sequence[Sequence[float | None]]
    limit: float | None = None
    kind: str = field(default="matrix")
    is_summary: bool = False


Figure = Plot | Matrix


def as_plain(finding: Diagnosis | NotTested | Figure) -> dict[str, Any]:
    """As JSON types, whatever numpy's it was made of."""
    return _plain(asdict(finding))


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Iterable):
        return [_plain(item) for item in value]
    return float(f"{value:.{SIGNIFICANT_DIGITS}g}") if math.isfinite(value) else None
