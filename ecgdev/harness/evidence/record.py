"""The record from which every report is made. It is plain data, so it crosses processes."""

import platform
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from ecgdev.harness.evidence.causes import causes_in_readings
from ecgdev.harness.findings import Diagnosis, NotTested, as_plain
from ecgdev.harness.measurement import Measurement, Outcome, overall

FORMAT = "ecgdev-evidence"
VERSION = 1
LIBRARIES = ("ecgdev", "numpy", "scipy", "pyserial")
# These keys of a case are written only where they hold something.
OPTIONAL = ("diagnoses", "not_tested", "figures", "log", "reader_was_used")
MOST_NAMED_CASES = 3
ALL_VALUES_RIGHT = "good_percent"  # the soak's one figure for every claimed value


@dataclass
class CaseResult:
    """`reason` explains any outcome but a pass. `trace` and `figures` are what a report draws."""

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
    diagnoses: list[Diagnosis] = field(default_factory=list)
    not_tested: list[NotTested] = field(default_factory=list)
    figures: list[dict[str, Any]] = field(default_factory=list)
    log: str = ""
    reader_was_used: bool = False

    def to_dict(self, *, with_trace: bool = True) -> dict[str, Any]:
        plain = {f.name: getattr(self, f.name) for f in fields(self)}
        plain["outcome"] = str(self.outcome)
        plain["measurements"] = [measurement.to_dict() for measurement in self.measurements]
        plain["diagnoses"] = [as_plain(diagnosis) for diagnosis in self.diagnoses]
        plain["not_tested"] = [as_plain(gap) for gap in self.not_tested]
        if not with_trace:
            del plain["trace"], plain["figures"]
        return {key: value for key, value in plain.items() if value or key not in OPTIONAL}

    @classmethod
    def from_dict(cls, plain: dict[str, Any]) -> "CaseResult":
        names = {f.name for f in fields(Measurement)}
        parts = {
            "outcome": Outcome(plain["outcome"]),
            "measurements": [
                Measurement(**{name: item[name] for name in names & item.keys()})
                for item in plain["measurements"]
            ],
            "diagnoses": [
                Diagnosis(item["headline"], tuple(item["consequences"]))
                for item in plain.get("diagnoses", ())
            ],
            "not_tested": [NotTested(**item) for item in plain.get("not_tested", ())],
        }
        return cls(**{**plain, **parts})

    @property
    def explanation(self) -> str:
        causes = [d.headline for d in self.diagnoses if d.headline != self.reason]
        replay = self.replay and f"replay: {self.replay}"
        return "\n".join(filter(None, [*causes, self.reason, replay]))


@dataclass(frozen=True)
class Context:
    """What holds for a whole run: the rig, the user's facts, the limits, and the rig's gaps."""

    rig: dict[str, Any] = field(default_factory=dict)
    meta: dict[str, str] = field(default_factory=dict)
    limits: dict[str, Any] = field(default_factory=dict)
    not_tested: list[NotTested] = field(default_factory=list)


