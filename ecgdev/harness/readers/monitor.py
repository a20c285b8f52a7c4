"""The user's streaming monitor, made anew for each play."""

from collections.abc import Iterator
from functools import partial

from ecgdev.analysis.results import Reading
from ecgdev.harness.playback import Playback
from ecgdev.harness.readers.answers import as_answers
from ecgdev.harness.readers.base import MEASURED, BlockReader, Feed
from ecgdev.harness.readers.hosting import Hosted
from ecgdev.harness.readers.pieces import in_pieces
from ecgdev.harness.setup import Setup
from ecgdev.recording import Recording

BLOCK_S = 0.1


class UsersMonitor(BlockReader):
    """A reading is timed by the block that caused it, whatever time it states itself."""

    offers = (*MEASURED, "flags", "beats")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._hosted = Hosted("monitor", setup.monitor, setup.limits)
        self.description = self._hosted.name

    def open(self, playback: Playback) -> Feed:
        self._hosted.make(playback.profile.fs_hz)
        convert = partial(as_answers, judged=self.judged)

        def read(block: Recording, t_s: float) -> list[Reading]:
            answers = self._hosted.call_made(convert, "feed", block)
            return [Reading(t_s=t_s, **answer) for answer in answers]

        return in_pieces(BLOCK_S, playback.profile.fs_hz, read)

    def _read(self, playback: Playback) -> Iterator[list[Reading]]:
        try:
            yield from super()._read(playback)
        finally:
            playback.log = self._hosted.take_log()

    def close(self) -> None:
        self._hosted.close()
