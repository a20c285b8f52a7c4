"""Results go to stdout, and everything else to stderr."""

import json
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


def complain(message: object) -> None:
    say(f"ecgdev: {message}")
