"""Find how a text table is laid out: delimiter, title lines, header and the first row of data."""

import re
from collections import Counter
from dataclasses import dataclass

from ecgdev.formats.labels import is_time, lead_in, names_ecg
from ecgdev.formats.table.cells import (
    SPACES,
    bare,
    decimal_mark,
    is_clock,
    is_comment,
    is_missing,
    is_number,
    is_value,
    split_lines,
)
from ecgdev.formats.table.first_rows import first_sample_row
from ecgdev.formats.table.header import find_header
from firmware_proto.errors import InputError

DELIMITERS = ("\t", ";", "|", ",", SPACES, None)  # None: the line is one cell
SAMPLED_LINES = 200
SAMPLED_RUN = 8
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


def find_layout(lines: list[str]) -> Layout:
    """`lines` has no blank ones. Rows are sampled from all over, so titles do not count."""
    sample = [line for line in _spread(lines) if not is_comment(line)]
    delimiter = _delimiter(sample, lines)
    rows = _rows_of_data(sample, delimiter)
    if not rows:
        raise InputError("holds no rows of numbers: it is not a recording that ecgdev reads")
    if len(rows[0]) > MAX_COLUMNS:
        raise InputError(f"has over {MAX_COLUMNS} columns: put each sample on a row of its own")
    usual_mark = decimal_mark([cell for row in rows for cell in row])
    kinds = [_kind(cells, usual_mark) for cells in zip(*rows, strict=True)]
    first_sound = _first_sound_row(lines, delimiter, kinds)
    first_row = first_sample_row(lines, first_sound, delimiter, len(kinds))
    labels, title = find_header(lines[:first_row], delimiter, rows)
    for label, kind, cell in zip(labels, kinds, rows[0], strict=True):
        if kind == "text" and names_ecg(label):
            raise InputError(f"column {label} holds text, as {cell[:40]!r}, not numbers")
    return Layout(delimiter, kinds, labels, title, first_row)


def _spread(lines: list[str]) -> list[str]:
    """Runs of lines rather than single ones, which could fall in step with a pattern."""
    stride = max(SAMPLED_RUN, len(lines) * SAMPLED_RUN // SAMPLED_LINES)
    return [line for at in range(0, len(lines), stride) for line in lines[at : at + SAMPLED_RUN]]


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
        return sum(char.isdigit() for row in rows for c in row if is_value(c) for char in c)

    if labelled := _delimiter_of_labels(sample, lines):
        return labelled
    scores = {delimiter: explained(delimiter) for delimiter in DELIMITERS}
    best = next(d for d in DELIMITERS if scores[d] >= 0.95 * max(scores.values()))
    if best == "," and scores[None] >= 0.95 * scores[best] and _comma_is_decimal(sample, lines):
        return None
    return best


def _delimiter_of_labels(sample: list[str], lines: list[str]) -> str | None:
    """The delimiter that cuts a line naming a lead, and the rows, into equally many cells."""
    for delimiter in ("\t", ";", ","):
        rows = _rows_of_data(sample, delimiter)
        if len(rows) > len(sample) / 2 and len(rows[0]) > 1:
            for row in split_lines(lines[:SAMPLED_RUN], delimiter):
                has_time = any(map(is_time, row[:2]))
                if len(row) == len(rows[0]) and has_time and any(map(names_ecg, row)):
                    return delimiter
    return None


def _comma_is_decimal(sample: list[str], lines: list[str]) -> bool:
    """Is "12,345" one value or two? Two unless something shows otherwise; that asks for a flag."""
    values = [line.strip() for line in sample if is_number(line)]
    if any("." in value for value in values):
        return False
    if any(re.search(r",0\d|^-0,|[eE]", value) for value in values):
        return True
    first = next(index for index, line in enumerate(lines) if is_number(line))
    return first > 0 and "," not in lines[first - 1] and not is_comment(lines[first - 1])


def _kind(cells: tuple[str, ...], usual_mark: str) -> str:
    filled = [cell for cell in cells if not is_missing(cell)]
    if 2 * sum(map(is_number, filled)) >= len(filled):
        return decimal_mark(filled, usual_mark)
    if len({lead_in(cell) for cell in filled} - {None}) > 1:
        raise InputError("has the leads one under another: give each lead a column of its own")
    return "clock" if 2 * sum(map(is_clock, filled)) > len(filled) else "text"


def _first_sound_row(lines: list[str], delimiter: str | None, kinds: list[str]) -> int:
    # A title may have lines that are only a number, as a patient's: they end at the header.
    start = 0
    if len(kinds) == 1:
        start = next((at for at, line in enumerate(lines[:SAMPLED_RUN]) if names_ecg(line)), 0)
    for index, line in enumerate(lines[start:MAX_TITLE_LINES], start):
        row = split_lines([line], delimiter)[0]
        cells = [cell for cell, kind in zip(row, kinds, strict=False) if kind != "text"]
        fits = 2 * sum(not (is_value(cell) or is_missing(cell)) for cell in cells) < len(cells)
        complete = len(row) >= len(kinds) and not is_comment(line)
        if complete and fits and any(map(is_value, cells)) and not _is_numbering(row, lines, index):
            return index
    raise InputError(f"has no row of numbers in its first {MAX_TITLE_LINES} lines")


def _is_numbering(row: list[str], lines: list[str], index: int) -> bool:
    """Whether this is the 0,1,2 that pandas writes above unnamed columns."""
    filled = [bare(cell) for cell in row if bare(cell)]
    if index > 0 or filled != [str(number) for number in range(len(filled))]:
        return False
    return len(row) > 2 or not bare(row[0]) or bool(re.search(r"\d{3}", "".join(lines[1:2])))
