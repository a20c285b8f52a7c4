"""The user's function from a stretch of signal to intervals. Each answer is one reading."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ecgdev.analysis.results import Flag, Reading
from ecgdev.harness.playback import Playback
from ecgdev.harness.readers.answers import NUMBERS, Answer, as_answer
from ecgdev.harness.readers.base import BlockReader, Feed
from ecgdev.harness.readers.hosting import Hosted
from ecgdev.harness.readers.ours import OurMonitor
from ecgdev.harness.readers.pieces import in_pieces
from ecgdev.harness.run import join_blocks
from ecgdev.harness.setup import Setup
from ecgdev.recording import LinkCounts, Recording

CALL_EVERY_S = 1.5
WINDOW_S = 10.0
WINDOW_BEATS = 8  # where they take longer, by our own count
KEPT_S = 50.0


class UsersMethod(BlockReader):
    """Our monitor runs beside it, for the rate that a method may leave out."""

    window_s = WINDOW_S + CALL_EVERY_S

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._ours = OurMonitor(replace(setup, method="global", judge=None))
        self._hosted = Hosted("method", setup.method, setup.limits)
        self.description = self._hosted.name
        # A value that is named to be judged is the user's to give.
        self._may_fill = {"hr_bpm", "qtc_ms"} - set(setup.judge or ())
        if self._ours.is_users:
            self.description += f", and {self._ours.description}"
            self.offers = (*self.offers, "beats")
            self.usual_claims = (*self.usual_claims, "beats")

    def open(self, playback: Playback) -> Feed:
        feed_ours, fs_hz = self._ours.open(playback), playback.profile.fs_hz
        past: deque[Recording] = deque(maxlen=math.ceil(KEPT_S / CALL_EVERY_S))
        shown = [Reading(t_s=0.0)]
        beats: list[int] = []
        fills = set(self._may_fill)
        convert = partial(as_answer, judged=self.judged)

        def read(piece: Recording, t_s: float) -> list[Reading]:
            past.append(piece)
            shown.extend(readings := feed_ours(piece))
            beats.extend(beat for reading in readings for beat in reading.beats)
            del shown[:-1]
            if t_s < min(WINDOW_S, playback.seconds / 2):
                return []
            ours = shown[-1]
            window_s = max(WINDOW_S, WINDOW_BEATS * 60 / ours.hr_bpm if ours.hr_bpm else 0)
            whole = join_blocks(list(past), playback.profile, piece.link or LinkCounts())
            stretch = whole.cut(max(len(whole) - round(window_s * fs_hz), 0), len(whole))
            answer = self._hosted.call(convert, stretch)
            fills.difference_update(answer)  # what it has given once, it must keep giving
            # A rate that is counted from the user's own detector is theirs.
            playback.filled_in = fills - {"hr_bpm"} if self._ours.is_users else set(fills)
            found, beats[:] = np.array(beats, np.int64), []
            return [_reading(t_s, answer, fills, ours, found)]

        return in_pieces(CALL_EVERY_S, fs_hz, read)

    def _read(self, playback: Playback) -> Iterator[list[Reading]]:
        try:
            yield from super()._read(playback)
        finally:
            playback.log = "\n".join(filter(None, [self._hosted.take_log(), self._ours.take_log()]))

    def close(self) -> None:
        self._hosted.close()
        self._ours.close()


def _reading(
    t_s: float, answer: Answer, fills: set[str], ours: Reading, beats: np.ndarray
) -> Reading:
    values: Answer = {name: answer.get(name) for name in NUMBERS}
    rr_ms = ours.rr_ms
    if "hr_bpm" in fills:
        values["hr_bpm"] = ours.hr_bpm
    elif (values["hr_bpm"] or 0) > 0:
        rr_ms = 60_000 / values["hr_bpm"]
    if "qtc_ms" in fills and values["qt_ms"] is not None and rr_ms:
        values["qtc_ms"] = values["qt_ms"] / math.sqrt(rr_ms / 1000)
    flags = answer.get("flags", ())
    if any(name not in answer for name in ("pr_ms", "qrs_ms", "qt_ms")):
        flags = (*flags, Flag.NOT_GIVEN_BY_METHOD)
    return Reading(t_s=t_s, rr_ms=rr_ms, flags=flags, beats=beats, link=ours.link, **values)