@dataclass
class Evidence:
    """A whole run. It cannot be a pass if it `stopped` early, or skipped a `required` suite."""

    context: Context = field(default_factory=Context)
    results: list[CaseResult] = field(default_factory=list)
    stopped: str = ""
    required: Sequence[str] = ()
    started: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))

    @property
    def rig(self) -> dict[str, Any]:
        return self.context.rig

    @property
    def outcome(self) -> Outcome:
        outcome = Outcome.ERROR if self.stopped else overall(r.outcome for r in self.results)
        return Outcome.SKIP if outcome is Outcome.PASS and self.unmet else outcome

    @property
    def unmet(self) -> str:
        """What the suites need that were asked for by name, and wholly skipped."""
        needs = []
        for suite in dict.fromkeys(self.required):
            results = [result for result in self.results if result.suite == suite]
            if results and overall(result.outcome for result in results) is Outcome.SKIP:
                needs.append(f"every case of {suite} was skipped: {results[0].reason}")
        return "; ".join(needs)

    @property
    def counts(self) -> Counter[Outcome]:
        return Counter(result.outcome for result in self.results)

    @property
    def verdict(self) -> str:
        if self.stopped or (self.outcome is Outcome.SKIP and self.counts[Outcome.PASS]):
            return "INCOMPLETE"
        return "NOTHING CHECKED" if self.outcome is Outcome.SKIP else self.outcome.upper()

    @property
    def tally(self) -> str:
        words = dict(zip(Outcome, ("passed", "failed", "in error", "skipped"), strict=True))
        counts = self.counts
        return ", ".join(f"{counts[o]} {words[o]}" for o in Outcome if counts[o]) or "no cases run"

    @property
    def whose(self) -> str:
        """Whose numbers were judged, as a sentence."""
        if "reader" not in self.rig:
            return ""
        if self.results and not any(result.reader_was_used for result in self.results):
            return "Judged: the device's samples alone."
        judged = [name for name in self.rig["judged"] if name not in self._unchecked]
        return f"Judged: {', '.join(judged) or 'no value'} of {self.rig['reader']}."

    @property
    def _unchecked(self) -> list[str]:
        """The claimed intervals that no case held against a limit."""
        if not any(result.reader_was_used for result in self.results):
            return []
        names = {m.name for r in self.results for m in r.measurements if m.outcome != Outcome.SKIP}
        if ALL_VALUES_RIGHT in names:
            return []
        words = {word for name in names for word in name.split("_")}
        intervals = [name for name in self.rig.get("judged", ()) if name.endswith("_ms")]
        return [name for name in intervals if name.removesuffix("_ms") not in words]

    @property
    def diagnoses(self) -> list[Diagnosis]:
        """Each fault once, with the consequences that every case found of it."""
        failed = [result for result in self.results if result.outcome is Outcome.FAIL]
        found = [diagnosis for result in failed for diagnosis in result.diagnoses]
        # A fault of the device explains our own monitor's wrong readings.
        if self.rig.get("reader_is_users") or not found:
            found += causes_in_readings(
                (result.measurements, (result.trace or {}).get("expected", {}).get("hr_bpm"))
                for result in self.results
                if result.reader_was_used
            )
        merged: dict[str, list[str]] = {}
        for diagnosis in found:
            merged.setdefault(diagnosis.headline, []).extend(diagnosis.consequences)
        return [Diagnosis(key, tuple(dict.fromkeys(lines))) for key, lines in merged.items()]

    @property
    def not_tested(self) -> list[NotTested]:
        """What the verdict says nothing about: the rig's gaps, the cases' gaps, and each skip."""
        gaps = list(self.context.not_tested)
        if self.rig.get("reader_is_users") and not any(r.reader_was_used for r in self.results):
            gaps.insert(0, NotTested(self.rig["reader"], "no case that ran asks for readings"))
        if unchecked := self._unchecked:
            gaps.append(NotTested(", ".join(unchecked), "no case that ran has an expected value"))
        skips: dict[tuple[str, str], list[str]] = {}
        for result in self.results:
            gaps += result.not_tested
            is_told = result.reason == "; ".join(map(str, result.not_tested))
            if result.outcome is Outcome.SKIP and not is_told:
                skips.setdefault((result.suite, result.reason), []).append(result.case)
        for (suite, reason), names in skips.items():
            few = len(names) <= MOST_NAMED_CASES
            what = f"{suite} {', '.join(names)}" if few else f"{len(names)} cases of {suite}"
            gaps.append(NotTested(what, reason))
        return list(dict.fromkeys(gaps))

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": VERSION,
            "outcome": str(self.outcome),
            "judged": self.whose,
            "stopped": self.stopped or None,
            "started": self.started,
            "meta": self.context.meta,
            "diagnoses": [as_plain(diagnosis) for diagnosis in self.diagnoses],
            "not_tested": [as_plain(gap) for gap in self.not_tested],
            "rig": self.rig,
            "limits": self.context.limits,
            "versions": software_versions(),
            "cases": [result.to_dict() for result in self.results],
        }


def software_versions() -> dict[str, str]:
    libraries = {name: version(name) for name in LIBRARIES}
    return {**libraries, "python": platform.python_version(), "system": platform.platform()}
