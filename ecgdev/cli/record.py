"""`ecgdev record`: save what a device sends."""

from pathlib import Path
from typing import Annotated

import typer

from ecgdev.cli import options


def record(
    port: Annotated[
        str, typer.Argument(metavar="PORT", help="/dev/ttyUSB0, COM3, usb:VID:PID, socket://…")
    ],
    output: Annotated[
        Path,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help=".bin for the raw bytes; .csv, .edf and .hea keep them too, in NAME.raw.bin.",
        ),
    ],
    seconds: Annotated[
        float | None, typer.Option(help="Stop after this much signal. Default: at Ctrl-C.")
    ] = None,
    fs: Annotated[float | None, typer.Option("--fs", help="Sample rate in Hz.")] = None,
    gain: options.Gain = None,
    profile: options.Profile = None,
    reconnect: Annotated[
        bool, typer.Option("--reconnect", help="Wait out a pulled cable or a silent device.")
    ] = False,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Save the raw bytes from a device."""
    from ecgdev.cli.record_session import RecordSession

    session = RecordSession(output, options.device_profile(profile, fs, gain), seconds, force)
    session.run(port, reconnect)
    session.report(as_json)
