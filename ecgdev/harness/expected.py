"""What a reading should be: by the reference table, a user's table, or the simulator's truth."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median
from typing import Any

from ecgdev.formats.table.named_rows import read_named_rows
from firmware_proto.errors import InputError
from simulator import Beat
from simulator.reference import REFERENCE_TABLE

INTERVALS = ("p_ms", "pr_ms", "qrs_ms", "qt_ms")
VALUES = (*INTERVALS, "qtc_ms")
DISPUTED_COLUMN = "disputed_on_bench"
MIN_INTERVAL_MS = 5.0  # anything less was written in seconds


@dataclass(frozen=True)
class Expected:
    """None where nothing is known, so nothing is judged."""

    hr_bpm: float | None = None
    p_ms: float | None = None
    pr_ms: float | None = None
    qrs_ms: float | None = None
    qt_ms: float | None = None
    qtc_ms: float | None = None

    def __post_init__(self) -> None:
        if self.qtc_ms is None and self.qt_ms and self.hr_bpm:
            object.__setattr__(self, "qtc_ms", self.qt_ms * math.sqrt(self.hr_bpm / 60))

    def overruled_by(self, settings: Mapping[str, Any]) -> "Expected":
        """With the intervals that these scenario settings name."""
        chosen = {name: settings[name] for name in INTERVALS if settings.get(name) is not None}
        return replace(self, qtc_ms=None, **chosen) if chosen else self


Table = Mapping[float, Expected]


def reference_table(*, with_disputed: bool) -> Table:
    """The built-in table. Bench simulators are known to contradict its disputed cells."""
    table = {}
    for row in REFERENCE_TABLE:
        left_out = () if with_disputed else row.disputed_on_bench
        values = {name: getattr(row, name) for name in VALUES if name not in left_out}
        table[float(row.hr_bpm)] = Expected(row.hr_bpm, **values)
    return table


def read_table(path: str | Path) -> Table:
    """Read a user's reference table, however a spreadsheet saved it.

    Args:
        path: A table with the column `hr_bpm` and any of `p_ms`, `pr_ms`, `qrs_ms`, `qt_ms` and
            `qtc_ms`. An empty cell is not judged.

    Returns:
        What is expected at each rate in bpm.

    Raises:
        InputError: The header or the rows are missing, a rate is there twice, or a cell is not a
            number above 0.
    """
    table: dict[float, Expected] = {}
    for row in read_named_rows(Path(path), "hr_bpm", ["hr_bpm", *VALUES], [DISPUTED_COLUMN]):
        place, disputed = f"{path} line {row.line}", row.texts.get(DISPUTED_COLUMN, "").lower()
        values = {
            name: value
            for name, value in row.numbers.items()
            if value is not None and name not in disputed.split()
        }
        for name, value in values.items():
            if value <= 0:
                raise InputError(f"{place}: {name} must be a number above 0, not {value:g}")
            if name in VALUES and value < MIN_INTERVAL_MS:
                raise InputError(f"{place}: {name} is in milliseconds, so it cannot be {value:g}")
        if "hr_bpm" not in values or values["hr_bpm"] in table:
            raise InputError(f"{place}: each row needs an hr_bpm of its own")
        table[values["hr_bpm"]] = Expected(**values)
    if not table:
        raise InputError(f"{path} has no rows under its header: it needs one for each rate")
    return table


def expected_from_truth(beats: Sequence[Beat]) -> Expected:
    """The mean rate of these beats, and the median of each interval that most of them have."""

    def interval_ms(start: str, stop: str) -> float | None:
        edges = [(getattr(beat, start), getattr(beat, stop)) for beat in beats]
        spans_s = [last - first for first, last in edges if None not in (first, last)]
        return 1000 * median(spans_s) if 2 * len(spans_s) > len(beats) else None

    peaks_s = [beat.r_s for beat in beats]
    rr_s = [later - earlier for earlier, later in pairwise(peaks_s)]
    return Expected(
        hr_bpm=60 / fmean(rr_s) if rr_s else None,
        p_ms=interval_ms("p_on_s", "p_off_s"),
        pr_ms=interval_ms("p_on_s", "qrs_on_s"),
        qrs_ms=interval_ms("qrs_on_s", "qrs_off_s"),
        qt_ms=interval_ms("qrs_on_s", "t_off_s"),
    )
