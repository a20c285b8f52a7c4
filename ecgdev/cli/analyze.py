"""`ecgdev analyze`"""

from pathlib import Path
from typing import Annotated

import typer

from ecgdev.cli.file_options import Columns, Rate, Unit, expanded
from ecgdev.cli.options import Detector, Force, Gain, Json, Method, Profile
from ecgdev.cli.output import EXIT_BAD_INPUT, complain, print_json
from firmware_proto.errors import InputError

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE",
        help="Captures, hex dumps, CSV or text, JSON, WFDB, EDF, BDF, DICOM, aECG, MUSE or "
        "Philips XML, SCP-ECG, NumPy or MATLAB arrays; any of them in gzip.",
    ),
]
Mains = Annotated[
    float | None,
    typer.Option("--mains", metavar="50|60|0", help="Hum to remove, 0 for none. [default: either]"),
]
Plot = Annotated[
    Path | None,
    typer.Option(
        "--plot",
        metavar="F.png|pdf|svg",
        help="Draw the leads on ECG paper and the median beat; for a long recording, the trend.",
    ),
]
Stages = Annotated[bool, typer.Option("--stages", help="Add the detector's stages to the plot.")]
Trend = Annotated[
    list[Path] | None,
    typer.Option(
        "--trend",
        metavar="F.csv|png|pdf|svg",
        help="Save rate and intervals over time, as a table or a plot. May be repeated.",
    ),
]


def analyze(
    files: Files,
    fs: Rate = None,
    gain: Gain = None,
    unit: Unit = None,
    column: Columns = None,
    profile: Profile = None,
    method: Method = "global",
    detector: Detector = None,
    mains: Mains = None,
    plot: Plot = None,
    stages: Stages = False,
    trend: Trend = None,
    json: Json = False,
    force: Force = False,
) -> None:
    """Measure heart rate, intervals and axes in recordings.

    With several files, each plot and trend gets the recording's name added to its own.
    """
    from ecgdev.analysis.settings import choose_settings
    from ecgdev.cli.analyze_outputs import Outputs
    from ecgdev.cli.analyze_table import print_result, progress_bar
    from ecgdev.file_analysis import analyze_file
    from ecgdev.formats.profile_file import read_profile

    choose_settings(method, detector, mains)  # a bad name is one complaint, not one a file
    files = expanded(files)
    outputs = Outputs(files, plot, stages, trend or [], force)
    device = read_profile(profile) if profile else None
    failed = False
    for file in files:
        try:
            with progress_bar(file.name) as on_progress:
                result = analyze_file(
                    file,
                    fs_hz=fs,
                    gain=gain,
                    unit=unit,
                    columns=column,
                    profile=device,
                    method=method,
                    detector=detector,
                    mains_hz=mains,
                    trend=bool(trend),
                    on_progress=on_progress,
                )
            if json:
                print_json(result.to_dict())
            else:
                print_result(result)
            outputs.save(result, detector)
        except InputError as error:
            complain(error)
            failed = True
    if failed:
        raise typer.Exit(EXIT_BAD_INPUT)
