"""The heart rate that the board itself sends, with no analysis of ours."""

from ecgdev.analysis.conditioning.reblocking import last_claimed_bpm
from ecgdev.analysis.results import Reading
from ecgdev.harness.playback import Playback
from ecgdev.harness.readers.base import BOARDS_RATE, BlockReader, Feed
from ecgdev.harness.readers.pieces import in_pieces
from ecgdev.harness.setup import Setup
from ecgdev.recording import Recording

READING_EVERY_S = 0.1


class BoardsOwnRate(BlockReader):
    offers = usual_claims = (BOARDS_RATE,)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.description = f"the {setup.profile.name} board"

    def open(self, playback: Playback) -> Feed:
        def read(block: Recording, t_s: float) -> list[Reading]:
            return [Reading(t_s=t_s, device_hr_bpm=last_claimed_bpm(block), link=block.link)]

        return in_pieces(READING_EVERY_S, playback.profile.fs_hz, read)
