"""Find how a text table is laid out: delimiter, title lines, header and the first row of data."""

import re
from collections import Counter
from dataclasses import dataclass

from ecgdev.formats.cells import (
    SPACES,
    bare,
    decimal_mark,
    is_clock,
    is_missing,
    is_number,
    split_lines,
)
from ecgdev.formats.labels import is_time, lead_in, unit_named
from firmware_proto.errors import InputError

DELIMITERS = ("\t", ";", "|", ",", SPACES, None)  # None: the line is one cell
COMMENT_MARKS = ("#", "%", "//")
SAMPLED_LINES = 200
MAX_TITLE_LINES = 1000
MAX_COLUMNS = 256


@dataclass(frozen=True)
class Layout:
    """`kinds` has "." or "," (the decimal mark), "clock" or "text" for each column."""

    delimiter: str | None
    kinds: list[str]
    labels: list[str]
    title: list[str]
    first_row: int


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(COMMENT_MARKS) and not line.startswith(("#N/A", "#NV"))


def find_layout(lines: list[str]) -> Layout:
    """`lines` has no blank ones. Rows are sampled from all over, so titles do not count."""
    sample = [line for line in _spread(lines) if not is_comment(line)]
    delimiter = _delimiter(sample, lines)
    rows = _rows_of_data(sample, delimiter)
    if not rows:
        raise InputError("holds no rows of numbers: it is not a recording that ecgdev reads")
    if len(rows[0]) > MAX_COLUMNS:
        raise InputError(f"has over {MAX_COLUMNS} columns: put each sample on a row of its own")
    kinds = [_kind(cells) for cells in zip(*rows, strict=True)]
    first_row = _first_row(lines, delimiter, kinds)
    labels, title = _header(lines[:first_row], delimiter, kinds)
    return Layout(delimiter, kinds, labels, title, first_row)


def _spread(lines: list[str]) -> list[str]:
    return lines[:: max(1, len(lines) // SAMPLED_LINES)]


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_clock(cell)


def _rows_of_data(sample: list[str], delimiter: str | None) -> list[list[str]]:
    """The rows that hold a number and have the usual count of cells."""
    rows = [row[: MAX_COLUMNS + 1] for row in split_lines(sample, delimiter)]
    rows = [row for row in rows if any(map(is_number, row))]
    if 2 * len(rows) < len(sample) and len(rows) < 20:
        return []
    widths = Counter(map(len, rows)).most_common(1)
    return [row for row in rows if len(row) == widths[0][0]]


def _delimiter(sample: list[str], lines: list[str]) -> str | None:
    """The one that leaves the least text unexplained. In a tie the earlier one wins."""

    def explained(delimiter: str | None) -> int:
        rows = _rows_of_data(sample, delimiter)
        if delimiter is not None and rows and len(rows[0]) == 1:
            return 0
        return sum(char.isdigit() for row in rows for c in row if _is_value(c) for char in c)

    scores = {delimiter: explained(delimiter) for delimiter in DELIMITERS}
    best = next(d for d in DELIMITERS if scores[d] >= 0.95 * max(scores.values()))
    if best == "," and scores[None] >= 0.95 * scores[best] and _comma_is_decimal(sample, lines):
        return None
    return best


def _comma_is_decimal(sample: list[str], lines: list[str]) -> bool:
    """Is "12,345" one value or two? Two unless something shows otherwise; that asks for a flag."""
    values = [line.strip() for line in sample if is_number(line)]
    if any("." in value for value in values):
        return False
    if any(re.search(r",0\d|^-0,|[eE]", value) for value in values):
        return True
    first = next(index for index, line in enumerate(lines) if is_number(line))
    return first > 0 and "," not in lines[first - 1] and not is_comment(lines[first - 1])


def _kind(cells: tuple[str, ...]) -> str:
    filled = [cell for cell in cells if not is_missing(cell)]
    if 2 * sum(map(is_number, filled)) >= len(filled):
        return decimal_mark(filled)
    if len({lead_in(cell) for cell in filled} - {None}) > 1:
        raise InputError("has the leads one under another: give each lead a column of its own")
    return "clock" if 2 * sum(map(is_clock, filled)) > len(filled) else "text"


def _first_row(lines: list[str], delimiter: str | None, kinds: list[str]) -> int:
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        row = split_lines([line], delimiter)[0]
        cells = [cell for cell, kind in zip(row, kinds, strict=False) if kind != "text"]
        fits = all(_is_value(cell) or is_missing(cell) for cell in cells)
        complete = len(row) >= len(kinds) and not is_comment(line)
        if (
            complete
            and fits
            and any(map(_is_value, cells))
            and not _is_numbering(row, lines, index)
        ):
            return index
    raise InputError(f"has no row of numbers in its first {MAX_TITLE_LINES} lines")


def _is_numbering(row: list[str], lines: list[str], index: int) -> bool:
    """Whether this is the 0,1,2 that pandas writes above unnamed columns."""
    filled = [bare(cell) for cell in row if bare(cell)]
    if index > 0 or filled != [str(number) for number in range(len(filled))]:
        return False
    return len(row) > 2 or not bare(row[0]) or bool(re.search(r"\d{3}", "".join(lines[1:2])))


def _header(
    above: list[str], delimiter: str | None, kinds: list[str]
) -> tuple[list[str], list[str]]:
    """The labels, with the units of a second header row joined on, and the other lines."""
    units = [""] * len(kinds)
    title = list(above)
    for index in reversed(range(len(above))):
        cells = _header_cells(above[index], delimiter, kinds)
        if cells is None:
            continue
        del title[index]
        if index > 0 and not any(units) and _is_units_row(cells):
            units = cells
            title += [f"sample interval: {cell}" for cell in cells if re.match(r"[\d.]+ sec", cell)]
            continue
        return [_with_unit(cell, unit) for cell, unit in zip(cells, units, strict=True)], title
    return units, title


def _header_cells(line: str, delimiter: str | None, kinds: list[str]) -> list[str] | None:
    text = line.strip(" ")
    if is_comment(text) and not text.startswith(("#,", "#;", "#\t")):
        text = text.lstrip("#%/ ")
    cells = [bare(cell) for cell in split_lines([text], delimiter)[0]]
    if len(cells) == len(kinds) - 1 and len(cells) > 1 and not is_time(cells[0]):
        trailing_delimiter = kinds[-1] == "text" or delimiter != SPACES
        cells = [*cells, ""] if trailing_delimiter else ["", *cells]
    if len(cells) < len(kinds) or (delimiter == SPACES and len(cells) > len(kinds)):
        return None
    cells = cells[: len(kinds)]
    named = [cell for cell in cells if cell and not is_number(cell)]
    is_setting = any(re.search(r":(?!\s*\d+$|mm|ss)|=|\d\s*(hz|hertz)\b", c.lower()) for c in named)
    if 2 * len(named) < len(kinds) or (is_setting and len(kinds) <= 2):
        return None
    if len(kinds) == 1 and re.search("[,;\t]", text.strip(",;\t")):
        return None
    return cells


def _is_units_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    units = [cell for cell in filled if unit_named(cell) or cell.startswith(("(", "["))]
    return 2 * len(units) >= len(filled)


def _with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit.strip('()[]')})" if unit_named(unit) else label
