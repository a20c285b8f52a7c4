"""Rigs, suites, reports and the pytest plugin."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ecgdev.harness.case import Case
    from ecgdev.harness.findings import CannotProduce
    from ecgdev.harness.limits import load_limits
    from ecgdev.harness.measurement import Measurement
    from ecgdev.harness.rigs.choice import open_rig
    from ecgdev.harness.setup import Setup
    from ecgdev.harness.stimuli.base import Stimulus
    from ecgdev.harness.suites import cases

__all__ = [
    "CannotProduce",
    "Case",
    "Measurement",
    "Setup",
    "Stimulus",
    "cases",
    "load_limits",
    "open_rig",
]

# Imported on first use: every pytest run on the machine loads this package for its plugin.
_MODULES = {
    "CannotProduce": "findings",
    "Case": "case",
    "Measurement": "measurement",
    "Setup": "setup",
    "load_limits": "limits",
    "Stimulus": "stimuli.base",
    "cases": "suites",
    "open_rig": "rigs.choice",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
