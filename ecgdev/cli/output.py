"""Results go to stdout, and everything else to stderr."""

import json
import logging
import sys
from collections.abc import Mapping
from typing import Any

from ecgdev.formats.printable import printable

EXIT_CHECK_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_RIG_FAULT = 3
EXIT_INTERRUPTED = 130
EXIT_PIPE_CLOSED = 141  # as a shell reports SIGPIPE


def print_json(fields: Mapping[str, Any]) -> None:
    print(json.dumps(fields, allow_nan=False), flush=True)


def say(message: object) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"{record.relativeCreated / 1000:8.3f} {record.name}: {record.getMessage()}")


_LOG_LINES = _LogLines()


def show_log(wanted: bool) -> None:
    """Print the library's log on stderr, or cease to. Other packages' logs are left alone."""
    for logger in map(logging.getLogger, ("ecgdev", "simulator", "firmware_proto")):
        if wanted:
            logger.addHandler(_LOG_LINES)
            logger.setLevel(logging.DEBUG)
        elif _LOG_LINES in logger.handlers:
            logger.removeHandler(_LOG_LINES)
            logger.setLevel(logging.NOTSET)


def complain(message: object) -> None:
    say(f"ecgdev: {message}")
