"""Run cases in order on one rig, and file the evidence however the run ends."""

from collections.abc import Callable, Sequence

from ecgdev.harness.case import Case, Interrupted
from ecgdev.harness.evidence.files import ReportFiles
from ecgdev.harness.evidence.record import CaseResult, Evidence
from ecgdev.harness.measurement import Outcome
from ecgdev.harness.rig import Rig
from firmware_proto.errors import InputError, LinkError


def run_cases(
    cases: Sequence[Case],
    open_rig: Callable[[], Rig],
    files: ReportFiles,
    show: Callable[[CaseResult], None],
) -> Evidence:
    """Raises LinkError at the first rig fault, since nothing after it could be trusted."""
    evidence = Evidence()

    def add(result: CaseResult) -> None:
        evidence.results.append(result)
        show(result)

    try:
        with open_rig() as rig:
            for case in cases:
                try:
                    add(case.run(rig))
                finally:
                    evidence.rig = rig.facts()
                if evidence.results[-1].outcome is Outcome.ERROR:
                    raise LinkError(evidence.results[-1].reason.split("\n")[0])
    except BaseException as error:
        if isinstance(error, InputError) and not evidence.results:
            raise  # bad usage: there is nothing to file
        evidence.stopped = (
            "interrupted" if isinstance(error, KeyboardInterrupt) else str(error) or repr(error)
        )
        if isinstance(error, Interrupted):
            add(error.result)
        if isinstance(error, LinkError) and not evidence.results:
            add(CaseResult(cases[0].suite, cases[0].name, Outcome.ERROR, reason=str(error)))
        evidence.results += [
            CaseResult(case.suite, case.name, Outcome.SKIP, reason="not run: the run stopped early")
            for case in cases[len(evidence.results) :]
        ]
        files.write(evidence)
        raise
    files.write(evidence)
    return evidence
