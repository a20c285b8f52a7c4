"""Tell a table's first rows, where they are missing or damaged, from its title and header."""

import re

from ecgdev.formats.labels import is_time, lead_in, names_ecg, unit_in
from ecgdev.formats.table.cells import SPACES, bare, is_comment, is_missing, is_value, split_lines
from ecgdev.formats.table.title_lines import stated_rates

_GARBLED_NUMBER = re.compile(r"(?![A-Za-z])(?!.*[A-Za-z]{2})\S*\d\S*")
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?")
_WORD = re.compile(r"[^\s,;:=()\[\]]+")


def first_sample_row(lines: list[str], first_sound: int, delimiter: str | None, width: int) -> int:
    """Go up from the first row that can be read, so that bad ones keep their place in time."""
    rows = [[bare(cell) for cell in row] for row in split_lines(lines[:first_sound], delimiter)]
    for index in reversed(range(first_sound)):
        line, row = lines[index], rows[index]
        if len(row) != width or is_comment(line) or stated_rates([line]):
            return index + 1
        under_header = index > 0 and _is_header(rows[index - 1], width)
        # With spaces between the cells, "12 leads" would pass for a time and a bad value.
        follows_value = is_value(row[0]) and delimiter != SPACES
        if not _is_bad_sample(row, words_too=under_header or follows_value):
            return index + 1
    return 0


def _is_header(row: list[str], width: int) -> bool:
    return len(row) == width and any(map(lead_in, row)) and all(map(_is_label, row))


def _is_label(cell: str) -> bool:
    return bool(names_ecg(cell) or is_time(cell) or unit_in(cell))


def _is_bad_sample(row: list[str], words_too: bool) -> bool:
    unread = [cell for cell in row if not is_value(cell)]
    # Numbers alone were passed over for a reason, and dashes stand for units or underline.
    if not any(cell.strip("-") for cell in unread):
        return row == [""]
    return all(
        is_missing(cell)
        or (_GARBLED_NUMBER.fullmatch(cell) and not _DATE.fullmatch(cell))
        or (words_too and _WORD.fullmatch(cell) and not _is_label(cell))
        for cell in unread
    )
