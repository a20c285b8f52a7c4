"""Cells of a text table: cutting a line into them, and reading them as numbers."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from ecgdev.formats.labels import MV_PER_UNIT, S_PER_UNIT, unit_named

SPACES = " "
COMMENT_MARKS = ("#", "%", "//")

_ERROR_CELL = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])([,;\t]|$)")
_MISSING = re.compile(r"|[-+]?(nan|inf|infinity)|n/?a|null|none|<na>|--?|[?!]|#(n/?a|nv|\S+[!?])")
_NUMBER = re.compile(
    r"(?P<sign>[-+−(]?)"
    r"(?P<digits>(?:\d+(?:[.,'\u2019\s]\d{3}){0,6}(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?)"
    r"(?P<after>[-)]?)\s?(?P<unit>[munμ]?[Vs]|sec)?"
)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:(?:\.\d{3})+|(?:,\d{3})+)")
_CLOCK = re.compile(
    r"(?<![\d:])(?:(\d{1,3}):)?(\d{1,3}):(\d\d)(?:[.,:](\d{1,9}))?(?:\s?([AaPp])\.?[Mm])?"
)
_DATED_CLOCK = re.compile(
    rf"\[?(?:[\w ./-]{{1,20}}(?:, \d{{4}})?(?:[T _]|(?<=/\d{{4}}), ))?{_CLOCK.pattern}"
    r"(?: ?(?:[A-Z]{1,4}|[-+]\d\d:?(?:\d\d)?)| \d{4}| \d\d/\d\d/\d{4})?\]?"
)
# One cell of a space-separated line: quoted, a date with its time, or a word with its unit.
_SPACED_CELL = re.compile(
    r"""
    "[^"]*" | '[^']*'
    | \[?\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\ \d\d?:\S+(?:\ [AP]M)?
    | (?i:(?:lead|ecg|elapsed|sample)\ (?=[IV#]|aV|time))?\S+(?:\ [(\[][^\d)\]]{1,20}[)\]])?
    """,
    re.VERBOSE,
)
_MORE_THAN_NUMBERS = re.compile(r"[\"':A-DF-Za-df-z]")
_SCALES = MV_PER_UNIT | S_PER_UNIT


def split_lines(lines: Iterable[str], delimiter: str | None) -> list[list[str]]:
    """Each line's cells. A stray quote spoils its own line only."""
    if delimiter is None:
        return [[line] for line in lines]
    if delimiter == SPACES:
        return [
            _SPACED_CELL.findall(line) if _MORE_THAN_NUMBERS.search(line) else line.split()
            for line in lines
        ]
    return [_unquoted(line, delimiter) if '"' in line else line.split(delimiter) for line in lines]


def _unquoted(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(COMMENT_MARKS) and not _ERROR_CELL.match(line)


def bare(cell: str) -> str:
    """Without spaces, quotes, a spreadsheet's "=" or full-width characters."""
    return unicodedata.normalize("NFKC", cell).strip().removeprefix("=").strip("\"'").strip()


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(bare(cell)))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(bare(cell).lower()))


def is_clock(cell: str) -> bool:
    return bool(_DATED_CLOCK.fullmatch(bare(cell)))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_clock(cell)


def unit_of_cells(cells: Sequence[str]) -> str | None:
    """Where cells carry a unit, `to_numbers` converts them to mV or s: which of the two."""
    units = [match["unit"] for cell in cells if (match := _NUMBER.fullmatch(bare(cell)))]
    if 2 * sum(map(bool, units)) <= len(units):
        return None
    return "mV" if any(unit and unit.endswith("V") for unit in units) else "s"


def decimal_mark(cells: Sequence[str], if_unsure: str | None = None) -> str:
    """A point or a comma. The other one, if it occurs, separates thousands."""
    numbers = [match["digits"] for cell in cells if (match := _NUMBER.fullmatch(bare(cell)))]
    marked = [number for number in numbers if "." in number or "," in number]
    last_marks = [max(".,", key=number.rfind) for number in marked]
    certain = [m for n, m in zip(marked, last_marks, strict=True) if not _GROUPED.fullmatch(n)]
    if certain or not marked:
        return max((if_unsure or ".", ".", ","), key=certain.count)
    # 998 beside 1,002 is a thousand and two. On its own, 1,002 is one and a bit.
    mark = last_marks[0]
    if any(re.fullmatch(r"\d{3}", number) or number.count(mark) > 1 for number in numbers):
        return "." if mark == "," else ","
    return if_unsure or mark


def to_numbers(cells: Sequence[str], mark: str) -> np.ndarray:
    """NaN for whatever is not a finite number, as one with the other decimal mark."""
    joined = "\n".join(cells)
    if (grouping := "." if mark == "," else ",") in joined:
        joined = re.sub(rf"(?<![^\d]0)\{grouping}(?=\d{{3}}(?!\d))", "", joined)
        joined = joined.replace(grouping, "x")
    plain = joined.replace(",", ".").split("\n")
    try:
        values = np.array(plain, dtype=np.float64)
    except ValueError:
        values = np.array([_to_number(cell) for cell in plain])
    values[np.isinf(values)] = np.nan
    return values


def _to_number(cell: str) -> float:
    with suppress(ValueError):
        return float(cell)
    if match := _NUMBER.fullmatch(bare(cell)):
        with suppress(ValueError):
            size = float(re.sub(r"['\u2019\s]", "", match["digits"]))
            size *= _SCALES[str(unit_named(match["unit"]))] if match["unit"] else 1.0
            return -size if match["sign"] not in ("", "+") or match["after"] else size
    return math.nan


def to_seconds(cells: Sequence[str]) -> np.ndarray:
    """The time of day. The date is left out, so that 01/02 need not be interpreted."""
    return np.array([_to_seconds(cell) for cell in cells])


def _to_seconds(cell: str) -> float:
    match = _CLOCK.search(cell)
    if not match:
        return math.nan
    hours, minutes, seconds, fraction, half_day = match.groups("")
    hour = float(hours or 0)
    if half_day:
        hour = hour % 12 + (12 if half_day in "Pp" else 0)
    return hour * 3600 + float(minutes) * 60 + float(f"{seconds}.{fraction}")
