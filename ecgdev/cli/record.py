"""`ecgdev record`: save what a device sends."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ecgdev.cli import options
from ecgdev.cli.output import print_json, say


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
    from ecgdev import recorder

    saved = recorder.record(
        port,
        output,
        seconds=seconds,
        profile=profile,
        fs_hz=fs,
        gain=gain,
        reconnect=reconnect,
        force=force,
        on_start=lambda: say(f"recording {port}; Ctrl-C ends it") if sys.stderr.isatty() else None,
        on_note=say,
    )
    link = saved.link
    say(
        f"{output}: {saved.duration_s:g} s, {link.frames} frames, {link.lost} lost, "
        f"{link.corrupt} corrupt, {saved.reconnects} reconnects"
    )
    if as_json:
        print_json({**asdict(saved), "file": str(saved.file)})
