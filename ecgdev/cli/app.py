"""The `ecgdev` program: finds the command, and turns errors into one line and an exit status."""

import io
import os
import re
import signal
import sys
from importlib import import_module
from itertools import pairwise
from typing import Annotated

import typer

import ecgdev
from ecgdev.cli.output import (
    EXIT_BAD_INPUT,
    EXIT_INTERRUPTED,
    EXIT_PIPE_CLOSED,
    EXIT_RIG_FAULT,
    complain,
)
from firmware_proto.errors import InputError, LinkError

# Each is the function of that name in the module of that name.
COMMANDS = ("verify", "simulate", "monitor", "record", "analyze", "validate", "convert", "ports")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ecgdev {ecgdev.__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Test 12-lead ECG devices and their software against a simulated patient.

    Exit status: 0 fine, 1 a check failed, 2 bad usage or input, 3 rig or link fault.
    Not a medical device.
    """


def _build_app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_program)
    for name in arguments[:1] if arguments[0] in COMMANDS else COMMANDS:
        module = import_module(f"ecgdev.cli.{name}")
        app.command(name, cls=getattr(module, "Command", None))(getattr(module, name))
    return app


def _refuse_empty(arguments: list[str]) -> None:
    """`--port "$PORT"` with the variable unset must not come to mean the default."""
    for before, word in pairwise(["ecgdev", *arguments]):
        if not word:
            raise InputError(f"the argument after {before} is empty: is a shell variable unset?")
        if re.fullmatch(r"--[a-z-]+=", word):
            raise InputError(f"{word} has no value: is a shell variable unset?")


def _dispatch(arguments: list[str]) -> int:
    _refuse_empty(arguments)
    try:
        status = _build_app(arguments)(arguments, prog_name="ecgdev", standalone_mode=False)
    except SystemExit as exit_:
        # typer and rich answer a closed pipe with status 1, which here means a failed check.
        if isinstance(exit_.__context__, BrokenPipeError):
            return EXIT_PIPE_CLOSED
        raise
    print(end="", flush=True)  # a write that fails must do so before the status is settled
    return status or 0


def run(arguments: list[str]) -> int:
    """Run one command line and return its exit status."""
    try:
        return _dispatch(arguments or ["--help"])
    except InputError as error:
        complain(error)
        return EXIT_BAD_INPUT
    except LinkError as error:
        complain(error)
        return EXIT_RIG_FAULT
    except (KeyboardInterrupt, typer.Abort):
        return EXIT_INTERRUPTED
    except BrokenPipeError:
        return EXIT_PIPE_CLOSED
    except OSError as error:  # such as a full disk behind stdout
        complain(f"{error.filename or 'input or output failed'}: {error.strerror or error}")
        return EXIT_BAD_INPUT
    except Exception as error:
        # Usage errors are click's, which typer keeps private in some releases.
        if not hasattr(error, "format_message"):
            raise
        complain(f"{error.format_message()} (see --help)")
        return EXIT_BAD_INPUT


def _drop_unwritable_output() -> None:
    """Otherwise Python tries it again as it exits, complains, and changes the status."""
    for stream in filter(None, (sys.__stdout__, sys.__stderr__)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def main() -> None:
    # The arrays are small: extra BLAS threads only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A CI runner's cancel then cleans up just as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every encoding has ° and µ
    status = run(sys.argv[1:])
    _drop_unwritable_output()
    sys.exit(status)
