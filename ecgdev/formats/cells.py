"""Cells of a text table: cutting a line into them, and reading them as numbers."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

SPACES = " "
MISSING = {"", "nan", "na", "n/a", "#n/a", "#nv", "null", "none", "<na>", "-", "--", "?", "!"}

_NUMBER = re.compile(r"[-+−]?(\d+([.,'\u2019\s]\d{3})*([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_CLOCK = re.compile(
    r"(?:(?<![\d:])(\d+):)?(\d+):(\d\d)(?:[.,:](\d+))?(?:\s*([AaPp])\.?[Mm])?",
)
# One cell of a space-separated line: quoted, a date with its time, or a word with its unit.
_SPACED_CELL = re.compile(
    r"""
    "[^"]*" | '[^']*'
    | \S*\d[-/.]\d+[-/.]\d+\ \d+:\S+(?:\ [AP]M)?
    | (?i:(?:lead|ecg|elapsed|sample)\ (?=[IV#]|aV|time))?\S+(?:\ ?[(\[][^)\]]*[)\]])?
    """,
    re.VERBOSE,
)


def split_lines(lines: Iterable[str], delimiter: str | None) -> list[list[str]]:
    """Each line's cells. A stray quote spoils its own line only."""
    if delimiter is None:
        return [[line] for line in lines]
    if delimiter == SPACES:
        return [
            _SPACED_CELL.findall(line)
            if re.search(r"[\"':(\[A-DF-Za-df-z]", line)
            else line.split()
            for line in lines
        ]
    return [_unquoted(line, delimiter) if '"' in line else line.split(delimiter) for line in lines]


def _unquoted(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def bare(cell: str) -> str:
    return cell.strip().removeprefix("=").strip("\"'").strip()


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(bare(cell)))


def is_missing(cell: str) -> bool:
    return bare(cell).lower() in MISSING


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.search(cell)) and not re.search(r"[^\W\d_]{4}|[;\t]", cell)


def decimal_mark(cells: Sequence[str]) -> str:
    """ "." or ",": the other one, if it occurs, separates thousands."""
    numbers = [bare(cell).lstrip("+-−") for cell in cells if is_number(cell)]
    for number in numbers:
        if "." in number and "," in number:
            return max(".,", key=number.rfind)
    for mark, other in (",.", ".,"):
        marked = [number for number in numbers if mark in number]
        if not marked:
            continue
        could_group = all(re.fullmatch(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+", n) for n in marked)
        # 998 beside 1,002 is a thousand and two. On its own, 1,002 is one and a bit.
        hundreds = any(re.fullmatch(r"\d{3}", number) for number in numbers)
        repeated = any(number.count(mark) > 1 for number in marked)
        return other if could_group and (hundreds or repeated) else mark
    return "."


def to_numbers(cells: Sequence[str], mark: str) -> np.ndarray:
    """NaN for whatever is not a finite number."""
    joined = "\n".join(cells).replace("." if mark == "," else ",", "").replace(",", ".")
    plain = joined.split("\n")
    try:
        values = np.array(plain, dtype=np.float64)
    except ValueError:
        values = np.array([_to_number(cell) for cell in plain])
    values[np.isinf(values)] = np.nan
    return values


def _to_number(cell: str) -> float:
    with suppress(ValueError):
        return float(cell)
    if is_number(cell):
        with suppress(ValueError):
            return float(re.sub(r"['\u2019\s]", "", bare(cell)).replace("−", "-"))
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
