"""From whatever the user's code returned to plain values, or to one line on why not."""

import math
import reprlib
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any, cast

import numpy as np

NUMBERS = ("hr_bpm", "p_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms")
KEYS = (*NUMBERS, "flags", "beats")
MAX_READINGS_A_BLOCK = 1000

Answer = dict[str, Any]


class BadAnswer(Exception):
    """The message continues "it gave …"."""


def as_answer(given: Any, judged: Collection[str]) -> Answer:
    """The keys that were given. What is not judged may be anything, and is then left out."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        values = {key: given[key] for key in KEYS if key in given}
    elif not (values := {key: getattr(given, key) for key in KEYS if hasattr(given, key)}):
        raise BadAnswer(f"{reprlib.repr(given)}, not a mapping with any of {', '.join(NUMBERS)}")
    answer = {}
    for key, value in values.items():
        try:
            answer[key] = {"flags": _flags, "beats": _beats}.get(key, as_number)(key, value)
        except BadAnswer:
            if key in judged:
                raise
    return answer


def as_answers(given: Any, judged: Collection[str]) -> list[Answer]:
    """What a monitor's `feed` returned: nothing, one reading, or several."""
    if given is None:
        return []
    if isinstance(given, Mapping | str | bytes) or not isinstance(given, Iterable):
        return [as_answer(given, judged)]
    answers = []
    for reading in given:
        answers.append(as_answer(reading, judged))
        if len(answers) > MAX_READINGS_A_BLOCK:
            raise BadAnswer(f"over {MAX_READINGS_A_BLOCK} readings for one block")
    return answers


def as_number(key: str, value: Any) -> float | None:
    """NaN is numpy's way to show nothing."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or abs(cast(float, value)) > 1e300:
        raise BadAnswer(f"{reprlib.repr(value)} for {key}, which is not a number")
    return None if math.isnan(value) else float(value)


def _flags(key: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        return (str(value),)
    if not isinstance(value, list | tuple | set | frozenset | None):
        raise BadAnswer(f"{reprlib.repr(value)} for {key}, which is not a list of words")
    return tuple(map(str, value or ()))


def _beats(key: str, value: Any) -> np.ndarray:
    try:
        beats = np.asarray(() if value is None else value, float).ravel()
    except (TypeError, ValueError):
        beats = np.array([np.nan])
    if not np.isfinite(beats).all():
        raise BadAnswer(f"{reprlib.repr(value)} for {key}, which are not sample indices")
    return beats.round().astype(np.int64)


def as_array(given: Any) -> Any:
    """For a detector or a signal path, whose callers say what is wrong with the numbers."""
    try:
        array = np.asarray(given)
    except ValueError:
        return reprlib.repr(given)
    return reprlib.repr(given) if array.dtype.hasobject else array
