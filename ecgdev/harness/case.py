"""A case is a named check on a rig. `ecgdev verify` and pytest both run it through here."""

import time
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field

from ecgdev.harness.evidence.files import keep_raw, replay_command
from ecgdev.harness.evidence.record import CaseResult
from ecgdev.harness.evidence.trace import trace_of
from ecgdev.harness.measurement import Measurement, Outcome, overall
from ecgdev.harness.rig import CannotProduce, Rig
from firmware_proto.errors import InputError, LinkError

RAISED = {Outcome.FAIL: AssertionError, Outcome.ERROR: LinkError, Outcome.SKIP: CannotProduce}


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with what the case had found by then."""

    def __init__(self, result: CaseResult) -> None:
        super().__init__()
        self.result = result


@dataclass(frozen=True)
class Case:
    """`group` is the rate band, or the kind of check, under which the case is listed."""

    suite: str
    name: str
    check: Callable[[Rig], Iterable[Measurement]] = field(repr=False)
    group: str = ""

    def __str__(self) -> str:
        return "-".join(filter(None, (self.suite, self.group, self.name)))

    def run(self, rig: Rig) -> CaseResult:
        """Judge the case. If it goes wrong, its bytes are kept in the rig's `raw_folder`."""
        started_s = time.perf_counter()
        rig.last_run = None
        result = CaseResult(self.suite, self.name, Outcome.ERROR, reason="interrupted")
        try:
            result.outcome, result.reason = self._judge(rig, result.measurements)
        except KeyboardInterrupt:
            raise Interrupted(result) from None
        finally:
            result.duration_s = round(time.perf_counter() - started_s, 3)
            attach_run(result, rig)
        return result

    def verify(self, rig: Rig) -> None:
        """For pytest: run the case, and raise whatever stands for its outcome."""
        __tracebackhide__ = True
        result = self.run(rig)
        rig.verified.append(result)
        if result.outcome is not Outcome.PASS:
            raise RAISED[result.outcome](result.explanation)

    def _judge(self, rig: Rig, measurements: list[Measurement]) -> tuple[Outcome, str]:
        try:
            for measurement in self.check(rig):
                measurements.append(measurement)  # one by one, to keep those before a rig fault
        except CannotProduce as why:
            return Outcome.SKIP, str(why)
        except LinkError as error:
            return Outcome.ERROR, str(error)
        measurements += rig.last_run.rig_measurements if rig.last_run else []
        outcome = overall(measurement.outcome for measurement in measurements)
        failures = "; ".join(str(m) for m in measurements if m.outcome is Outcome.FAIL)
        reason = "there was nothing to judge" if outcome is Outcome.SKIP else failures
        return outcome, reason


def attach_run(result: CaseResult, rig: Rig) -> None:
    """Add the rig's last run to a result: traces, link counts and, if it went wrong, the bytes."""
    run, raw_folder = rig.last_run, rig.raw_folder
    if run is None:
        return
    result.signal_s = round(run.samples / run.profile.fs_hz, 3)
    result.link = asdict(run.link)
    result.trace = trace_of(run)
    if raw_folder is None or not run.raw or result.outcome not in (Outcome.FAIL, Outcome.ERROR):
        return
    try:
        path = keep_raw(raw_folder, f"{result.suite}-{result.case}", bytes(run.raw), run.profile)
    except InputError as error:
        result.reason += f"\nthe raw bytes were not kept: {error}"
        return
    result.raw_file = str(path.absolute())
    result.replay = replay_command(path, rig.setup.method, rig.setup.detector)
