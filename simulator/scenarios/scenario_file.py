"""Scenarios in TOML files."""

import codecs
import tomllib
from pathlib import Path

from firmware_proto.errors import InputError
from simulator.scenarios.settings import Scenario, scenario

MAX_FILE_BYTES = 1_000_000
# UTF-32 comes first because its mark starts with that of UTF-16.
_MARKED_ENCODINGS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def load_scenario(path: str | Path) -> Scenario:
    """Read a scenario from a file.

    Args:
        path: A TOML file of at most 1 MB.

    Returns:
        The scenario, checked at every moment of its timeline.

    Raises:
        InputError: The file cannot be read, or has a mistake. The message names the key.
    """
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
        if len(data) > MAX_FILE_BYTES:
            raise InputError("a scenario can be at most 1 MB: is this the right file?")
        settings = tomllib.loads("\n".join(_decoded(data).replace("\xa0", " ").splitlines()))
        if not settings:
            raise InputError("there are no settings in it")
        return scenario(**settings)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not a TOML scenario: {error}. To play a recording, use --replay"
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _decoded(data: bytes) -> str:
    """Keys and values are ASCII, so a wrong guess at a code page can only spoil a comment."""
    encoding = "utf-8-sig"
    if b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    marked = (name for name, marks in _MARKED_ENCODINGS.items() if data.startswith(marks))
    return data.decode(next(marked, encoding), errors="replace")
