"""What the checks share: the captures, and what the first of them tell about the rest."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar

import numpy as np

from ecgdev.harness.findings import CannotProduce, Figure, NotTested
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.rig import Rig
from ecgdev.harness.run import Run
from ecgdev.harness.suites.signal.diagnosis import Cause, Symptom
from ecgdev.harness.suites.signal.waves import Settings
from ecgdev.recording import Recording
from firmware_proto.leads import CHANNELS

LEAD_IN_S = 2.0  # for the wave to begin, and the filters to follow it
NEEDS_GENERATOR = "it needs a waveform generator or the simulator"

Result = TypeVar("Result")
Findings = Iterator[Symptom | Measurement | NotTested | Figure]


@dataclass(frozen=True, eq=False)
class Capture:
    """`signal_mv` has its gaps bridged; `missing` marks them. Both are (samples, channels)."""

    signal_mv: np.ndarray
    missing: np.ndarray
    detached: np.ndarray


class Survey:
    """One device on one rig. `channels` are those that the stimulus reaches."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.profile = rig.profile
        self.fs_hz = rig.profile.fs_hz
        self.any_wave = rig.drives_apart
        driven = rig.channel_shares if self.any_wave else CHANNELS
        self.channels = [name for name in rig.profile.channels if name in driven]
        self.delay_s = 0.0  # to outwait, once the latency and the stale samples are known
        self.scale = 1.0  # what the profile reads for 1 mV, where its gain is only a guess
        self.results: dict[Callable[..., Any], Any] = {}
        self.last_run: Run | None = None
        self.runs: dict[Callable[..., Any], Run | None] = {}  # the last that each result played

    def limit(self, name: str) -> float | None:
        return self.rig.limits.get(f"signal.{name}")

    def required(self, name: str) -> float:
        """A figure that every set of limits has."""
        return self.rig.limits[f"signal.{name}"]

    @property
    def range_mv(self) -> tuple[float, float]:
        low_mv, high_mv = self.profile.range_mv
        return low_mv / self.scale, high_mv / self.scale

    @property
    def count_mv(self) -> float:
        return 1 / self.profile.counts_per_mv / self.scale

    def samples(self, seconds: float) -> int:
        return round(seconds * self.fs_hz)

    def capture(self, seconds: float, settings: Settings, *, whole: bool = False) -> Capture:
        """Play a wave. What comes before it has settled is left out, unless `whole`."""
        if not self.channels:
            raise CannotProduce("the stimulus reaches none of this board's leads")
        lead_in_s = 0 if whole else LEAD_IN_S + self.delay_s
        self.last_run = self.rig.capture(seconds=seconds + lead_in_s, **settings)
        recording = self.last_run.recording
        return self.bridged(
            recording, self.channels, self.samples(lead_in_s), self.samples(seconds)
        )

    def bridged(
        self, recording: Recording, channels: list[str], first: int = 0, count: int | None = None
    ) -> Capture:
        columns = [recording.leads.index(name) for name in channels]
        count = count or len(recording)
        signal_mv = np.full((count, len(columns)), np.nan)
        detached = np.zeros(signal_mv.shape, bool)
        arrived_mv = recording.signal_mv[first : first + count, columns]
        signal_mv[: len(arrived_mv)] = arrived_mv / self.scale
        if recording.detached is not None:
            detached[: len(arrived_mv)] = recording.detached[first : first + count, columns]
        missing = ~np.isfinite(signal_mv)
        for column_mv, gaps in zip(signal_mv.T, missing.T, strict=True):
            if gaps.all():
                column_mv[:] = 0
            elif gaps.any():
                present = np.flatnonzero(~gaps)
                column_mv[gaps] = np.interp(np.flatnonzero(gaps), present, column_mv[present])
        return Capture(signal_mv, missing, detached)

    def symptom(
        self,
        column: int,
        name: str,
        value: float | None,
        unit: str,
        cause: Cause,
        wording: str,
        *,
        low: float | None = None,
        high: float | None = None,
        expected: float | None = None,
        note: str = "",
    ) -> Symptom:
        """A measurement on one channel, with what a failure would mean."""
        channel = self.channels[column]
        measurement = Measurement(name, value, unit, low, high, expected, note, channel=channel)
        return Symptom(measurement, cause, wording)


def survey_of(rig: Rig) -> Survey:
    """The survey that all the cases on this rig share."""
    survey: Survey = rig.memo.setdefault(("signal", rig.profile), Survey(rig))
    return survey


def once(measure: Callable[[Survey], Result]) -> Callable[[Survey], Result]:
    """Keep a function's result in the survey, so that no wave is played twice."""

    @wraps(measure)
    def kept(survey: Survey) -> Result:
        if measure not in survey.results:
            survey.results[measure] = measure(survey)
            survey.runs[kept] = survey.last_run
        result: Result = survey.results[measure]
        return result

    return kept
