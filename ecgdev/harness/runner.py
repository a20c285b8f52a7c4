"""Run cases in order on one rig, and file the evidence however the run ends."""

import atexit
import sys
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, redirect_stdout
from dataclasses import dataclass
from functools import partial

from ecgdev.executors import open_executor
from ecgdev.harness.case import Case, Interrupted
from ecgdev.harness.evidence.files import ReportFiles
from ecgdev.harness.evidence.record import CaseResult, Context, Evidence
from ecgdev.harness.measurement import Outcome
from ecgdev.harness.rig import Rig
from firmware_proto.errors import InputError, LinkError


@dataclass(frozen=True)
class Plan:
    """How to list the cases and to open the rig. Both cross to other processes, if need be.

    A suite that is `required` must not be wholly skipped.
    """

    list_cases: Callable[[], list[Case]]
    open_rig: Callable[[], Rig]
    required: Sequence[str] = ()


def run_cases(
    plan: Plan, files: ReportFiles, show: Callable[[CaseResult], None], jobs: int = 1
) -> Evidence:
    """Raises LinkError at the first rig fault, since nothing after it could be trusted."""
    cases, evidence = plan.list_cases(), Evidence(required=plan.required)

    def add(result: CaseResult) -> None:
        evidence.results.append(result)
        show(result)

    results = _here(plan, cases, evidence) if jobs == 1 else _spread(plan, cases, evidence, jobs)
    try:
        with closing(results):
            for result in results:
                add(result)
                if result.outcome is Outcome.ERROR:
                    raise LinkError(result.reason.split("\n")[0])
    except BaseException as error:
        if isinstance(error, InputError) and not evidence.results:
            raise  # bad usage: there is nothing to file
        if isinstance(error, SystemExit):  # from the user's code, whose status is not ours
            error = LinkError(f"the run was ended by sys.exit({error.code!r})")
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
        raise error
    files.write(evidence)
    return evidence


def _here(plan: Plan, cases: list[Case], evidence: Evidence) -> Generator[CaseResult, None, None]:
    """What a user's stimulus prints goes to stderr, like the prints of all their other code."""
    stdout = sys.stdout
    with redirect_stdout(sys.stderr), plan.open_rig() as rig:
        for case in cases:
            try:
                result = case.run(rig)
            finally:
                evidence.context = rig.context()
            with redirect_stdout(stdout):
                yield result


def _spread(
    plan: Plan, cases: list[Case], evidence: Evidence, jobs: int
) -> Generator[CaseResult, None, None]:
    with open_executor(min(jobs, max(len(cases), 2))) as executor:
        for result, context in executor.map(partial(_run_in_worker, plan), range(len(cases))):
            if context.rig["firmware"] or not evidence.rig:
                evidence.context = context
            yield result


_worker_rigs: list[tuple[Rig, list[Case]]] = []


def _run_in_worker(plan: Plan, index: int) -> tuple[CaseResult, Context]:
    if not _worker_rigs:
        rig = plan.open_rig().__enter__()
        atexit.register(rig.__exit__)
        _worker_rigs.append((rig, plan.list_cases()))
    rig, cases = _worker_rigs[0]
    return cases[index].run(rig), rig.context()
