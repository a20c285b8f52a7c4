"""`ecgdev validate`: score beats and intervals against an annotated database."""

from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgdev.cli import options
from ecgdev.cli.output import EXIT_BAD_INPUT, complain, print_json, say
from ecgdev.formats.printable import printable

if TYPE_CHECKING:
    from ecgdev.validation.scoring import RecordScore

NAMED_AT_MOST = 5


class Signals(StrEnum):
    ALL = "all"
    FIRST = "first"


def validate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of WFDB records.")],
    method: options.Method = "global",
    detector: options.Detector = None,
    signals: Annotated[Signals, typer.Option(help="Which signals to use.")] = Signals.ALL,
    annotator: Annotated[
        str, typer.Option(metavar="SUFFIX", help="The files that hold the true beats.")
    ] = "atr",
    plot: Annotated[
        Path | None, typer.Option(metavar="F.png|pdf|svg", help="Draw Bland-Altman plots.")
    ] = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    force: options.Force = False,
) -> int:
    """Score beats and intervals against an annotated database."""
    from ecgdev.executors import open_executor
    from ecgdev.validation import references, report, scoring
    from ecgdev.validation.plot import save_validation_plot
    from ecgdev.view.figures import require_plot_path

    if plot is not None:
        require_plot_path(plot, force)
    sources, without_truth = references.find_sources(folder, annotator.lstrip("."))
    with open_executor(min(jobs, len(sources)), scheduler) as executor:
        arriving = scoring.score_records(
            sources,
            method=method,
            detector=detector,
            first_signal_only=signals is Signals.FIRST,
            executor=executor,
        )
        scores = _collect(arriving, len(sources), as_json)
    if without_truth:
        names = ", ".join(without_truth[:NAMED_AT_MOST])
        say(f"Skipped {len(without_truth)} without a reference, such as {names}")
    totals = scoring.add_up(scores)
    if as_json:
        print_json(report.total_fields(totals, scores))
    else:
        print(*map(printable, report.text_lines(totals, scores)), sep="\n", flush=True)
    if plot is not None and totals.errors < totals.records:
        save_validation_plot(plot, totals, scores, force)
    return EXIT_BAD_INPUT if totals.errors else 0


def _collect(arriving: Iterable["RecordScore"], count: int, as_json: bool) -> list["RecordScore"]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from ecgdev.validation.report import record_fields

    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    progress = Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=Console().is_terminal,  # piped JSON must not be moved to stderr
        disable=not console.is_terminal,
    )
    scores = []
    with progress:
        for score in progress.track(arriving, count, description="Scoring"):
            scores.append(score)
            if score.error is not None:
                complain(f"record {score.record}: {score.error}")
            if as_json:
                print_json(record_fields(score))
    return scores
