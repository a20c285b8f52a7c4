"""A small table with named columns, such as reference values, however a spreadsheet saved it."""

import csv
import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ecgdev.formats.labels import S_PER_UNIT, unit_in, unit_named, words_of
from ecgdev.formats.table.cells import (
    SPACES,
    bare,
    decimal_mark,
    is_comment,
    is_missing,
    is_number,
    split_lines,
    to_numbers,
)
from ecgdev.formats.text import (
    MEGABYTE,
    decode_text,
    is_text,
    naming,
    read_head,
    read_text,
    require_size,
)
from firmware_proto.errors import InputError

MAX_TITLE_LINES = 100
DELIMITERS = (",", "\t", ";", "|", SPACES)
_OTHER_NAMES = {"heartrate": "hr", "bpm": "hr", "pq": "pr", "qrsd": "qrs"}
_FILLERS = {"interval", "duration", "time", "in", "bpm"}
_UNIT_AFTER = re.compile(r"(?<=\d)\s*(?:ms|msec|bpm|/min)$", re.IGNORECASE)
_WHOLE = re.compile(r"^(\d+)[.,]0+$")  # a spreadsheet takes the name "100" for a number
_FOOTERS = {"total", "totals", "sum", "mean", "average", "end"}

logger = logging.getLogger(__name__)


class NoHeaderError(InputError):
    """No line names the key column, so this may be a table of something else."""


@dataclass(frozen=True)
class Row:
    """The cells of the columns that the table has. An empty cell among `numbers` is None."""

    line: int
    numbers: dict[str, float | None]
    texts: dict[str, str]


def read_named_rows(
    path: Path,
    key: str,
    numbers: Sequence[str],
    texts: Sequence[str] = (),
    max_bytes: int = MEGABYTE,
    warn: bool = True,
) -> list[Row]:
    """Read the rows under the header that names `key`.

    Names match in any case and order, as "QT (ms)" or "qt" matches `qt_ms`. Titles, comments, empty
    rows and other columns are passed over.

    Args:
        path: The file.
        key: The column that the table must have. It is one of `numbers` or `texts`.
        numbers: The columns of numbers. Those that end in `_ms` may be headed as in seconds.
        texts: The columns of text.
        max_bytes: The size past which the file is refused.
        warn: Whether to log a warning for each other column of numbers, which may be misspelt.

    Returns:
        The rows in their order.

    Raises:
        NoHeaderError: No line names `key`.
        InputError: The file cannot be read, a name is there twice, or a cell is not a number.
    """
    names = [*numbers, *texts]
    with naming(path):
        if not path.is_file():
            require_size(path, max_bytes)
        head = read_head(path)
    header = _find_header(decode_text(head).split("\n"), key, names)
    if header is None:
        others = ", ".join(name for name in numbers if name != key)
        advice = "" if is_text(head) else ", and be saved as CSV"
        raise NoHeaderError(f"{path} must have a header of {key} and any of {others}{advice}")
    start, delimiter, labels = header
    with naming(path):
        lines = read_text(path, max_bytes).split("\n")
        places = _places(labels, names)
        cells = _cells(lines, start, delimiter, labels, places[key])
        numeric = {name: at for name, at in places.items() if name in numbers}
        mark = decimal_mark(
            [_UNIT_AFTER.sub("", row[at]) for row in cells.values() for at in numeric.values()]
        )
        rows = [
            Row(
                line,
                {n: _number(row[at], mark, labels[at], n, line) for n, at in numeric.items()},
                {n: _WHOLE.sub(r"\1", row[at]) for n, at in places.items() if n not in numeric},
            )
            for line, row in cells.items()
        ]
    for at, label in enumerate(labels if warn else ()):
        if label and at not in places.values() and any(is_number(r[at]) for r in cells.values()):
            logger.warning("%s: ignored column %r: it is none of %s", path, label, ", ".join(names))
    return rows


def _name_of(label: str, names: Sequence[str]) -> str | None:
    words = words_of(label)
    if unit_in(label) in S_PER_UNIT:
        words = words[:-1]
    stem = "".join(word for word in words if word not in _FILLERS) or "".join(words)
    for name in names:
        whole = name.replace("_", "")
        without_unit = re.sub("_(ms|bpm)$", "", name).replace("_", "")
        if "".join(words) == whole or _OTHER_NAMES.get(stem, stem) == without_unit:
            return name
    return None


def _find_header(
    lines: list[str], key: str, names: Sequence[str]
) -> tuple[int, str, list[str]] | None:
    """The line and delimiter that give the most known names. A title may have one as well."""
    best, most = None, 0
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        for delimiter in DELIMITERS:
            labels = [bare(cell) for cell in split_lines([line[:10_000]], delimiter)[0]]
            found = {_name_of(label, names) for label in labels} - {None}
            is_prose = delimiter == SPACES and 2 * len(found) <= len(labels)
            score = 2 * len(found) - is_comment(line)
            if key in found and score > most and not is_prose:
                best, most = (index, delimiter, labels), score
    return best


def _places(labels: list[str], names: Sequence[str]) -> dict[str, int]:
    places: dict[str, int] = {}
    for at, label in enumerate(labels):
        if name := _name_of(label, names):
            if name in places:
                raise InputError(f"columns {labels[places[name]]!r} and {label!r} are both {name}")
            places[name] = at
    return places


def _cells(
    lines: list[str], start: int, delimiter: str, labels: list[str], key_at: int
) -> dict[int, list[str]]:
    """Line number -> as many cells as the header has. A quoted cell may span lines."""
    body = [line + "\n" for line in lines[start + 1 :]]
    if delimiter == SPACES:
        numbered = list(enumerate(split_lines(body, SPACES), 1))
    else:
        body = ["\n" if is_comment(line) else line for line in body]
        reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
        try:
            numbered = [(reader.line_num, row) for row in reader]
        except csv.Error as error:
            raise InputError(f"line {start + 1 + reader.line_num}: {error}") from None
        if "".join(body).count('"') % 2 and numbered and "\n" in "".join(numbered[-1][1])[:-2]:
            raise InputError("has a quote that is never closed")
    rows = {}
    for offset, raw in numbered:
        row, line = [bare(cell) for cell in raw], start + 1 + offset
        if not re.search(r"\w", "".join(row)) or row == labels or is_comment(row[0]):
            continue
        if any(row[len(labels) :]):
            raise InputError(f"line {line} has more cells than the header")
        if delimiter == SPACES and 1 < len(row) < len(labels):
            raise InputError(f"line {line} has fewer cells than the header: write - for none")
        row += [""] * (len(labels) - len(row))
        is_remark = not any(row[1:]) and len(row) > 1 and not re.search(r"\d", row[0])
        if not (is_remark or _is_units(row) or row[key_at].lower().rstrip(":") in _FOOTERS):
            rows[line] = row
    return rows


def _is_units(row: list[str]) -> bool:
    has_number = any(is_number(_UNIT_AFTER.sub("", cell)) for cell in row)
    return not has_number and any(unit_named(cell) or words_of(cell) == ["bpm"] for cell in row)


def _number(cell: str, mark: str, label: str, name: str, line: int) -> float | None:
    if is_missing(cell):
        return None
    digits = _UNIT_AFTER.sub("", cell)
    value = float(to_numbers([digits], mark)[0]) if not digits[-1].isalpha() else math.nan
    if math.isnan(value):
        raise InputError(f"line {line}: {name} must be a number, not {cell[:40]!r}")
    if name.endswith("_ms") and digits == cell and (unit := unit_in(label)) in S_PER_UNIT:
        return round(value * S_PER_UNIT[str(unit)] * 1000, 6)
    return value
