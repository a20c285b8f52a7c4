"""What every table of settings shares, and how a mistake in one is put into words."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, ClassVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator


class Settings(BaseModel):
    """A frozen table. One that has PRESETS may be given as a name, or with a `preset` key."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    @model_validator(mode="before")
    @classmethod
    def _expand_preset(cls, given: Any) -> Any:
        if cls.PRESETS and isinstance(given, str):
            given = {"preset": given}
        if not (cls.PRESETS and isinstance(given, Mapping) and "preset" in given):
            return given
        rest = dict(given)
        name = str(rest.pop("preset"))
        if name not in cls.PRESETS:
            raise ValueError(f"no preset {name!r}: use {' or '.join(cls.PRESETS)}")
        return {**cls.PRESETS[name], **rest}


def nearest(word: str, choices: Iterable[str]) -> str:
    """The choice most like the word. One that merely adds a unit to it wins."""
    choices = list(choices)
    word = word.lower()
    with_unit = [choice for choice in choices if choice.rpartition(".")[2].startswith(word + "_")]
    return (with_unit or get_close_matches(word, choices, n=1, cutoff=0))[0]


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """The first mistake, in one line that starts with its key."""
    mistake = error.errors()[0]
    path = [part for part in mistake["loc"] if isinstance(part, str) and part != "[key]"]
    key = ".".join(path)
    if mistake["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        return f"unknown key {key!r}: did you mean {_nearest_key(path, model)!r}?"
    if mistake["type"] == "value_error":
        reason = str(mistake["ctx"]["error"])
    elif mistake["type"] == "missing":
        reason = "a value is missing"
    else:
        reason = f"{mistake['msg'].replace('Input should', 'must')}, not {mistake['input']!r:.60}"
    return f"{key}: {reason}" if key else reason


def _nearest_key(path: list[str], model: type[BaseModel]) -> str:
    keys = _all_keys(model)
    same_name = [key for key in keys if key.rpartition(".")[2] == path[-1]]  # in another table
    table = "".join(f"{part}." for part in path[:-1])
    siblings = [key.removeprefix(table) for key in keys if key.startswith(table)]
    return same_name[0] if same_name else table + nearest(path[-1], siblings or keys)


def _all_keys(model: type[BaseModel]) -> list[str]:
    keys = list(model.model_fields)
    for name, field in model.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                keys += [f"{name}.{key}" for key in _all_keys(kind)]
    return keys
