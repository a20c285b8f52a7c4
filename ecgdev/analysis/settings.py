"""The choice of method, detector and mains frequency, checked once."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ecgdev.analysis import classic, delineation
from ecgdev.analysis.conditioning.mains import require_mains
from ecgdev.analysis.detectors import Detector
from ecgdev.analysis.detectors.choice import choose_detector
from ecgdev.analysis.results import INTERVALS, MedianBeat, WaveMarks
from ecgdev.recording import Recording
from ecgdev.user_code import guarded, load_callable
from firmware_proto.errors import InputError

Method = str | Callable[[Recording], Any]
Intervals = dict[str, float | None]

# Name -> how it marks a median beat, and the detector that it uses unless told otherwise.
METHODS: dict[str, tuple[Callable[[MedianBeat], WaveMarks], str]] = {
    "global": (delineation.delineate, "default"),
    "classic": (classic.delineate, "threshold"),
    "classic-no-offsets": (partial(classic.delineate, qt_offsets=False), "threshold"),
}


@dataclass(frozen=True)
class Settings:
    """Either `delineate` marks our median beat, or `users_method` measures the raw signal."""

    detector: Detector
    mains_hz: float | None
    delineate: Callable[[MedianBeat], WaveMarks] | None = None
    users_method: Callable[[Recording], Intervals] | None = None


def choose_settings(method: Method, detector: Detector | None, mains_hz: float | None) -> Settings:
    """Check and load the choices, or raise InputError."""
    require_mains(mains_hz)
    choose_detector(detector or "default")
    if isinstance(method, str) and method in METHODS:
        delineate, usual_detector = METHODS[method]
        return Settings(detector or usual_detector, mains_hz, delineate=delineate)
    if isinstance(method, str) and ":" not in method:
        raise InputError(f"no method {method!r}: choose {', '.join(METHODS)} or module:callable")
    function = load_callable(method) if isinstance(method, str) else method
    users_method = partial(_ask_user, function, getattr(function, "__name__", str(method)))
    return Settings(detector or "default", mains_hz, users_method=users_method)


def _ask_user(function: Callable[[Recording], Any], name: str, recording: Recording) -> Intervals:
    with guarded(f"method {name} failed"):
        # A copy, so that the user's code cannot change what we go on to measure.
        answer = function(replace(recording, signal_mv=recording.signal_mv.copy()))
        if not isinstance(answer, Mapping) and answer is not None:
            answer = {key: getattr(answer, key) for key in INTERVALS if hasattr(answer, key)}
            if not answer:
                raise TypeError(f"it must return a mapping with any of {', '.join(INTERVALS)}")
        return {key: _finite_or_none((answer or {}).get(key)) for key in INTERVALS}


def _finite_or_none(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
