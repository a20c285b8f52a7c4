"""Options that several commands share."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from firmware_proto.profile import DeviceProfile

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object per line on stdout.")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]
Profile = Annotated[
    Path | None,
    typer.Option("--profile", metavar="F.toml", help="Device profile: gain, rate, framing."),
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
    """The profile in the file, or the default one, with `--fs` and `--gain` on top."""
    from firmware_proto.profile import DeviceProfile

    profile = DeviceProfile()
    if path is not None:
        from ecgdev.formats.profile_file import read_profile

        profile = read_profile(path)
    if fs_hz is not None:
        profile = replace(profile, fs_hz=fs_hz)
    return profile if gain is None else replace(profile, counts_per_mv=gain)
