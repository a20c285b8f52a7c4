"""Geometry for the report's SVG charts. A plotting library would take longer than the run."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby

MARGIN_LEFT, MARGIN_RIGHT, MARGIN_TOP, MARGIN_BOTTOM = 46, 12, 18, 34
MOST_TICKS = 8
PADDING = 0.06

Point = tuple[float, float | None]


@dataclass(frozen=True)
class Axis:
    """Maps values from `low` to `high` onto pixels from `start` to `stop`."""

    label: str
    low: float
    high: float
    start: float
    stop: float

    @classmethod
    def around(
        cls, label: str, values: Iterable[float | None], start: float, stop: float
    ) -> "Axis":
        known = [value for value in values if value is not None] or [0.0]
        padding = (max(known) - min(known)) * PADDING or 1.0
        return cls(label, min(known) - padding, max(known) + padding, start, stop)

    def at(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return round(self.start + share * (self.stop - self.start), 1)

    @property
    def ticks(self) -> list[float]:
        least_step = (self.high - self.low) / MOST_TICKS
        power = 10 ** math.floor(math.log10(least_step))
        step = next(power * size for size in (1, 2, 5, 10) if power * size >= least_step)
        first, last = math.ceil(self.low / step), math.floor(self.high / step)
        return [round(number * step, 9) for number in range(first, last + 1)]


@dataclass
class Chart:
    """`rules` are vertical lines as (style, label, x); `band` is a shaded range of y."""

    title: str
    x_label: str
    y_label: str
    lines: dict[str, list[Point]]
    dots: bool = False
    band: tuple[float, float] | None = None
    rules: list[tuple[str, str, float]] = field(default_factory=list)
    y_includes: tuple[float, ...] = ()
    width: int = 480
    height: int = 250

    def __post_init__(self) -> None:
        points = [point for line in self.lines.values() for point in line]
        xs = [x for x, _ in points] + [x for _, _, x in self.rules]
        ys = [*(y for _, y in points), *(self.band or ()), *self.y_includes]
        self.x = Axis.around(self.x_label, xs, MARGIN_LEFT, self.width - MARGIN_RIGHT)
        self.y = Axis.around(self.y_label, ys, self.height - MARGIN_BOTTOM, MARGIN_TOP)

    def path(self, points: list[Point]) -> str:
        """SVG path data, broken wherever a value is missing."""
        stretches = (list(run) for _, run in groupby(points, key=lambda p: p[1] is None))
        return "".join(
            "M" + " ".join(f"{self.x.at(x):g},{self.y.at(y):g}" for x, y in run if y is not None)
            for run in stretches
            if run[0][1] is not None
        )
