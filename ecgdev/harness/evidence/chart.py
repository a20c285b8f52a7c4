"""Geometry for the report's SVG charts. A plotting library would take longer than the run."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

from ecgdev.harness.findings import Plot, Point

MARGIN_LEFT, MARGIN_RIGHT, MARGIN_TOP, MARGIN_BOTTOM = 46, 12, 18, 34
MOST_TICKS = 8
PADDING = 0.06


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


@dataclass(frozen=True)
class LogAxis(Axis):
    """`low` and `high` are logarithms."""

    @classmethod
    def around(cls, label: str, values: Iterable[float | None], start: float, stop: float) -> Axis:
        logarithms = [math.log10(value) for value in values if value is not None and value > 0]
        return super().around(label, logarithms, start, stop)

    def at(self, value: float) -> float:
        return super().at(math.log10(value) if value > 0 else self.low)

    @property
    def ticks(self) -> list[float]:
        powers = range(math.floor(self.low), math.ceil(self.high) + 1)
        ticks = [size * 10.0**power for power in powers for size in (1, 3)]
        return [tick for tick in ticks if self.low <= math.log10(tick) <= self.high]


class Chart:
    """A plot, laid out in pixels."""

    def __init__(self, plot: Plot) -> None:
        self.plot = plot
        self.width, self.height = (980, 300) if plot.wide else (480, 250)
        points = [point for line in (*plot.lines.values(), *plot.limits) for point in line]
        xs = [x for x, _ in points] + [x for _, _, x in plot.rules]
        ys = [*(y for _, y in points), *(plot.band or ()), *plot.y_includes]
        across = LogAxis if plot.log_x else Axis
        self.x = across.around(plot.x_label, xs, MARGIN_LEFT, self.width - MARGIN_RIGHT)
        self.y = Axis.around(plot.y_label, ys, self.height - MARGIN_BOTTOM, MARGIN_TOP)

    def path(self, points: Sequence[Point]) -> str:
        """SVG path data, broken wherever a value is missing."""
        stretches = (list(run) for _, run in groupby(points, key=lambda p: None in p))
        return "".join(
            "M" + " ".join(f"{self.x.at(x):g},{self.y.at(y):g}" for x, y in run if y is not None)
            for run in stretches
            if None not in run[0]
        )
