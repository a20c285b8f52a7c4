"""Options of the commands that read recordings."""

import os
from glob import glob
from pathlib import Path
from typing import Annotated

import typer

Rate = Annotated[
    float | None,
    typer.Option("--fs", metavar="HZ", help="Sample rate, where the file has none or a wrong one."),
]
Unit = Annotated[
    str | None, typer.Option("--unit", help="What the values are: V, mV, uV or counts.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        "--columns",
        metavar="NAME|N[=LEAD]",
        help="The ECG's column, by label or counted from 1. Repeat it, or use commas, for more.",
    ),
]


def expanded(paths: list[Path]) -> list[Path]:
    """Windows' shells leave `*.csv` to the program. A pattern that fits nothing stays as it is."""

    def matches(path: Path) -> list[str]:
        if not {"*", "?"} & set(path.name) or os.path.lexists(path):
            return []
        return sorted(glob(str(path).replace("[", "[[]")))  # noqa: PTH207 (it may be absolute)

    return [Path(found) for path in paths for found in matches(path) or [str(path)]]
