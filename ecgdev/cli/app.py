"""The `ecgdev` program: turns errors into one line and an exit status."""

import errno
import io
import os
import signal
import sys

from ecgdev.cli.output import (
    EXIT_BAD_INPUT,
    EXIT_INTERRUPTED,
    EXIT_PIPE_CLOSED,
    EXIT_RIG_FAULT,
    complain,
)
from firmware_proto.errors import InputError, LinkError


def run(arguments: list[str]) -> int:
    """Run one command line and return its exit status."""
    try:
        # Imported here, so that an early Ctrl-C is as quiet as a late one.
        from ecgdev.cli.dispatch import dispatch

        return dispatch(arguments or ["--help"])
    except InputError as error:
        complain(error)
        return EXIT_BAD_INPUT
    except LinkError as error:
        complain(error)
        return EXIT_RIG_FAULT
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    except BrokenPipeError:
        return EXIT_PIPE_CLOSED
    except OSError as error:  # such as a full disk behind stdout
        if sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename:
            return EXIT_PIPE_CLOSED  # that is how Windows reports a closed pipe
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
    # So does a terminal that closes, unless under nohup.
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every encoding has ° and µ
    status = run(sys.argv[1:])
    _drop_unwritable_output()
    sys.exit(status)
