"""`ecgdev convert`"""

from pathlib import Path
from typing import Annotated

import typer

from ecgdev.cli.file_options import Columns, Rate, Unit
from ecgdev.cli.options import Force, Gain, Profile
from ecgdev.cli.output import say


def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="Any recording that analyze reads.")],
    target: Annotated[
        Path,
        typer.Argument(
            metavar="OUT",
            help=".bin, .csv, .tsv, .edf (EDF+), .hea (WFDB), .dcm (DICOM) or .xml (HL7 aECG).",
        ),
    ],
    fs: Rate = None,
    gain: Gain = None,
    unit: Unit = None,
    column: Columns = None,
    profile: Profile = None,
    force: Force = False,
) -> None:
    """Save a recording in another format."""
    from ecgdev.formats import writing

    recording, notes = writing.convert(
        source, target, force=force, fs_hz=fs, gain=gain, unit=unit, columns=column, profile=profile
    )
    for note in notes:
        say(f"note: {note}")
    say(f"wrote {target}: {recording.duration_s:.1f} s at {recording.fs_hz:g} Hz")
