"""`ecgdev simulate`: be the device."""

import math
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from ecgdev.cli.options import Force, Gain, Jobs, Json, Profile, Scheduler, device_profile
from ecgdev.cli.output import print_json, say
from ecgdev.formats.printable import printable
from firmware_proto.errors import InputError

if TYPE_CHECKING:
    from ecgdev.harness.simulating.destinations import Serving


class Command(TyperCommand):
    """Lets `--pty` stand without a path, which typer cannot express."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = [
            "--pty=" if word == "--pty" and (after[:1] == "-" or after.endswith(".toml")) else word
            for word, after in zip(args, [*args[1:], "-"], strict=False)
        ]
        return super().parse_args(ctx, words)


def _option(name: str, metavar: str | None, text: str, *aliases: str, **limits: Any) -> Any:
    return typer.Option(name, *aliases, metavar=metavar, help=text, show_default=False, **limits)


def simulate(
    scenario_file: Annotated[
        Path | None, typer.Argument(metavar="SCENARIO.toml", help="Flags outrank the file.")
    ] = None,
    hr: Annotated[float | None, _option("--hr", "BPM", "Heart rate; 60 for sinus.")] = None,
    p: Annotated[float | None, _option("--p", "MS", "P duration.")] = None,
    pr: Annotated[float | None, _option("--pr", "MS", "PR interval.")] = None,
    qrs: Annotated[float | None, _option("--qrs", "MS", "QRS duration.")] = None,
    qt: Annotated[float | None, _option("--qt", "MS", "QT interval.")] = None,
    rhythm: Annotated[
        str | None, _option("--rhythm", "NAME", "One of --list; with --patients, A,B,C in turn.")
    ] = None,
    patient: Annotated[
        str | None, _option("--patient", "KIND", "standard, random or lifelike.")
    ] = None,
    list_rhythms: Annotated[bool, _option("--list", None, "Describe the rhythms.")] = False,
    noise: Annotated[str | None, _option("--noise", "PRESET", "none or iec.")] = None,
    front_end: Annotated[str | None, _option("--front-end", "PRESET", "ideal or bench.")] = None,
    through: Annotated[
        str | None,
        _option("--through", "MODULE:CALLABLE", "Your signal path, just before the converter."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        _option("--set", "KEY=VALUE", "Any scenario key, such as noise.mains_mv=0.1. Repeatable."),
    ] = None,
    seconds: Annotated[
        float | None, _option("--seconds", "S", "Length: endless on a port, 10 in a file.")
    ] = None,
    seed: Annotated[int | None, _option("--seed", "N", "The same seed, the same bytes.")] = None,
    replay: Annotated[Path | None, _option("--replay", "FILE", "Play a recording.")] = None,
    loop: Annotated[bool, _option("--loop", None, "Repeat the recording.")] = False,
    read_as: Annotated[
        list[str] | None,
        _option("--read-as", "KEY=VALUE", "fs, gain, unit or columns of that file. Repeatable."),
    ] = None,
    ecgsyn: Annotated[bool, _option("--ecgsyn", None, "Play NeuroKit2's ECGSYN.")] = False,
    noise_file: Annotated[
        Path | None, _option("--noise-file", "FILE", "Recorded noise, at noise.recorded_mv.")
    ] = None,
    output: Annotated[
        Path | None,
        _option(
            "--output", "FILE", "Write .bin, .csv, .edf, .hea, .dcm or .xml; or a folder.", "-o"
        ),
    ] = None,
    truth: Annotated[
        Path | None, _option("--truth", "F.json", "Write every beat and injected fault.")
    ] = None,
    pty: Annotated[
        str | None, _option("--pty", "[PATH]", "Serve on a pty (the default), linked at PATH.")
    ] = None,
    port: Annotated[str | None, _option("--port", "PORT", "Serve on a real port.")] = None,
    listen: Annotated[
        str | None, _option("--listen", "[HOST:]PORT", "Serve on TCP; loopback by default.")
    ] = None,
    prosim: Annotated[
        str | None, _option("--prosim", "PATH", "Answer ProSim 8 commands on a second port.")
    ] = None,
    scpi: Annotated[
        str | None,
        _option("--scpi", "[HOST:]PORT", "Put a virtual waveform generator on the electrodes."),
    ] = None,
    scpi_model: Annotated[
        str | None, _option("--scpi-model", "MAKE", "keysight (default) or rigol.")
    ] = None,
    speed: Annotated[str, _option("--speed", "N|max", "Multiple of real time.")] = "1",
    autostart: Annotated[bool, _option("--autostart", None, "Stream without a start.")] = False,
    patients: Annotated[
        int | None, _option("--patients", "N", "Serve N ports, or write a cohort.", min=1)
    ] = None,
    file_format: Annotated[
        str | None,
        _option("--format", "FORMAT", "Of a cohort: wfdb (default), bin, csv, edf, dicom, aecg."),
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    profile: Profile = None,
    fs: Annotated[float | None, _option("--fs", "HZ", "The device's sample rate.")] = None,
    gain: Gain = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Be the device: serve a simulated patient on a port, or write it to a file.

    The port to open is printed on stdout. Intervals that are not given follow the rate.
    """
    if list_rhythms:
        return _list_rhythms(json)

    from ecgdev.harness.simulating.destinations import Files, Ports, serve, write
    from ecgdev.harness.simulating.inputs import Recordings, build_scenario, plan

    files = Files(output, truth, force, bool(patients), file_format, jobs, scheduler)
    ports = Ports(pty, port, listen, prosim, scpi, scpi_model, _times_real(speed), autostart)
    ports.require_compatible(files)
    device = device_profile(profile, fs, gain)
    rhythms = rhythm.split(",") if rhythm and patients else []
    flags: dict[str, Any] = {"hr_bpm": hr, "p_ms": p, "pr_ms": pr, "qrs_ms": qrs, "qt_ms": qt}
    flags |= {"rhythm": rhythms[0] if rhythms else rhythm, "patient": patient}
    flags |= {"noise": noise, "front_end": front_end, "seconds": seconds, "seed": seed}
    planned = plan(
        build_scenario(scenario_file, flags, settings or []),
        device,
        Recordings(replay, read_as or (), loop, ecgsyn, noise_file),
        patients=patients,
        rhythms=rhythms,
        through=through,
        needs_an_end=output is not None,
        note=say,
    )
    if output is None:
        return serve(planned, ports, files, partial(_announce, autostart, json), say)
    path, contents = write(planned, files, say)
    if json:
        print_json({"file": str(path)})
    return say(f"wrote {path}: {contents}")


def _times_real(speed: str) -> float:
    with suppress(ValueError):
        if (times := math.inf if speed == "max" else float(speed)) > 0:
            return times
    raise InputError(f"--speed must be a number above 0, or max, not {speed!r}")


def _announce(streaming: bool, as_json: bool, serving: "Serving") -> None:
    for port in serving.ports:
        if as_json:
            generator = {"scpi": serving.scpi} if serving.scpi else {}
            print_json({"port": port, "prosim": serving.prosim, **generator})
        else:
            print(printable(port), flush=True)
    if serving.prosim:
        say(f"ProSim commands are answered on {serving.prosim}")
    if serving.scpi:
        say(f"the waveform generator is {serving.scpi}")
    say(f"{'streaming' if streaming else 'waiting for a start command'}; Ctrl-C ends it")


def _list_rhythms(as_json: bool) -> None:
    from simulator import RHYTHMS

    for name, rhythm in RHYTHMS.items():
        if as_json:
            facts = ("description", "distinct_beats", "has_p", "test_wave")
            print_json({"rhythm": name, **{fact: getattr(rhythm, fact) for fact in facts}})
        else:
            print(f"{name:19}{'Test wave: ' * rhythm.test_wave}{rhythm.description}")
