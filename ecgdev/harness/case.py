"""A case is a named check on a rig. `ecgdev verify` and pytest both run it through here."""

import time
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field

from ecgdev.harness.evidence.files import keep_raw, replay_command
from ecgdev.harness.evidence.record import CaseResult
from ecgdev.harness.findings import (
    CannotProduce,
    Diagnosis,
    Figure,
    NotTested,
    ProgramFailed,
    as_plain,
)
from ecgdev.harness.measurement import Measurement, Outcome, Undecided, failure_lines, overall
from ecgdev.harness.rig import Journal, Rig
from ecgdev.harness.trace import trace_of
from firmware_proto.errors import InputError, LinkError

RAISED = {Outcome.FAIL: AssertionError, Outcome.ERROR: LinkError, Outcome.SKIP: CannotProduce}

Finding = Measurement | Diagnosis | NotTested | Figure


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with what the case had found by then."""

    def __init__(self, result: CaseResult) -> None:
        super().__init__()
        self.result = result


@dataclass(frozen=True)
class Case:
    """A named check that can run on any rig.

    Args:
        suite: The suite that it belongs to.
        name: Its name within the suite.
        check: Takes the rig, plays signals on it, and yields a `Measurement` for each figure.
        group: The rate band, or the kind of check, under which the case is listed.
    """

    suite: str
    name: str
    check: Callable[[Rig], Iterable[Finding]] = field(repr=False)
    group: str = ""

    def __str__(self) -> str:
        return "-".join(filter(None, (self.suite, self.group, self.name)))

    def run(self, rig: Rig) -> CaseResult:
        """Judge the case. If it goes wrong, its bytes are kept in the setup's `raw_folder`.

        Args:
            rig: An open rig.

        Returns:
            The outcome, with its reason and every measurement.

        Raises:
            InputError: The check asked for a signal that cannot exist.
        """
        started_s = time.perf_counter()
        result = CaseResult(self.suite, self.name, Outcome.ERROR, reason="interrupted")
        with rig.journal() as journal:
            try:
                result.outcome, result.reason = self._judge(rig, journal, result)
            except KeyboardInterrupt:
                raise Interrupted(result) from None
            finally:
                result.duration_s = round(time.perf_counter() - started_s, 3)
                attach_journal(result, journal, rig)
        return result

    def verify(self, rig: Rig) -> None:
        """For pytest: run the case, and raise whatever stands for its outcome.

        Args:
            rig: An open rig, such as the `ecg_rig` fixture.

        Raises:
            AssertionError: The case failed.
            CannotProduce: The case was skipped.
            LinkError: The rig broke.
        """
        __tracebackhide__ = True
        result = self.run(rig)
        for journal in rig.journals:
            journal.results.append(result)
        if result.outcome is not Outcome.PASS:
            raise RAISED[result.outcome](result.explanation)

    def _judge(self, rig: Rig, journal: Journal, result: CaseResult) -> tuple[Outcome, str]:
        measurements, skipped = result.measurements, ""
        try:
            for finding in self.check(rig):
                _file(finding, result)  # one by one, to keep those before a rig fault
        except CannotProduce as why:
            skipped = str(why)
        except ProgramFailed as failure:
            result.diagnoses.append(Diagnosis(str(failure)))
            return Outcome.FAIL, str(failure)
        except LinkError as error:
            return Outcome.ERROR, str(error)
        if journal.last_run is not None and not skipped:
            measurements += journal.last_run.rig_measurements
        if failures := failure_lines(measurements):
            return Outcome.FAIL, "; ".join(failures)
        skipped = skipped or next((m.note for m in measurements if isinstance(m, Undecided)), "")
        if skipped or overall(m.outcome for m in measurements) is Outcome.SKIP:
            gaps = "; ".join(map(str, result.not_tested))
            return Outcome.SKIP, skipped or gaps or "there was nothing to judge"
        return Outcome.PASS, ""


def _file(finding: Finding, result: CaseResult) -> None:
    if isinstance(finding, Measurement):
        result.measurements.append(finding)
    elif isinstance(finding, Diagnosis):
        result.diagnoses.append(Diagnosis(finding.headline, tuple(finding.consequences)))
    elif isinstance(finding, NotTested):
        result.not_tested.append(finding)
    else:
        result.figures.append(as_plain(finding))


def attach_journal(result: CaseResult, journal: Journal, rig: Rig) -> None:
    """Add the last run to a result: traces, link counts and, if it went wrong, the bytes."""
    run, raw_folder = journal.last_run, rig.setup.raw_folder
    if run is None:
        return
    result.signal_s = round(journal.signal_s, 3)
    result.link = asdict(run.link) if run.raw else None
    result.trace, result.log = trace_of(run), run.log
    result.reader_was_used = journal.reader_was_used
    if filled_in := [name for name in rig.judged if name in journal.filled_in]:
        why = "the method leaves this out, so ecgdev's own rate filled in"
        result.not_tested.append(NotTested(f"the method's own {', '.join(filled_in)}", why))
    if raw_folder is None or not run.raw or result.outcome not in (Outcome.FAIL, Outcome.ERROR):
        return
    try:
        path = keep_raw(raw_folder, f"{result.suite}-{result.case}", bytes(run.raw), run.profile)
    except InputError as error:
        result.reason += f"\nthe raw bytes were not kept: {error}"
        return
    result.raw_file = str(path.absolute())
    result.replay = replay_command(path, rig.setup.method, rig.setup.detector)
