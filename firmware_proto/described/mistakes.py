"""Say what is wrong with a description, in one line that names the key."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from firmware_proto.described.model import Description
from firmware_proto.errors import InputError

# What people call a setting, where its spelling would not lead them to the key.
OTHER_NAMES = {
    "gain": "counts_per_mv",
    "scale": "counts_per_mv",
    "zero": "zero_counts",
    "fs": "fs_hz",
    "rate": "fs_hz",
    "sample_rate": "fs_hz",
    "endian": "byte_order",
    "offset": "at",
    "size": "length",
    "header": "sync",
    "footer": "end",
    "crc": "checksum",
    "channels": "leads",
    "polarity": "inverted",
    "identity": "version",
    "poly": "polynomial",
    "init": "initial",
    "from": "first",
    "to": "last",
    "hr": "heart_rate",
}


def validated(settings: dict[str, Any], other_keys: Iterable[str] = ()) -> Description:
    """`other_keys` are also valid at the top, and have been taken out already."""
    try:
        return Description.model_validate(settings)
    except ValidationError as error:
        # A misspelt key also leaves a key missing, so it is the better thing to report.
        first = min(error.errors(), key=lambda mistake: mistake["type"] != "extra_forbidden")
    path, kind = first["loc"], first["type"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)[1:]
    if kind == "extra_forbidden":
        valid = [*(other_keys if len(path) == 1 else ()), *_table_at(path[:-1]).model_fields]
        raise InputError(f"unknown key {key!r}: {_hint(str(path[-1]), valid, other_keys)}")
    if kind == "missing":
        raise InputError(f"{key} is missing")
    if kind == "value_error":
        raise InputError(f"{key} {first['msg'].removeprefix('Value error, ')}".strip())
    rule = "must be a table" if kind == "model_type" else first["msg"].split(" ", 1)[1]
    raise InputError(f"{key} {rule.replace('should', 'must')}, not {first['input']!r:.60}")


def _hint(key: str, valid: list[str], top_keys: Iterable[str]) -> str:
    if key in top_keys:
        return "it belongs at the top, before the first table"
    homes = [name for name in ("frame", "samples") if key in _table_at([name]).model_fields]
    if homes and "samples" in valid:
        return f"it belongs in [{homes[0]}]"
    aliases = [alias for alias, meant in OTHER_NAMES.items() if meant in valid]
    if nearest := get_close_matches(key.lower(), [*valid, *aliases], n=1):
        return f"did you mean {OTHER_NAMES.get(nearest[0], nearest[0])!r}?"
    return f"the keys are {', '.join(valid)}"


def _table_at(path: Iterable[str | int]) -> type[BaseModel]:
    table: type[BaseModel] = Description
    for part in path:
        if isinstance(part, str):
            table = next(_tables_in(table.model_fields[part].annotation))
    return table


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _tables_in(argument)
    is_class = isinstance(annotation, type) and not get_args(annotation)
    if is_class and issubclass(annotation, BaseModel):
        yield annotation
