"""Whether a device obeys start, stop, version and close."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from ecgdev.harness.checks import check_that
from ecgdev.harness.findings import CannotProduce
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.rig import Rig
from ecgdev.harness.session import Session
from ecgdev.link.connection import ANSWER_TIMEOUT_S, Connection
from firmware_proto.errors import LinkError
from firmware_proto.messages import Opcode

AMPLE_SECONDS = 30.0
IN_FLIGHT_S = 0.2  # for samples sent before a stop to arrive
QUIET_S = 0.4
UNANSWERED = f"no answer in {ANSWER_TIMEOUT_S:g} s"


def check_start(rig: Rig) -> Iterator[Measurement]:
    """Some units answer with samples alone, so an acknowledgement is not asked for."""
    with _awake(rig, Opcode.START, Opcode.STOP) as session:
        session.connection.stop()
        _count_samples(session.connection, IN_FLIGHT_S)
        yield check_that("starts", _starts(session.connection), "no samples after start")


def check_stop(rig: Rig) -> Iterator[Measurement]:
    with _awake(rig, Opcode.STOP) as session:
        connection = session.connection
        connection.read()
        yield from _acknowledgement(rig, Opcode.STOP, connection.stop())
        _count_samples(connection, IN_FLIGHT_S)
        yield Measurement.near("samples_after_stop", _count_samples(connection, QUIET_S), "", 0)


def check_version(rig: Rig) -> Iterator[Measurement]:
    with _awake(rig, Opcode.VERSION) as session:
        yield from _acknowledgement(rig, Opcode.VERSION, session.connection.send(Opcode.VERSION))
        yield check_that("version_given", bool(session.ask_version()), UNANSWERED)
        session.connection.poll()  # a port that died is the rig's fault, not the firmware's


def check_close(rig: Rig) -> Iterator[Measurement]:
    with _awake(rig, Opcode.CLOSE, Opcode.START) as session:
        connection = session.connection
        connection.stop()
        yield from _acknowledgement(rig, Opcode.CLOSE, connection.send(Opcode.CLOSE))
        _count_samples(connection, IN_FLIGHT_S)
        yield check_that("starts_after_close", _starts(connection), "no samples after start")


def _acknowledgement(rig: Rig, command: Opcode, came: bool) -> Iterator[Measurement]:
    """It is judged only where the board's protocol has one."""
    if rig.profile.protocol.answers(command, None, 0)[0]:
        yield check_that(f"{command.name.lower()}_acknowledged", came, UNANSWERED)


@contextmanager
def _awake(rig: Rig, *needed: Opcode) -> Iterator[Session]:
    """A board may reset when its port opens, so it is first started with patience."""
    for command in needed:
        if command not in rig.profile.protocol.commands:
            name = command.name.lower()
            raise CannotProduce(f"the {rig.profile.name} board has no {name} command")
    with rig.session(seconds=AMPLE_SECONDS, real_time=True) as session:
        try:
            session.connection.start()
        except LinkError:
            if session.ask_version() is None:  # no life at all: that is the rig's fault
                raise
        yield session


def _starts(connection: Connection) -> bool:
    connection.send(Opcode.START)
    return len(connection.poll(ANSWER_TIMEOUT_S)) > 0


def _count_samples(connection: Connection, seconds: float) -> int:
    deadline_s, samples = time.monotonic() + seconds, 0
    while (left_s := deadline_s - time.monotonic()) > 0:
        samples += len(connection.poll(left_s))
    return samples
