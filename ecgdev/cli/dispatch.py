"""From a command line to the function that carries it out."""

import re
from copy import copy
from importlib import import_module
from itertools import pairwise
from typing import Annotated, Any

import typer

import ecgdev
from ecgdev.cli.output import EXIT_INTERRUPTED, EXIT_PIPE_CLOSED, show_log
from firmware_proto.errors import InputError

# Each is the function of that name in the module of that name.
COMMANDS = (
    "verify",
    "simulate",
    "monitor",
    "record",
    "analyze",
    "validate",
    "convert",
    "ports",
    "probe",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ecgdev {ecgdev.__version__}")
        raise typer.Exit


def _log_if(wanted: bool) -> None:
    if wanted:
        show_log(True)


def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
    verbose: Annotated[
        bool,
        typer.Option(
            "--verbose", "-v", callback=_log_if, help="Show the talk with devices and instruments."
        ),
    ] = False,
) -> None:
    """Test 12-lead ECG devices and their software against a simulated patient.

    Exit status: 0 fine, 1 a check failed, 2 bad usage or input, 3 rig or link fault.
    Not a medical device.
    """


def _build_program(arguments: list[str]) -> Any:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_program)
    first = next((word for word in arguments if word not in ("-v", "--verbose")), "")
    for name in [first] if first in COMMANDS else COMMANDS:
        module = import_module(f"ecgdev.cli.{name}")
        app.command(name, cls=getattr(module, "Command", None))(getattr(module, name))
    program: Any = typer.main.get_command(app)
    # Each command takes the program's -v too, without being told of it.
    verbose = copy(next(option for option in program.params if option.name == "verbose"))
    verbose.expose_value = False
    for command in program.commands.values():
        command.params.append(verbose)
    return program


def _refuse_empty(arguments: list[str]) -> None:
    """`--port "$PORT"` with the variable unset must not come to mean the default."""
    for before, word in pairwise(["ecgdev", *arguments]):
        if not word:
            raise InputError(f"the argument after {before} is empty: is a shell variable unset?")
        if re.fullmatch(r"--[a-z-]+=", word):
            raise InputError(f"{word} has no value: is a shell variable unset?")


def dispatch(arguments: list[str]) -> int:
    _refuse_empty(arguments)
    try:
        status = _build_program(arguments)(arguments, prog_name="ecgdev", standalone_mode=False)
    except typer.Abort:
        return EXIT_INTERRUPTED
    except SystemExit as exit_:
        # typer and rich answer a closed pipe with status 1, which here means a failed check.
        if isinstance(exit_.__context__, BrokenPipeError):
            return EXIT_PIPE_CLOSED
        raise
    finally:
        show_log(False)
    print(end="", flush=True)  # a write that fails must do so before the status is settled
    return status or 0
