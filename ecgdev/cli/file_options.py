"""Options of the commands that read recordings."""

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
