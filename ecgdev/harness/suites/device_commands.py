"""Whether a device obeys start, stop, version and close."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from ecgdev.harness.checks import check_that
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.rig import Rig
from ecgdev.harness.session import Session
from ecgdev.link.connection import ANSWER_TIMEOUT_S, Connection
from firmware_proto.errors import LinkError
from firmware_proto.frames import Opcode

AMPLE_SECONDS = 30.0
IN_FLIGHT_S = 0.2  # for samples sent before a stop to arrive
QUIET_S = 0.4
UNANSWERED = f"no answer in {ANSWER_TIMEOUT_S:g} s"


def check_start(rig: Rig) -> Iterator[Measurement]:
    """Some units answer with samples alone, so an acknowledgement is not asked for."""
    with _awake(rig) as session:
        session.connection.stop()
        _count_samples(session.connection, IN_FLIGHT_S)
        yield check_that("starts", _starts(session.connection), "no samples after start")


def check_stop(rig: Rig) -> Iterator[Measurement]:
    with _awake(rig) as session:
        connection = session.connection
        connection.read()
        yield check_that("stop_acknowledged", connection.stop(), UNANSWERED)
        _count_samples(connection, IN_FLIGHT_S)
        yield Measurement.near("samples_after_stop", _count_samples(connection, QUIET_S), "", 0)


def check_version(rig: Rig) -> Iterator[Measurement]:
    with _awake(rig) as session:
        acknowledged = session.connection.send(Opcode.VERSION)
        yield check_that("version_acknowledged", acknowledged, UNANSWERED)
        yield check_that("version_given", bool(session.ask_version()), UNANSWERED)
        session.connection.poll()  # a port that died is the rig's fault, not the firmware's


def check_close(rig: Rig) -> Iterator[Measurement]:
    with _awake(rig) as session:
        connection = session.connection
        connection.stop()
        yield check_that("close_acknowledged", connection.send(Opcode.CLOSE), UNANSWERED)
        _count_samples(connection, IN_FLIGHT_S)
        yield check_that("starts_after_close", _starts(connection), "no samples after start")


@contextmanager
def _awake(rig: Rig) -> Iterator[Session]:
    """A board may reset when its port opens, so it is first started with patience."""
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
