"""The one interface through which every case drives a device, whatever is at the far end."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from ecgdev.analysis.monitor import Monitor
from ecgdev.analysis.results import Reading
from ecgdev.harness.evidence.record import CaseResult
from ecgdev.harness.expected import (
    INTERVALS,
    Expected,
    Table,
    expected_from_truth,
    reference_table,
)
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.run import Run
from ecgdev.harness.session import Hookup, Session
from firmware_proto.errors import InputError
from firmware_proto.leads import CHANNELS
from firmware_proto.profile import DeviceProfile
from simulator import Scenario, Simulator, scenario
from simulator.heart import calibration
from simulator.reference import intervals_at

DEFAULT_SECONDS = 20.0
MAX_PLAY_S = 3600.0  # a run is kept in memory, at about 200 MB an hour
TRUTH_WINDOW_S = 10.0
# The size of a test wave in each channel, where lead II is 1.
CHANNEL_SHARES = dict(zip(CHANNELS, calibration.CHANNEL_SHARES[0].tolist(), strict=True))
# With only these settings the patient is in steady sinus rhythm, which tables describe.
STEADY_SINUS = {"hr_bpm", *INTERVALS, "amplitude_mv", "noise", "front_end", "line", "seed"}


class CannotProduce(Exception):
    """The rig cannot make what the case needs, so the case is skipped. The message says why."""


@dataclass(frozen=True)
class Setup:
    """What every rig is told. `table` replaces the reference table."""

    profile: DeviceProfile = field(default_factory=DeviceProfile)
    method: str = "global"
    detector: str | None = None
    seed: int = 0
    table: Table | None = None
    firmware: Path | None = None


class Rig(ABC):
    """A subclass supplies `connect`. Streaming, analysis and evidence are the same for all."""

    kind = "simulated"
    description = ""
    has_own_clock = False  # a real crystal is off by a few parts in a thousand
    has_truth = True  # of every beat
    channel_shares: Mapping[str, float] = CHANNEL_SHARES

    def __init__(self, setup: Setup | None = None) -> None:
        self.setup = setup or Setup()
        self.profile = self.setup.profile
        self.firmware_version: str | None = None
        self.raw_folder: Path | None = None  # where failing cases keep their bytes
        self.last_run: Run | None = None
        # For the pytest plugin, which empties them after each test.
        self.played: list[tuple[Expected, Reading]] = []
        self.verified: list[CaseResult] = []
        self._open_monitor()  # refuses a bad method or detector before anything is played

    @abstractmethod
    def connect(self, settings: dict[str, Any], real_time: bool) -> AbstractContextManager[Hookup]:
        """Put this signal on the device's electrodes and give its port, or raise CannotProduce."""

    def own_measurements(self, run: Run) -> list[Measurement]:
        """What only this rig can see. They join the verdict of every case."""
        return []

    def close(self) -> None:  # noqa: B027 (most rigs hold nothing between cases)
        """Release whatever is held between cases."""

    def play(
        self,
        *,
        seconds: float = DEFAULT_SECONDS,
        real_time: bool = False,
        reconnect: bool = False,
        **settings: Any,
    ) -> Run:
        """Stream `seconds` of a scenario through the port and the monitor.

        A simulator runs flat out unless `real_time`. `reconnect` outlasts a port that goes away.
        """
        if not 0 < seconds <= MAX_PLAY_S:
            raise InputError(f"seconds must be above 0 and at most {MAX_PLAY_S:g}, not {seconds}")
        with self.session(
            seconds=seconds, real_time=real_time, reconnect=reconnect, **settings
        ) as session:
            run = session.run
            for block, readings in session.stream(seconds):
                run.blocks.append(block)
                run.readings += readings
                run.arrivals.append((time.monotonic(), run.arrived))
            if session.hookup.simulator is not None:
                _add_truth(run, session.hookup.simulator, settings)
            run.rig_measurements = self.own_measurements(run)
        self.played.append((run.expected, run.measured))
        return run

    @contextmanager
    def session(
        self, *, seconds: float, real_time: bool = False, reconnect: bool = False, **settings: Any
    ) -> Iterator[Session]:
        """An open port, for cases that talk to the device themselves or outlast memory."""
        run = Run(self.profile, self.expect(settings))
        with self.connect({**settings, "seconds": seconds}, real_time) as hookup:
            self.last_run, run.device = run, hookup.device
            with Session(hookup, run, self._open_monitor(), reconnect) as session:
                if self.firmware_version is None:
                    self.firmware_version = session.ask_version() or ""
                yield session

    def scenario(self, settings: dict[str, Any]) -> Scenario:
        """The endless scenario that a simulator should play for these settings."""
        row = (self.setup.table or {}).get(settings.get("hr_bpm", 0), Expected())
        intervals = {name: getattr(row, name) for name in INTERVALS if getattr(row, name)}
        return scenario(**{"seed": self.setup.seed, **intervals, **settings, "seconds": None})

    def expect(self, settings: dict[str, Any]) -> Expected:
        """From the settings and the table alone, so that a wrong simulator fails too."""
        if not is_steady_sinus(settings):
            return Expected()
        hr_bpm = self.scenario(settings).intervals.hr_bpm
        row = (self.setup.table or reference_table(with_disputed=True)).get(hr_bpm)
        if any(settings.get(name) is not None for name in INTERVALS):
            row = Expected(*self.scenario(settings).intervals)  # the others move to make room
        return (row or Expected(*intervals_at(hr_bpm))).overruled_by(settings)

    @contextmanager
    def speaking(self, **changes: Any) -> Iterator[None]:
        """Another wire profile for a while. Only a simulated device follows it."""
        self.profile = replace(self.setup.profile, **changes)
        try:
            yield
        finally:
            self.profile = self.setup.profile

    def forget_runs(self) -> None:
        self.last_run, self.played, self.verified = None, [], []

    def facts(self) -> dict[str, Any]:
        """What a report says of this rig."""
        return {
            "kind": self.kind,
            "description": self.description,
            "firmware": self.firmware_version or None,
            "method": self.setup.method,
            "detector": self.setup.detector or "default",
            "table": "reference" if self.setup.table is None else "the user's",
            "seed": self.setup.seed,
            "profile": asdict(self.profile),
        }

    def _open_monitor(self) -> Monitor:
        return Monitor(self.profile.fs_hz, method=self.setup.method, detector=self.setup.detector)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def is_steady_sinus(settings: dict[str, Any]) -> bool:
    return settings.get("rhythm", "sinus") == "sinus" and set(settings) - {"rhythm"} <= STEADY_SINUS


def _add_truth(run: Run, simulator: Simulator, settings: dict[str, Any]) -> None:
    run.true_fs_hz, end_s = simulator.fs_hz, run.samples / simulator.fs_hz
    run.beats = [beat for beat in simulator.beats if beat.r_s < end_s]
    if not is_steady_sinus(settings):
        recent = [beat for beat in run.beats if beat.r_s >= end_s - TRUTH_WINDOW_S]
        run.expected = expected_from_truth(recent)
