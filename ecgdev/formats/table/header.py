"""Pick the header, and a row of units under it, out of the lines above a table's data."""

import re

import numpy as np

from ecgdev.formats.labels import is_time, names_ecg, unit_named
from ecgdev.formats.table.cells import (
    SPACES,
    bare,
    is_comment,
    is_missing,
    is_number,
    split_lines,
    to_numbers,
    unit_of_cells,
)
from firmware_proto.errors import InputError


def find_header(
    above: list[str], delimiter: str | None, rows: list[list[str]]
) -> tuple[list[str], list[str]]:
    """A label for each column of the sampled `rows`, with its unit, and the other lines."""
    if delimiter == "," and above:
        _require_one_use_of_commas(above[-1].split(","), rows)
    labels, title = _stated_header(above, delimiter, rows)
    for index, cells in enumerate(zip(*rows, strict=True)):
        if unit := unit_of_cells(cells):
            labels[index] = _with_unit(labels[index].partition("(")[0].strip(), unit)
    return labels, title


def _require_one_use_of_commas(labels: list[str], rows: list[list[str]]) -> None:
    surplus = [cell for cell in rows[0][len(labels) :] if is_number(cell)]
    has_points = any("." in cell for row in rows for cell in row)
    if surplus and len(labels) > 1 and any(map(names_ecg, labels)) and not has_points:
        raise InputError(
            f"has {len(labels)} labels but {len(rows[0])} cells in a row: "
            "with decimal commas, put semicolons between the cells"
        )


def _stated_header(
    above: list[str], delimiter: str | None, rows: list[list[str]]
) -> tuple[list[str], list[str]]:
    """The labels, with the units of a second header row joined on, and the other lines."""
    units = [""] * len(rows[0])
    title = list(above)
    for index in reversed(range(len(above))):
        cells = _header_cells(above[index], delimiter, rows)
        if cells is None:
            continue
        del title[index]
        if index > 0 and not any(units) and _is_units_row(cells):
            units = cells
            title += [f"sample interval: {cell}" for cell in cells if re.match(r"[\d.]+ sec", cell)]
            continue
        return [_with_unit(cell, unit) for cell, unit in zip(cells, units, strict=True)], title
    return units, title


def _header_cells(line: str, delimiter: str | None, rows: list[list[str]]) -> list[str] | None:
    text, width = line.strip(" "), len(rows[0])
    if is_comment(text) and not text.startswith(("#,", "#;", "#\t")):
        text = text.lstrip("#%/ ")
    cells = [bare(cell) for cell in split_lines([text], delimiter)[0]]
    if len(cells) == width - 1:  # either R's row names, or a last column without a label
        cells = ["", *cells] if _has_row_names(rows, cells[0]) else [*cells, ""]
    if len(cells) < width or (delimiter == SPACES and len(cells) > width):
        return None
    cells = cells[:width]
    named = [cell for cell in cells if not (is_missing(cell) or is_number(cell))]
    is_setting = any(
        re.search(r"(?<!unnamed):(?!mm|ss)|=|\d\s*(hz|hertz)\b", c.lower()) for c in named
    )
    if 2 * len(named) < width or (is_setting and width <= 2):
        return None
    if width == 1 and re.search("[,;\t]", text.strip(",;\t")):
        return None
    return cells


def _has_row_names(rows: list[list[str]], first_label: str) -> bool:
    """Whether the first column numbers the rows, so that the first label is the second's."""
    first, second = (to_numbers([row[at] for row in rows], ".") for at in (0, 1))
    if not (2 * np.sum(np.diff(first) == 1) >= len(rows) - 1 and bare(rows[0][-1])):
        return False
    return not is_time(first_label) or not np.any(np.diff(second) <= 0)


def _is_units_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    units = [cell for cell in filled if unit_named(cell) or cell.startswith(("(", "["))]
    return 2 * len(units) >= len(filled)


def _with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit.strip('()[]')})" if unit_named(unit) else label
