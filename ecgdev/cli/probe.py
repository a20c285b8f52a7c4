"""`ecgdev probe`: which board is this?"""

from typing import Annotated

import typer

from ecgdev.cli import options
from ecgdev.cli.output import EXIT_CHECK_FAILED, print_json

SOURCE_HELP = "A port, or a file of raw bytes, lines of numbers or a hex dump."
START_HELP = "If the port is silent, try the start commands of the known boards."


def probe(
    source: Annotated[str, typer.Argument(metavar="PORT|FILE", help=SOURCE_HELP)],
    send_start: Annotated[bool, typer.Option("--send-start", help=START_HELP)] = False,
    baud: Annotated[
        int | None, typer.Option(metavar="N", help="The port's speed, in place of a search.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="S", help="How long to listen (default 5).")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Say which board sends a stream, or draft a profile for an unknown one.

    Nothing is written to the port without --send-start. The exit status is 1 if neither a
    board nor a frame is found.
    """
    from ecgdev.probe import probe as probe_source
    from ecgdev.probe.wording import report_lines

    result = probe_source(source, seconds=seconds, baud=baud, send_start=send_start)
    if as_json:
        print_json(result.to_dict())
    else:
        print("\n".join(report_lines(result, source)))
    if result.profile is None:
        raise typer.Exit(EXIT_CHECK_FAILED)
