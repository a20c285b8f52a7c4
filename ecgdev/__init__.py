"""Hardware-in-the-loop test harness for 12-lead ECG devices. Not a medical device."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ecgdev.analysis.detectors import detect_beats
    from ecgdev.analysis.monitor import Monitor
    from ecgdev.analysis.offline import analyze
    from ecgdev.formats.reading import read
    from ecgdev.recording import Recording
    from firmware_proto.errors import InputError, LinkError

__all__ = ["InputError", "LinkError", "Monitor", "Recording", "analyze", "detect_beats", "read"]

# Imported on first use, so that `--help` and other people's pytest runs stay quick.
_HOMES = {
    "InputError": "firmware_proto.errors",
    "LinkError": "firmware_proto.errors",
    "Monitor": "ecgdev.analysis.monitor",
    "Recording": "ecgdev.recording",
    "analyze": "ecgdev.analysis.offline",
    "detect_beats": "ecgdev.analysis.detectors",
    "read": "ecgdev.formats.reading",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("ecgdev")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'ecgdev' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*globals(), *__all__])
