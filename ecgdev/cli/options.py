"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from firmware_proto.profile import DeviceProfile

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object per line on stdout.")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]
Profile = Annotated[
    Path | None,
    typer.Option(
        "--profile",
        metavar="NAME|F.toml",
        help="The board: cyton, ads1298, ads1292r, max30003, olimex, chords-uno-r4, bmd101, "
        "ad8232, or a profile file.",
    ),
]
Gain = Annotated[float | None, typer.Option("--gain", help="ADC counts per mV.")]
Method = Annotated[
    str,
    typer.Option("--method", help="global, classic, classic-no-offsets or module:callable."),
]
Detector = Annotated[
    str | None,
    typer.Option(
        "--detector",
        help="default, threshold, threshold=MV, pan-tompkins, pan-tompkins-wide, triangle, "
        "firmware or module:callable.",
    ),
]
Jobs = Annotated[int, typer.Option("--jobs", min=1, max=256, help="Processes to use.")]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead."),
]


def device_profile(
    path: Path | None, fs_hz: float | None = None, gain: float | None = None
) -> "DeviceProfile":
    """The preset or file, or else the default device, with `--fs` and `--gain` on top."""
    from ecgdev.formats.profile_file import load_profile

    return load_profile(path, fs_hz, gain)
