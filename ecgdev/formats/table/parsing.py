"""Read the rows of a text table into columns of numbers."""

import re
from dataclasses import dataclass

import numpy as np

from ecgdev.formats.contents import Column, require_room
from ecgdev.formats.labels import unit_in
from ecgdev.formats.table.cells import (
    SPACES,
    is_comment,
    is_missing,
    split_lines,
    to_numbers,
    to_seconds,
)
from ecgdev.formats.table.layout import MAX_COLUMNS, Layout, find_layout
from firmware_proto.errors import InputError

ROWS_AT_A_TIME = 20_000  # cells are Python strings only this long
MAX_DAMAGED_SHARE = 0.1
MAX_TRANSPOSED_ROWS = 32
BLANK = " \t,;|\xa0"

_BLANK_RUN = re.compile(r"\n(?:[ \t,;]*\n){4}")
_LABELLED_VALUE = re.compile(r"\b([A-Za-z]\w{0,20})[:=] ?(?=-?\d)")


@dataclass(frozen=True)
class Table:
    """Columns of text are left out. A column of clock times is in seconds, with unit "clock"."""

    columns: list[Column]
    title: list[str]
    notes: list[str]


def parse_table(text: str) -> Table:
    lines = _upright(_unlabelled([line for line in text.split("\n") if line.strip(BLANK)]))
    layout = find_layout(lines)
    lines = [line for line in lines[layout.first_row :] if not is_comment(line)]
    require_room(len(lines) * len(layout.kinds))
    notes = []
    if _BLANK_RUN.search(text.rstrip(BLANK + "\n"), text.find(lines[0])):
        notes.append("skipped a run of blank rows: write NaN where a sample is missing")
    if not text.endswith("\n") and _is_cut_off(lines, layout):
        lines.pop()
        notes.append("dropped the last line, which is cut off")
    values, damage_notes = _values(lines, layout)
    if not len(values):
        raise InputError("holds no samples")
    columns = [
        Column(index + 1, label, values[:, index], "clock" if kind == "clock" else unit_in(label))
        for index, (label, kind) in enumerate(zip(layout.labels, layout.kinds, strict=True))
        if kind != "text" and (label or not np.isnan(values[:, index]).all())
    ]
    return Table(columns, layout.title, notes + damage_notes)


def _unlabelled(lines: list[str]) -> list[str]:
    """Give lines such as "t:1002,ECG:512", as sketches print them, a header instead."""
    middle = lines[len(lines) // 2 :][:20]
    found = {tuple(_LABELLED_VALUE.findall(line[:1000])) for line in middle[:-1]}
    if len(found) != 1 or not (labels := found.pop()):
        return lines
    rows = [line for line in lines if tuple(_LABELLED_VALUE.findall(line)) == labels]
    values = re.compile(rf"{_LABELLED_VALUE.pattern}([-\d.]+)")
    return [
        *lines[: lines.index(rows[0])],
        "\t".join(labels),
        *("\t".join(value for _, value in values.findall(row)) for row in rows),
    ]


def _upright(lines: list[str]) -> list[str]:
    """Turn a few very long rows, one for each lead, into columns."""
    if not lines or len(lines) > MAX_TRANSPOSED_ROWS:
        return lines
    for delimiter in ("\t", ";", ",", SPACES):
        if lines[-1].count(delimiter) > MAX_COLUMNS:
            require_room(8 * sum(line.count(delimiter) for line in lines))
            rows = split_lines([line.strip("[] ") for line in lines], delimiter)
            title = [line for line, row in zip(lines, rows, strict=True) if len(row) < MAX_COLUMNS]
            rows = [row for row in rows if len(row) >= MAX_COLUMNS]
            return title + ["\t".join(cells) for cells in zip(*rows, strict=False)]
    return lines


def _is_cut_off(lines: list[str], layout: Layout) -> bool:
    """A last line without its newline is whole, unless it is shorter than the others ever are."""
    *before, last = split_lines(lines[-200:], layout.delimiter)
    width = len(layout.kinds)
    whole = [len(row[width - 1]) for row in before if len(row) >= width]
    return len(last) < width or len(last[width - 1]) < min(whole, default=0)


def _values(lines: list[str], layout: Layout) -> tuple[np.ndarray, list[str]]:
    """A row of words is no sample and is dropped. A damaged row keeps its place in time."""
    values = np.full((len(lines), len(layout.kinds)), np.nan)
    is_words = np.zeros(len(lines), bool)
    is_damaged = np.zeros(len(lines), bool)
    numeric = [index for index, kind in enumerate(layout.kinds) if kind != "text"]
    for start in range(0, len(lines), ROWS_AT_A_TIME):
        rows = split_lines(lines[start : start + ROWS_AT_A_TIME], layout.delimiter)
        block = values[start : start + len(rows)]
        fitted = [row if len(row) == len(layout.kinds) else _fitted(row, layout) for row in rows]
        for index, cells in enumerate(zip(*fitted, strict=True)):
            if (kind := layout.kinds[index]) != "text":
                block[:, index] = to_seconds(cells) if kind == "clock" else to_numbers(cells, kind)
        for at in np.flatnonzero(np.isnan(block[:, numeric]).any(axis=1)):
            unread = [fitted[at][index] for index in numeric if np.isnan(block[at, index])]
            if not all(map(is_missing, unread)):
                is_damaged[start + at] = True
                is_words[start + at] = np.isnan(block[at]).all() and _has_word(rows[at])
    sound = np.flatnonzero(~is_damaged)
    is_words[sound[-1] + 1 if len(sound) else 0 :] = True  # totals and other footers
    return values[~is_words], _damage_notes(lines, is_words, is_damaged & ~is_words)


def _has_word(row: list[str]) -> bool:
    return any(re.search(r"[^\W\d]{2}|[-=*]{3}", cell) and cell[0] != "#" for cell in row)


def _fitted(row: list[str], layout: Layout) -> list[str]:
    """Spreadsheets leave out empty cells at the end. Otherwise no cell's column is known."""
    width = len(layout.kinds)
    if len(row) < width and layout.delimiter != SPACES:
        return row + [""] * (width - len(row))
    if len(row) > width and not any(re.fullmatch(r"[-\d.,\s]*\d\s*", c) for c in row[width:]):
        return row[:width]
    return ["unreadable"] * width


def _damage_notes(lines: list[str], is_words: np.ndarray, is_damaged: np.ndarray) -> list[str]:
    notes = []
    for marked, outcome in ((is_words, "skipped"), (is_damaged, "read as missing samples")):
        if marked.any():
            what = f"{marked.sum()} lines that are not numbers, as {lines[marked.argmax()][:60]!r}"
            if marked.sum() > max(20, MAX_DAMAGED_SHARE * len(lines)):
                raise InputError(f"has {what}: mend or remove them")
            notes.append(f"{outcome}: {what}")
    return notes
