"""`ecgdev verify`: run suites on a rig, print what they measured, and file the evidence."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgdev.cli import options
from ecgdev.cli.output import EXIT_CHECK_FAILED, print_json, say
from firmware_proto.errors import InputError

if TYPE_CHECKING:
    from ecgdev.harness.case import Case
    from ecgdev.harness.evidence.record import CaseResult, Evidence

SUITES_HELP = "reference (default), device, meter, noise, link, rhythms, soak; all is all but soak."
STIMULUS_HELP = (
    "What drives the device on --port: prosim:PORT, manual, none (default) or module:Class. "
    "simulator:PORT puts the simulator on the other end of a null-modem cable."
)


def verify(
    suites: Annotated[list[str] | None, typer.Argument(metavar="SUITE", help=SUITES_HELP)] = None,
    hr: Annotated[
        str | None, typer.Option(metavar="60,100", help="Rates for reference, noise and link.")
    ] = None,
    case: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this case; * matches anything. Repeatable."),
    ] = None,
    hours: Annotated[float | None, typer.Option(help="Length of the soak (default 1).")] = None,
    port: Annotated[
        str | None, typer.Option("--port", metavar="PORT", help="A physical device.")
    ] = None,
    stimulus: Annotated[str | None, typer.Option(metavar="KIND", help=STIMULUS_HELP)] = None,
    device: Annotated[
        str | None, typer.Option(metavar="KIND", help="simulator (default) or qemu.")
    ] = None,
    firmware: Annotated[
        Path | None, typer.Option(metavar="F.elf", help="Your own firmware, run in QEMU.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="F.csv", help="Expected intervals by rate.")
    ] = None,
    profile: options.Profile = None,
    fs: Annotated[float | None, typer.Option(help="The device's sample rate in Hz.")] = None,
    gain: options.Gain = None,
    method: options.Method = "global",
    detector: options.Detector = None,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the simulator.")] = 0,
    report: Annotated[
        list[Path] | None,
        typer.Option(metavar="F.html", help="Write a report, .html or .json. Repeatable."),
    ] = None,
    junit: Annotated[Path | None, typer.Option(metavar="F.xml", help="Write JUnit XML.")] = None,
    as_json: options.Json = False,
    force: options.Force = False,
) -> None:
    """Run suites of checks against the simulator, emulated firmware or a device."""
    from ecgdev.harness.evidence.files import ReportFiles, raw_folder_beside
    from ecgdev.harness.expected import read_table
    from ecgdev.harness.rig import Rig, Setup
    from ecgdev.harness.rigs.choice import open_rig
    from ecgdev.harness.runner import run_cases
    from ecgdev.harness.suites import cases

    rows = read_table(table) if table else None
    setup = Setup(options.device_profile(profile, fs, gain), method, detector, seed, rows, firmware)
    chosen = cases(*suites or (), hr_bpm=_rates(hr), hours=hours, names=case, table=rows)
    files = ReportFiles(report or (), junit, force=force)

    def open_chosen_rig() -> Rig:
        rig = open_rig(setup, port=port, stimulus=stimulus, device=device)
        rig.raw_folder = raw_folder_beside(files.paths, Path.cwd())
        return rig

    _conclude(run_cases(chosen, open_chosen_rig, files, _printer(chosen, as_json)), as_json)


def _rates(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(rate) for rate in text.split(",")]
    except ValueError:
        raise InputError(f"--hr takes rates in bpm such as 60,100, not {text!r}") from None


def _printer(chosen: "list[Case]", as_json: bool) -> "Callable[[CaseResult], None]":
    from ecgdev.harness.evidence.terminal import ResultPrinter

    def show_as_json(result: "CaseResult") -> None:
        print_json(result.to_dict(with_trace=False))
        if result.replay:
            say(f"{result.suite} {result.case}: replay: {result.replay}")

    return show_as_json if as_json else ResultPrinter(max(len(case.name) for case in chosen)).show


def _conclude(evidence: "Evidence", as_json: bool) -> None:
    from ecgdev.harness.measurement import Outcome

    if evidence.outcome is Outcome.SKIP:
        raise InputError(
            f"nothing was checked, as every case was skipped: {evidence.results[0].reason}"
        )
    signal_s = sum(result.signal_s for result in evidence.results)
    scope = f"{signal_s:.0f} s of signal, {evidence.rig['kind']} rig"
    summary = f"{evidence.verdict}: {evidence.tally}; {scope}"
    if as_json:
        say(summary)
    else:
        print(f"\n{summary}")
    if evidence.outcome is not Outcome.PASS:
        raise typer.Exit(EXIT_CHECK_FAILED)
