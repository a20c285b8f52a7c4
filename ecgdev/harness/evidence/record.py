"""The record from which every report is made. It is plain data, so it crosses processes."""

import platform
from collections import Counter
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from ecgdev.harness.measurement import Measurement, Outcome, overall

FORMAT = "ecgdev-evidence"
VERSION = 1
LIBRARIES = ("ecgdev", "numpy", "scipy", "pyserial")


@dataclass
class CaseResult:
    """`reason` explains any outcome but a pass. `trace` is what the report draws."""

    suite: str
    case: str
    outcome: Outcome
    measurements: list[Measurement] = field(default_factory=list)
    reason: str = ""
    duration_s: float = 0.0
    signal_s: float = 0.0
    link: dict[str, int] | None = None
    raw_file: str | None = None
    replay: str | None = None
    trace: dict[str, Any] | None = None

    def to_dict(self, *, with_trace: bool = True) -> dict[str, Any]:
        plain = {f.name: getattr(self, f.name) for f in fields(self)}
        plain["outcome"] = str(self.outcome)
        plain["measurements"] = [measurement.to_dict() for measurement in self.measurements]
        if not with_trace:
            del plain["trace"]
        return plain

    @classmethod
    def from_dict(cls, plain: dict[str, Any]) -> "CaseResult":
        measurements = [
            Measurement(**{f.name: item[f.name] for f in fields(Measurement)})
            for item in plain["measurements"]
        ]
        return cls(**{**plain, "outcome": Outcome(plain["outcome"]), "measurements": measurements})

    @property
    def explanation(self) -> str:
        return "\n".join(filter(None, [self.reason, self.replay and f"replay: {self.replay}"]))


@dataclass
class Evidence:
    """A whole run. `stopped` says why it ended early, and then it cannot be a pass."""

    rig: dict[str, Any] = field(default_factory=dict)
    results: list[CaseResult] = field(default_factory=list)
    stopped: str = ""
    started: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))

    @property
    def outcome(self) -> Outcome:
        return Outcome.ERROR if self.stopped else overall(r.outcome for r in self.results)

    @property
    def counts(self) -> Counter[Outcome]:
        return Counter(result.outcome for result in self.results)

    @property
    def verdict(self) -> str:
        if self.stopped:
            return "INCOMPLETE"
        return "NOTHING CHECKED" if self.outcome is Outcome.SKIP else self.outcome.upper()

    @property
    def tally(self) -> str:
        words = dict(zip(Outcome, ("passed", "failed", "in error", "skipped"), strict=True))
        counts = self.counts
        return ", ".join(f"{counts[o]} {words[o]}" for o in Outcome if counts[o]) or "no cases run"

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": VERSION,
            "outcome": str(self.outcome),
            "stopped": self.stopped or None,
            "started": self.started,
            "rig": self.rig,
            "versions": software_versions(),
            "cases": [result.to_dict() for result in self.results],
        }


def software_versions() -> dict[str, str]:
    libraries = {name: version(name) for name in LIBRARIES}
    return {**libraries, "python": platform.python_version(), "system": platform.platform()}
