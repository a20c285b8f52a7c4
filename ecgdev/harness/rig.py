"""The one interface through which every case drives a device, whatever is at the far end."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ecgdev.analysis.results import Reading
from ecgdev.harness.evidence.record import CaseResult, Context
from ecgdev.harness.expected import (
    INTERVALS,
    Expected,
    expected_from_truth,
    reference_table,
)
from ecgdev.harness.findings import CannotProduce, NotTested
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.playback import Hookup, Playback
from ecgdev.harness.readers.base import Reader, SamplesOnly
from ecgdev.harness.readers.choice import open_reader
from ecgdev.harness.readers.hosting import HostedPath
from ecgdev.harness.run import Run, join_blocks
from ecgdev.harness.session import Session
from ecgdev.harness.setup import Setup
from firmware_proto.errors import InputError
from firmware_proto.leads import LEADS, derive_leads
from simulator import Scenario, Simulator, scenario
from simulator.heart import calibration
from simulator.reference import intervals_at

DEFAULT_SECONDS = 20.0
MAX_PLAY_S = 3600.0  # a run is kept in memory, at about 200 MB an hour
KEPT_READINGS = 300  # of an endless play
TRUTH_WINDOW_S = 10.0
SETTLE_BEATS = 8  # at slow rates a median beat takes this long to fill
HOLD_S, HOLD_BEATS = 10.0, 4
# The size of a test wave in each lead, where lead II is 1.
LEAD_SHARES = dict(zip(LEADS, derive_leads(calibration.CHANNEL_SHARES)[0].tolist(), strict=True))
# With only these settings the patient is in steady sinus rhythm, which tables describe.
STEADY_SINUS = {"hr_bpm", *INTERVALS, "amplitude_mv", "axis_deg"}
STEADY_SINUS |= {"noise", "front_end", "line", "seed"}

Follower = Callable[[Playback, list[Reading]], None]


@dataclass(eq=False)
class Journal:
    """What a rig played and judged while somebody was listening."""

    last_run: Run | None = None
    signal_s: float = 0.0
    plays: list[tuple[Expected, Reading]] = field(default_factory=list)
    filled_in: set[str] = field(default_factory=set)
    reader_was_used: bool = False
    results: list[CaseResult] = field(default_factory=list)


class Rig(ABC):
    """A device with a signal on its electrodes, and a reader on its port.

    A subclass supplies `connect`. Streaming, reading and evidence are the same for all.
    `memo` lives as long as the rig, so that cases can share what they have captured.
    """

    kind = "simulated"
    description = ""
    has_own_clock = False  # a real crystal is off by a few parts in a thousand
    has_truth = True  # of every beat
    drives_apart = True  # each channel can be given a wave of its own
    knows_timing = True  # sample 0 is the stimulus's time 0

    def __init__(self, setup: Setup | None = None) -> None:
        self.setup = setup or Setup()
        self.profile, self.limits = self.setup.profile, self.setup.limits
        self.channel_shares: Mapping[str, float] = {
            name: LEAD_SHARES[name] for name in self.profile.channels
        }
        self.firmware_version: str | None = None
        self.memo: dict[Any, Any] = {}
        self.journals: list[Journal] = []
        self.reader = open_reader(self.setup)  # refuses bad code before anything is played
        self._through = HostedPath(self.setup.through, self.limits) if self.setup.through else None

    @abstractmethod
    def connect(self, settings: dict[str, Any], real_time: bool) -> AbstractContextManager[Hookup]:
        """Put this signal on the device's electrodes and give its port, or raise CannotProduce."""

    def switch(self, settings: dict[str, Any]) -> None:
        """Change the signal now, while a session is open."""
        raise CannotProduce("this rig cannot change its signal at a known moment")

    def own_measurements(self, run: Run) -> list[Measurement]:
        """What only this rig can see. They join the verdict of every case."""
        return []

    def not_tested(self) -> list[NotTested]:
        """What no run on this rig can show."""
        return []

    def close(self) -> None:  # noqa: B027 (most rigs hold nothing between cases)
        """Release whatever the subclass holds between cases."""

    @property
    def judged(self) -> tuple[str, ...]:
        """The values that the reader claims."""
        return self.reader.judged

    def play(
        self,
        *,
        seconds: float = DEFAULT_SECONDS,
        real_time: bool = False,
        reconnect: bool = False,
        **settings: Any,
    ) -> Run:
        """Stream a scenario through the port and into the reader.

        Args:
            seconds: How much signal to play, at most an hour.
            real_time: Whether a simulator keeps to the clock. Otherwise it runs flat out.
            reconnect: Whether to outlast a port that goes away.
            **settings: Any scenario settings, such as `hr_bpm=72`.

        Returns:
            The readings, the samples and the expected values.

        Raises:
            CannotProduce: The rig cannot make this signal.
            AssertionError: The user's code crashed, hung or gave no readings.
            InputError: A setting is wrong.
            LinkError: The rig broke.
        """
        return self._play(self.reader, settings, seconds, real_time, reconnect)

    def capture(
        self, *, seconds: float = DEFAULT_SECONDS, real_time: bool = False, **settings: Any
    ) -> Run:
        """Like `play`, but for the samples alone: no reader sees them."""
        return self._play(SamplesOnly(self.setup), settings, seconds, real_time)

    def endure(self, seconds: float, follow: Follower, **settings: Any) -> Run:
        """Like `play`, for longer than memory lasts: `follow` gets the readings as they come."""
        return self._play(self.reader, settings, seconds, reconnect=True, follow=follow)

    @contextmanager
    def session(
        self, *, seconds: float, real_time: bool = False, **settings: Any
    ) -> Iterator[Session]:
        """An open port, for cases that talk to the device themselves."""
        with (
            self.connect({**settings, "seconds": seconds}, real_time) as hookup,
            self._recorded(Playback(hookup, self.profile, seconds), settings, []) as playback,
            Session(playback) as session,
        ):
            yield session

    def _play(
        self,
        reader: Reader,
        settings: dict[str, Any],
        seconds: float,
        real_time: bool = False,
        reconnect: bool = False,
        follow: Follower | None = None,
    ) -> Run:
        if not (0 < seconds <= MAX_PLAY_S or follow):
            raise InputError(f"seconds must be above 0 and at most {MAX_PLAY_S:g}, not {seconds}")
        runs: list[Run] = []
        for journal in self.journals:
            journal.reader_was_used |= reader is self.reader
        supply = {**settings, "seconds": seconds + reader.spare_s}
        with self.connect(supply, real_time or reader.starts_in_real_time) as hookup:
            playback = Playback(hookup, self.profile, seconds, real_time, reconnect, bool(follow))
            with self._recorded(playback, settings, runs), closing(reader.read(playback)) as news:
                for readings in news:
                    playback.readings += readings
                    if follow is not None:
                        follow(playback, readings)
                        del playback.readings[:-KEPT_READINGS]
        for journal in self.journals:
            journal.plays.append((runs[0].expected, runs[0].measured))
        if reader.is_users and follow is None:
            reader.require_readings(runs[0], seconds)
        return runs[0]

    @contextmanager
    def _recorded(
        self, playback: Playback, settings: dict[str, Any], runs: list[Run]
    ) -> Iterator[Playback]:
        """A play that breaks off is filed too, because its bytes are the evidence."""
        playback.firmware_version, is_whole = self.firmware_version, False
        try:
            yield playback
            is_whole = playback.samples > 0 and not playback.endless
        finally:
            self.firmware_version = playback.firmware_version
            runs.append(run := self._run_of(playback, settings, is_whole))
            for journal in self.journals:
                journal.last_run = run
                journal.signal_s += run.samples / run.profile.fs_hz
                journal.filled_in |= run.filled_in

    def _run_of(self, playback: Playback, settings: dict[str, Any], is_whole: bool) -> Run:
        hookup, expected = playback.hookup, self.expect(settings)
        beats = true_fs_hz = None
        if is_whole and hookup.simulator is not None:
            beats, true_fs_hz = hookup.simulator.beats, hookup.simulator.fs_hz
        elif is_whole and hookup.truth is not None and playback.blocks:
            recording = join_blocks(playback.blocks, playback.profile, playback.link)
            beats, true_fs_hz = hookup.truth(recording)
        if beats is not None and true_fs_hz is not None:
            end_s = playback.samples / true_fs_hz
            beats = [beat for beat in beats if beat.r_s < end_s]
            if not is_steady_sinus(settings):
                recent = [beat for beat in beats if beat.r_s >= end_s - TRUTH_WINDOW_S]
                expected = expected_from_truth(recent)
        run = Run(
            playback.profile,
            expected,
            self.settle_time_s(expected.hr_bpm),
            beats,
            true_fs_hz,
            playback.samples,
            playback.arrived,
            playback.link,
            playback.reconnects,
            hookup.device,
            playback.readings,
            frozenset(playback.filled_in),
            playback.raw,
            playback.blocks,
            playback.arrivals,
            log=playback.log,
        )
        return replace(run, rig_measurements=self.own_measurements(run)) if is_whole else run

    @contextmanager
    def journal(self) -> Iterator[Journal]:
        """Listen to what is played and judged meanwhile."""
        self.journals.append(journal := Journal())
        try:
            yield journal
        finally:
            self.journals.remove(journal)

    def settle_time_s(self, hr_bpm: float | None = None) -> float:
        """How long the display may take before it must be right and steady."""
        return max(self.limits["readings.settle_s"], SETTLE_BEATS * 60 / hr_bpm if hr_bpm else 0)

    def steady_time_s(self, hr_bpm: float) -> float:
        """Long enough to settle, and then to show that the display stands still."""
        return self.settle_time_s(hr_bpm) + max(HOLD_S, HOLD_BEATS * 60 / hr_bpm)

    def scenario(self, settings: dict[str, Any]) -> Scenario:
        """The endless scenario that a simulator should play for these settings."""
        row = (self.setup.table or {}).get(settings.get("hr_bpm", 0), Expected())
        intervals = {name: getattr(row, name) for name in INTERVALS if getattr(row, name)}
        wanted = {name: value for name, value in settings.items() if name != "replay"}
        return scenario(**{"seed": self.setup.seed, **intervals, **wanted, "seconds": None})

    def simulator(self, settings: dict[str, Any]) -> Simulator:
        """A patient and front end for these settings, with the user's signal path in it."""
        return Simulator(
            self.scenario(settings),
            self.profile,
            replay=settings.get("replay"),
            through=self._through,
        )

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
            if changes and self.profile.board is not None:
                raise CannotProduce(f"the {self.profile.name} board has only one wire format")
            if self.reader.opens_port and self.profile != self.setup.profile:
                raise CannotProduce("needs another wire format than the application expects")
            yield
        finally:
            self.profile = self.setup.profile

    def context(self) -> Context:
        """What a report says before its cases."""
        gaps = [*self.reader.not_tested(), *self.not_tested()]
        return Context(self.facts(), dict(self.setup.meta), self.limits.to_dict(), gaps)

    def facts(self) -> dict[str, Any]:
        """What a report says of this rig."""
        return {
            "kind": self.kind,
            "description": self.description,
            "reader": self.reader.description,
            "reader_is_users": self.reader.is_users,
            "judged": list(self.judged),
            "firmware": self.firmware_version or None,
            "method": str(self.setup.method),
            "detector": str(self.setup.detector or "default"),
            "through": self.setup.through,
            "table": "reference" if self.setup.table is None else "the user's",
            "seed": self.setup.seed,
            "profile": self.profile.to_dict(),
            "board": self.profile.name,
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.close()
        finally:
            self.reader.close()
            if self._through is not None:
                self._through.close()


def is_steady_sinus(settings: dict[str, Any]) -> bool:
    return settings.get("rhythm", "sinus") == "sinus" and set(settings) - {"rhythm"} <= STEADY_SINUS
