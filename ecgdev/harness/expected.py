"""What a reading should be: by the reference table, a user's table, or the simulator's truth."""

import csv
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median
from typing import Any

from ecgdev.formats.text import naming, read_text
from firmware_proto.errors import InputError
from simulator import Beat
from simulator.reference import REFERENCE_TABLE

INTERVALS = ("p_ms", "pr_ms", "qrs_ms", "qt_ms")
VALUES = (*INTERVALS, "qtc_ms")
DISPUTED_COLUMN = "disputed_on_bench"
MAX_TABLE_BYTES = 1_000_000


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


def read_table(path: Path) -> Table:
    """A CSV with the column hr_bpm and any of VALUES. An empty cell is not judged."""
    with naming(path):
        lines = read_text(path, MAX_TABLE_BYTES).splitlines()
    try:
        rows = list(csv.DictReader(lines, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"cannot read the table {path}: {error}") from error
    if not rows or "hr_bpm" not in rows[0] or set(rows[0]) - {"hr_bpm", DISPUTED_COLUMN, *VALUES}:
        raise InputError(
            f"{path} must have a header of hr_bpm and any of {', '.join(VALUES)}, then one row "
            "for each rate"
        )
    table: dict[float, Expected] = {}
    for line, row in enumerate(rows, start=2):
        expected = _parse_row(row, f"{path} line {line}")
        if expected.hr_bpm is None or expected.hr_bpm in table:
            raise InputError(f"{path} line {line}: each row needs an hr_bpm of its own")
        table[expected.hr_bpm] = expected
    return table


def _parse_row(row: dict[str, Any], place: str) -> Expected:
    if None in row:
        raise InputError(f"{place} has more cells than the header")
    disputed = (row.pop(DISPUTED_COLUMN, None) or "").split()
    values = {}
    for name, cell in row.items():
        if name in disputed or not (cell or "").strip():
            continue
        try:
            values[name] = float(cell)
        except ValueError:
            values[name] = math.nan
        if not 0 < values[name] < math.inf:
            raise InputError(f"{place}: {name} must be a number above 0, not {cell!r}")
    return Expected(**values)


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
