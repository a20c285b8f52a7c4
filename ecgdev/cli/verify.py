"""`ecgdev verify`: run suites on a rig, print what they measured, and file the evidence."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgdev.cli import options
from ecgdev.cli.output import EXIT_CHECK_FAILED, print_json, say
from firmware_proto.errors import InputError

if TYPE_CHECKING:
    from ecgdev.harness.case import Case
    from ecgdev.harness.evidence.record import CaseResult, Evidence

SUITES_HELP = (
    "reference, intervals, device, signal, meter, noise, link, rhythms, hearts, soak, replay or "
    "known-good. `all` runs every suite except the last three. The default is reference, with "
    "intervals if the code under test is yours."
)
APP_HELP = "Your program, in any language. It opens {port} and prints JSON lines."
JUDGE_HELP = "The values that are claimed (default: hr_bpm,pr_ms,qrs_ms,qt_ms,qtc_ms)."
LIMITS_HELP = "default, diagnostic, monitor, ambulatory, or your own file."
STIMULUS_HELP = (
    "What drives the device on --port: prosim:PORT, scpi:RESOURCE, manual, none (default) or "
    "module:Class. simulator:PORT puts the simulator on the other end of a null-modem cable."
)


def verify(
    suites: Annotated[list[str] | None, typer.Argument(metavar="SUITE", help=SUITES_HELP)] = None,
    hr: Annotated[
        str | None,
        typer.Option(metavar="60,100", help="Rates for reference, intervals, noise and link."),
    ] = None,
    case: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this case; * matches anything. Repeatable."),
    ] = None,
    hours: Annotated[float | None, typer.Option(help="Length of the soak (default 1).")] = None,
    record: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="An annotated WFDB record or folder, for replay."),
    ] = None,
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
    monitor: Annotated[
        str | None, typer.Option(metavar="module:Class", help="Your streaming monitor.")
    ] = None,
    app: Annotated[str | None, typer.Option(metavar="COMMAND", help=APP_HELP)] = None,
    judge: Annotated[str | None, typer.Option(metavar="hr_bpm,qt_ms", help=JUDGE_HELP)] = None,
    limits: Annotated[str, typer.Option(metavar="NAME|F.toml", help=LIMITS_HELP)] = "default",
    through: Annotated[
        str | None,
        typer.Option(metavar="module:callable", help="Your signal path, before the converter."),
    ] = None,
    known_good: Annotated[
        Path | None, typer.Option(metavar="F.json", help="Compare with a unit recorded earlier.")
    ] = None,
    save_known_good: Annotated[
        Path | None, typer.Option(metavar="F.json", help="Record this unit as the sound one.")
    ] = None,
    meta: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="A fact for the reports. Repeatable."),
    ] = None,
    jobs: options.Jobs = 1,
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
    from ecgdev.harness.limits import load_limits
    from ecgdev.harness.rigs.choice import open_rig
    from ecgdev.harness.runner import Plan, run_cases
    from ecgdev.harness.setup import Setup, parse_judge, parse_meta
    from ecgdev.harness.suites import cases, suites_for

    if jobs > 1 and port is not None:
        raise InputError("a port serves one case at a time: drop --jobs")
    files = ReportFiles(report or (), junit, force=force)
    setup = Setup(
        options.device_profile(profile, fs, gain),
        method,
        detector,
        seed,
        read_table(table) if table else None,
        firmware,
        monitor=monitor,
        app=app,
        judge=parse_judge(judge),
        limits=load_limits(limits),
        through=through,
        meta=parse_meta(meta or ()),
        known_good=known_good,
        save_known_good=save_known_good,
        force=force,
        raw_folder=raw_folder_beside(files.paths, Path.cwd()),
    )
    chosen = suites_for(suites or ["replay"] * bool(record), setup)
    plan = Plan(
        partial(
            cases,
            *chosen,
            hr_bpm=_rates(hr),
            hours=hours,
            names=case,
            table=setup.table,
            records=record,
        ),
        partial(open_rig, setup, port=port, stimulus=stimulus, device=device),
        required=suites or (),
    )
    _conclude(run_cases(plan, files, _printer(plan.list_cases(), as_json), jobs), as_json)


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
    from ecgdev.harness.evidence.terminal import summary_lines
    from ecgdev.harness.measurement import Outcome

    if evidence.counts[Outcome.SKIP] == len(evidence.results):
        raise InputError(
            f"nothing was checked, as every case was skipped: {evidence.results[0].reason}"
        )
    for line in summary_lines(evidence) if as_json else ["", *summary_lines(evidence)]:
        (say if as_json else print)(line)
    if evidence.outcome is Outcome.SKIP:
        raise InputError(evidence.unmet)
    if evidence.outcome is not Outcome.PASS:
        raise typer.Exit(EXIT_CHECK_FAILED)
