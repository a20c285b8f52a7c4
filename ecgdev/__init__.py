"""Hardware-in-the-loop test harness for 12-lead ECG devices. Not a medical device."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecgdev import own_packages

if TYPE_CHECKING:
    from ecgdev.analysis.detectors import detect_beats
    from ecgdev.analysis.live.monitor import Monitor
    from ecgdev.analysis.offline import analyze
    from ecgdev.file_analysis import analyze_file
    from ecgdev.formats.reading import read
    from ecgdev.formats.writing import write
    from ecgdev.recorder import record
    from ecgdev.recording import Recording
    from firmware_proto.errors import InputError, LinkError

__all__ = [
    "InputError",
    "LinkError",
    "Monitor",
    "Recording",
    "analyze",
    "analyze_file",
    "detect_beats",
    "read",
    "record",
    "write",
]

own_packages.protect()

# Imported on first use, so that `--help` and other people's pytest runs stay quick.
_HOMES = {
    "Monitor": "ecgdev.analysis.live.monitor",
    "Recording": "ecgdev.recording",
    "analyze": "ecgdev.analysis.offline",
    "analyze_file": "ecgdev.file_analysis",
    "detect_beats": "ecgdev.analysis.detectors",
    "read": "ecgdev.formats.reading",
    "record": "ecgdev.recorder",
    "write": "ecgdev.formats.writing",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("ecgdev")
    if name in ("InputError", "LinkError"):
        from firmware_proto import errors

        return getattr(errors, name)
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'ecgdev' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*globals(), *__all__])
