"""Turn pytest's reports into evidence. It rides on the reports, so it leaves xdist workers too."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from ecgdev.formats.printable import printable
from ecgdev.harness.evidence.files import ReportFiles
from ecgdev.harness.evidence.junit import properties_of
from ecgdev.harness.evidence.record import CaseResult, Context, Evidence
from ecgdev.harness.findings import NotTested
from ecgdev.harness.measurement import Measurement, Outcome, overall
from firmware_proto.errors import InputError, LinkError

if TYPE_CHECKING:
    from ecgdev.harness.rig import Journal, Rig

UNITS = {
    "hr_bpm": "bpm",
    "p_ms": "ms",
    "pr_ms": "ms",
    "qrs_ms": "ms",
    "qt_ms": "ms",
    "qtc_ms": "ms",
}
FINISHED = (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED, pytest.ExitCode.NO_TESTS_COLLECTED)


def attach_evidence(
    item: pytest.Item,
    call: pytest.CallInfo[None],
    report: pytest.TestReport,
    rig: "Rig | None",
    journal: "Journal | None",
) -> None:
    own = _result_of_test(item, call, report)
    results = list(journal.results) if journal else []
    if not results or overall(result.outcome for result in results) is not own.outcome:
        if rig and journal and not results:
            _add_plays(own, rig, journal, report)
        results.append(own)
    item.user_properties += properties_of(m for result in results for m in result.measurements)
    vars(report).update(
        ecg_results=[result.to_dict() for result in results],
        ecg_rig=asdict(rig.context()) if rig else None,
        ecg_rig_broke=own.outcome is Outcome.ERROR,
    )


def _result_of_test(
    item: pytest.Item, call: pytest.CallInfo[None], report: pytest.TestReport
) -> CaseResult:
    outcome = Outcome.PASS if report.passed else Outcome.SKIP if report.skipped else Outcome.FAIL
    rig_broke = call.excinfo is not None and call.excinfo.errisinstance(LinkError)
    if report.failed and (rig_broke or report.when != "call"):
        outcome = Outcome.ERROR
    reason = (
        str(call.excinfo.value) or call.excinfo.typename if call.excinfo else report.longreprtext
    )
    suite = item.parent.nodeid if item.parent else ""
    return CaseResult(suite, item.name, outcome, reason=reason, duration_s=round(call.duration, 3))


def _add_plays(
    result: CaseResult, rig: "Rig", journal: "Journal", report: pytest.TestReport
) -> None:
    """A user's own assertions judge the test, so its readings are filed without limits."""
    from ecgdev.harness.case import attach_journal

    result.measurements = list(_readings_of(journal))
    attach_journal(result, journal, rig)
    if result.replay:
        report.sections.append(("ecgdev", f"replay: {printable(result.replay)}"))


def _readings_of(journal: "Journal") -> Iterator[Measurement]:
    for number, (expected, measured) in enumerate(journal.plays, start=1):
        note = f"play {number}" if len(journal.plays) > 1 else ""
        for name, unit in UNITS.items():
            value = getattr(measured, name)
            yield Measurement(name, value, unit, expected=getattr(expected, name), note=note)


class EvidenceCollector:
    """A plugin of its own, registered only when a report is asked for."""

    def __init__(self, paths: list[Path]) -> None:
        try:
            self._files = ReportFiles(paths)
        except InputError as error:
            advice = str(error).replace("pass --force to replace it", "remove it")
            raise pytest.UsageError(f"--ecg-report: {printable(advice)}") from None
        self._evidence = Evidence()
        self._summary = ""

    def pytest_runtest_logreport(self, report: Any) -> None:
        self._evidence.results += map(CaseResult.from_dict, getattr(report, "ecg_results", ()))
        if context := getattr(report, "ecg_rig", None):
            gaps = [NotTested(**gap) for gap in context["not_tested"]]
            self._evidence.context = Context(**{**context, "not_tested": gaps})
        if report.when not in ("setup", "call", "teardown"):
            self._evidence.stopped = f"a worker crashed in {report.nodeid}"

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:
            self._evidence.stopped = f"{report.nodeid} could not be collected"

    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        if session.config.getoption("collectonly"):
            return
        if exitstatus not in FINISHED and not self._evidence.stopped:
            self._evidence.stopped = "pytest was interrupted"
        try:
            self._files.write(self._evidence)
            self._summary = f"{self._evidence.verdict}: {', '.join(map(str, self._files.paths))}"
        except InputError as error:
            self._summary = str(error)
            session.exitstatus = pytest.ExitCode.USAGE_ERROR

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._summary:
            terminalreporter.write_line(f"ecgdev report: {printable(self._summary)}")
