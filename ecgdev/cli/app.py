"""The `ecgdev` program: finds the command, and turns errors into one line and an exit status."""

import os
import signal
import sys
from importlib import import_module
from typing import Annotated

import typer

import ecgdev
from ecgdev.cli.output import EXIT_BAD_INPUT, EXIT_INTERRUPTED, EXIT_RIG_FAULT, complain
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
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(_program)
    for name in arguments[:1] if arguments[0] in COMMANDS else COMMANDS:
        module = import_module(f"ecgdev.cli.{name}")
        app.command(name, cls=getattr(module, "Command", None))(getattr(module, name))
    return app


def run(arguments: list[str]) -> int:
    """Run one command line and return its exit status."""
    arguments = arguments or ["--help"]
    try:
        return _build_app(arguments)(arguments, prog_name="ecgdev", standalone_mode=False) or 0
    except InputError as error:
        complain(error)
        return EXIT_BAD_INPUT
    except LinkError as error:
        complain(error)
        return EXIT_RIG_FAULT
    except (KeyboardInterrupt, typer.Abort):
        return EXIT_INTERRUPTED
    except Exception as error:
        # Usage errors are click's, which typer keeps private in some releases.
        if not hasattr(error, "format_message"):
            raise
        complain(f"{error.format_message()} (see --help)")
        return EXIT_BAD_INPUT


def main() -> None:
    # The arrays are small: extra BLAS threads only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A CI runner's cancel then cleans up just as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.exit(run(sys.argv[1:]))
