"""Our own monitor as the reader, perhaps with the user's beat detector in it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ecgdev.analysis.live.monitor import Monitor
from ecgdev.analysis.results import Reading
from ecgdev.harness.findings import ProgramFailed
from ecgdev.harness.playback import Playback
from ecgdev.harness.readers.answers import as_array
from ecgdev.harness.readers.base import BOARDS_RATE, MEASURED, USUAL_CLAIMS, BlockReader, Feed
from ecgdev.harness.readers.hosting import Hosted
from ecgdev.harness.setup import Setup, is_users
from ecgdev.recording import Recording
from firmware_proto.errors import InputError


class OurMonitor(BlockReader):
    offers: tuple[str, ...] = (*MEASURED, "flags", "beats")
    usual_claims: tuple[str, ...] = (*USUAL_CLAIMS, "flags", "beats")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._method = setup.method
        self._detector: Any = setup.detector
        self._hosted: Hosted | None = None
        self.description = "ecgdev's own monitor"
        self.is_users = is_users(setup.detector)
        if self.is_users:
            self._hosted = Hosted("detector", setup.detector, setup.limits)
            self._detector = _as_detector(self._hosted)
            self.description += f", with {self._hosted.name}"
        elif setup.profile.protocol.sends_heart_rate:
            self.offers = (*self.offers, BOARDS_RATE)
            self.usual_claims = (*self.usual_claims, BOARDS_RATE)
            self.description += " and the board" * (BOARDS_RATE in self.judged)
        self._new_monitor(setup.profile.fs_hz)

    def open(self, playback: Playback) -> Feed:
        monitor = self._new_monitor(playback.profile.fs_hz)

        def feed(block: Recording) -> list[Reading]:
            try:
                return monitor.feed(block)
            except InputError as error:
                if self._hosted is None:
                    raise
                cause = error.__cause__
                failure = cause if isinstance(cause, ProgramFailed) else ProgramFailed(str(error))
                raise failure from None

        return feed

    def _read(self, playback: Playback) -> Iterator[list[Reading]]:
        try:
            yield from super()._read(playback)
        finally:
            playback.log = self.take_log()

    def take_log(self) -> str:
        return self._hosted.take_log() if self._hosted else ""

    def close(self) -> None:
        if self._hosted is not None:
            self._hosted.close()

    def _new_monitor(self, fs_hz: float) -> Monitor:
        return Monitor(fs_hz, method=self._method, detector=self._detector)


def _as_detector(hosted: Hosted) -> Any:
    def detect(signal_mv: np.ndarray, fs_hz: float) -> Any:
        return hosted.call(as_array, signal_mv, fs_hz)

    detect.__name__ = hosted.name.removeprefix("the detector ")
    vars(detect)["all_leads"] = hosted.takes_all_leads
    return detect
