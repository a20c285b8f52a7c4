"""How close is close enough: named sets of limits, and the user's own."""

import math
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from difflib import get_close_matches
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from ecgdev.formats.text import naming, read_text
from firmware_proto.errors import InputError

VERSION = 1
DEFAULT = "default"
FOLDER = Path(__file__).parent
MAX_FILE_BYTES = 100_000
MAX_FIGURE = 1e6


@dataclass(frozen=True)
class Limit:
    """One figure, with the clause that it is modelled on and the set that gave it."""

    value: float
    clause: str = ""
    unconfirmed: bool = False
    source: str = ""

    @property
    def is_users(self) -> bool:
        return self.source not in limit_sets()


@dataclass(frozen=True, eq=False)
class Limits(Mapping[str, float]):
    """Figures by dotted key, such as `readings.qt_ms`. A set may leave a key out."""

    name: str
    figures: Mapping[str, Limit]

    def __getitem__(self, key: str) -> float:
        return self.figures[key].value

    def __iter__(self) -> Iterator[str]:
        return iter(self.figures)

    def __len__(self) -> int:
        return len(self.figures)

    def __hash__(self) -> int:
        return hash(self.name)

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "figures": {k: asdict(v) for k, v in self.figures.items()}}


@cache
def limit_sets() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def load_limits(choice: str | PathLike[str] = DEFAULT) -> Limits:
    """Load a named set of limits, or a TOML file that changes some figures of one.

    Args:
        choice: `default`, `diagnostic`, `monitor`, `ambulatory`, or the path of a file.

    Returns:
        The limits, for `Setup(limits=...)`.

    Raises:
        InputError: There is no such set or file, or the file has a mistake.
    """
    if str(choice) in limit_sets():
        return _built_in(str(choice))
    path = Path(choice)
    if path.suffix.lower() != ".toml" and not path.exists():
        raise InputError(f"no limits {str(choice)!r}: use {', '.join(limit_sets())} or F.toml")
    with naming(path):
        limits = _parse(path.name, read_text(path, MAX_FILE_BYTES))
        known = {key for name in limit_sets() for key in _built_in(name)}
        for key in sorted(limits.keys() - known):
            same_name = sorted(k for k in known if k.endswith(f".{key.rpartition('.')[2]}"))
            nearest = same_name[-1:] or get_close_matches(key, known, n=1, cutoff=0)
            section, name = nearest[0].split(".", 1)
            raise InputError(f"there is no limit {key}: the nearest is {name} under [{section}]")
    return limits


@cache
def _built_in(name: str) -> Limits:
    return _parse(name, (FOLDER / f"{name}.toml").read_text(encoding="utf-8"), name == DEFAULT)


def _parse(name: str, text: str, is_root: bool = False) -> Limits:
    try:
        tables = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"is not valid TOML: {error}") from None
    if str(version := tables.pop("version", VERSION)) != str(VERSION):
        raise InputError(f"this ecgdev reads version {VERSION}, not {version!r}: upgrade ecgdev")
    if (base := tables.pop("extends", DEFAULT)) not in limit_sets():
        raise InputError(f"extends must be one of {', '.join(limit_sets())}, not {base!r}")
    figures = {} if is_root else dict(_built_in(base).figures)
    for section, table in tables.items():
        entries = table.items() if isinstance(table, dict) else [("", table)]
        for entry, given in entries:
            key = f"{section}.{entry}".rstrip(".")
            figures[key] = _limit(key, given, name)
    return Limits(name, figures)


def _limit(key: str, given: Any, source: str) -> Limit:
    parts = given if isinstance(given, dict) else {"value": given}
    if surplus := parts.keys() - {"value", "clause", "unconfirmed"}:
        raise InputError(f"{key} takes value, clause and unconfirmed, not {min(surplus)}")
    value = parts.get("value", math.nan)
    if type(value) not in (int, float) or not 0 <= value <= MAX_FIGURE:
        raise InputError(f"{key} must be a number from 0 to {MAX_FIGURE:.0f}, not {given!r}")
    return Limit(value, str(parts.get("clause", "")), bool(parts.get("unconfirmed")), source)
