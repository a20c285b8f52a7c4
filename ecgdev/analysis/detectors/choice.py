"""From a detector's name to its functions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from ecgdev.analysis.detectors.default import stream as default
from ecgdev.analysis.detectors.signals import no_beats, one_lead
from ecgdev.user_code import guarded, load_callable
from firmware_proto.errors import InputError

Detector = str | Callable[[np.ndarray, float], Any]
"""A built-in detector's name, `"module:callable"`, or a function from mV and Hz to indices."""
Stages = dict[str, dict[str, np.ndarray]]

# Name -> module with `detect` and `stages` for one lead, and their settings. Imported on use.
SINGLE_LEAD_DETECTORS: dict[str, tuple[str, dict[str, Any]]] = {
    "threshold": ("threshold", {}),
    "pan-tompkins": ("pan_tompkins", {"preset": "1985"}),
    "pan-tompkins-wide": ("pan_tompkins", {"preset": "wide"}),
    "triangle": ("triangle", {}),
    "firmware": ("firmware", {}),
}
FIXED_THRESHOLD_PREFIX = "threshold="
SHORTEST_SIGNAL_S = 0.2  # less than this cannot be filtered


@dataclass(frozen=True)
class Chosen:
    """A detector's two functions. Both take (samples, leads) in mV, and the rate."""

    detect: Callable[[np.ndarray, float], np.ndarray]
    stages: Callable[[np.ndarray, float], Stages]


def choose_detector(detector: Detector) -> Chosen:
    """Look up or load a detector, or raise InputError."""
    if callable(detector):
        return _users(detector, getattr(detector, "__name__", repr(detector)))
    detector = str(detector)
    if detector == "default":
        return Chosen(default.detect, default.stages)
    if detector in SINGLE_LEAD_DETECTORS:
        return _built_in(*SINGLE_LEAD_DETECTORS[detector])
    if detector.startswith(FIXED_THRESHOLD_PREFIX):
        return _built_in("threshold", {"level_mv": _level_mv(detector)})
    if ":" in detector:
        return _users(load_callable(detector), detector)
    raise InputError(
        f"no detector {detector!r}: choose default, {', '.join(SINGLE_LEAD_DETECTORS)}, "
        f"{FIXED_THRESHOLD_PREFIX}MV or module:callable"
    )


def _level_mv(detector: str) -> float:
    try:
        level_mv = float(detector.removeprefix(FIXED_THRESHOLD_PREFIX))
    except ValueError:
        level_mv = math.nan
    if not math.isfinite(level_mv) or level_mv == 0:
        raise InputError(f"{detector!r} needs a level in mV other than 0, as in threshold=0.6")
    return level_mv


def _built_in(module_name: str, settings: dict[str, Any]) -> Chosen:
    module = import_module(f"{__package__}.{module_name}")
    return Chosen(
        _on_one_lead(partial(module.detect, **settings), no_beats),
        _on_one_lead(partial(module.stages, **settings), dict),
    )


def _on_one_lead(function: Callable[..., Any], nothing: Callable[[], Any]) -> Callable[..., Any]:
    def run(leads_mv: np.ndarray, fs: float) -> Any:
        if len(leads_mv) < SHORTEST_SIGNAL_S * fs:
            return nothing()
        return function(one_lead(leads_mv, fs), fs)

    return run


def _users(function: Callable[[np.ndarray, float], Any], name: str) -> Chosen:
    """A user's function gets one lead without gaps, unless it has `all_leads = True`."""

    def detect(signal_mv: np.ndarray, fs: float) -> np.ndarray:
        with guarded(f"detector {name} failed"):
            found = function(signal_mv.copy(), fs)
        return _as_indices(found, len(signal_mv), name)

    takes_all = getattr(function, "all_leads", False)
    return Chosen(detect if takes_all else _on_one_lead(detect, no_beats), lambda *_: {})


def _as_indices(found: Any, sample_count: int, name: str) -> np.ndarray:
    try:
        indices = np.asarray(found)
        valid = indices.ndim == 1 and indices.dtype.kind in "iuf"
    except ValueError:
        valid = False
    if not (
        valid and np.all((indices >= 0) & (indices < sample_count) & (indices == indices // 1))
    ):
        raise InputError(
            f"detector {name} must return a list of whole sample indices, "
            f"from 0 to {sample_count - 1}"
        )
    return np.sort(indices).astype(np.int64)
