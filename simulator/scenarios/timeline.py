"""Steps and ramps, unrolled into the moments at which settings change."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from firmware_proto.errors import InputError

FIXED_AT_START = ("version", "seed", "seconds", "timeline")
CLOCK_KEY = "front_end.clock_ppm"
RAMP_TICK_S = 0.1
MAX_RAMP_TICKS = 200


class Changeable(Protocol):
    """What a timeline asks of a scenario."""

    def changed(self, /, **changes: Any) -> Self: ...

    def value_of(self, key: str) -> Any: ...


Settings = TypeVar("Settings", bound=Changeable)


class Step(BaseModel):
    """One entry of a timeline. Any further keyword is a setting of the scenario to change.

    Attributes:
        at_s: When the change starts, in seconds from the first sample.
        over_s: How many seconds a number takes to ramp to its new value.
    """

    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False)

    at_s: float = Field(ge=0, le=1e9)
    over_s: float = Field(default=0.0, ge=0, le=1e9)


def require_changeable(changes: Mapping[str, Any]) -> None:
    for key in FIXED_AT_START:
        if key in changes:
            raise InputError(f"{key} is fixed at the start: set it at the top of the scenario")


def unroll(
    now: Settings, steps: Sequence[Step]
) -> Iterator[tuple[float, dict[str, Any], Settings]]:
    """A later step takes a setting over from a ramp that is still under way."""
    steps = sorted(steps, key=lambda step: step.at_s)
    owners: dict[str, int] = {}
    starts: dict[str, Any] = {}
    clock_ppm = now.value_of(CLOCK_KEY)
    for at_s, number, share in heapq.merge(*map(_ticks, steps, range(len(steps)))):
        step = steps[number]
        targets = _dotted(step.model_extra or {})
        try:
            if share == 0 or not step.over_s:
                require_changeable(targets)
                owners |= dict.fromkeys(targets, number)
            if share == 0:
                starts |= {key: _start_of_ramp(now, key, to) for key, to in targets.items()}
            changes = _nested(
                {
                    key: _between(starts.get(key), target, share)
                    for key, target in targets.items()
                    if owners[key] == number and (starts.get(key) is not None or share in (0, 1))
                }
            )
            now = now.changed(**changes)
            if now.value_of(CLOCK_KEY) != clock_ppm:
                raise InputError(f"{CLOCK_KEY} is fixed at the start: set it at the top")
        except InputError as error:
            raise InputError(f"timeline step at {step.at_s:g} s: {error}") from None
        yield at_s, changes, now


def _ticks(step: Step, number: int) -> Iterator[tuple[float, int, float]]:
    """The time of each tick, the step's number, and how far the ramp has come."""
    count = min(math.ceil(step.over_s / RAMP_TICK_S), MAX_RAMP_TICKS)
    shares = [tick / count for tick in range(count)] + [1.0]
    return ((step.at_s + share * step.over_s, number, share) for share in shares)


def _start_of_ramp(now: Changeable, key: str, target: Any) -> float | None:
    """None for what cannot ramp, such as a name: that changes when the ramp starts."""
    try:
        start = now.value_of(key)
        float(target)
    except (AttributeError, TypeError, ValueError):  # a mistake is reported when it is set
        return None
    return start if type(start) in (int, float) else None


def _between(start: float | None, target: Any, share: float) -> Any:
    return target if start is None or share == 1 else start + share * (float(target) - start)


def _dotted(changes: Mapping[str, Any]) -> dict[str, Any]:
    dotted: dict[str, Any] = {}
    for key, value in changes.items():
        if isinstance(value, Mapping):
            dotted |= {f"{key}.{name}": inner for name, inner in value.items()}
        else:
            dotted[key] = value
    return dotted


def _nested(dotted: Mapping[str, Any]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for key, value in dotted.items():
        table, _, name = key.rpartition(".")
        if table and not isinstance(changes.setdefault(table, {}), dict):
            raise InputError(f"{table} is given twice")
        (changes[table] if table else changes)[name] = value
    return changes
