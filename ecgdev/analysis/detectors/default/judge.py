"""Decide which candidates are beats: the plain ones at once, the others after a look ahead."""

import math
from collections import deque
from itertools import islice, takewhile

from ecgdev.analysis.detectors.default import evidence, shape
from ecgdev.analysis.detectors.default.candidates import SHORTEST_RR_S, Candidate
from ecgdev.analysis.detectors.default.history import SAME_CYCLE_S, History

LOOK_AHEAD_S = 0.6
LOST_LOOK_AHEAD_S = 1.5

# Most candidates are settled by these alone. Sizes are shares of the usual height.
PLAIN_SIZE = 0.55
PLAIN_SNR = 6
FAINT_SIZE = 0.25
FAINT_SNR = 3
DUE_RR_SHARE = 0.75

# A beat is sure if it is clear of the noise, or has the very shape of an earlier one. Without
# a sure beat for this long, the rhythm is no guide: noise would keep it going for ever.
LOST_AFTER_S = 2.5


class Judge:
    def __init__(self) -> None:
        self.waiting: deque[Candidate] = deque()
        self._history = History()
        self._last_sure_s = self._last_step_s = -math.inf

    def decide(self, candidates: list[Candidate], known_until_s: float) -> list[Candidate]:
        """The beats among the candidates so far. The undecided ones stay in `waiting`."""
        self.waiting.extend(candidates)
        beats, waiting = [], self.waiting
        while waiting and (is_beat := self._is_beat(waiting[0], known_until_s)) is not None:
            this = waiting.popleft()
            if is_beat:
                self._history.add_beat(this)
                beats.append(this)
            else:
                self._history.add_other(this)
        return beats

    def _is_beat(self, this: Candidate, known_until_s: float) -> bool | None:
        """None until enough of what follows is known."""
        history = self._history
        since_s, size = this.time_s - history.last_s, this.height_mv / history.height_mv
        if since_s < SHORTEST_RR_S:
            return False
        is_due = since_s > DUE_RR_SHARE * history.rr_s
        is_strong = size > PLAIN_SIZE and this.snr > PLAIN_SNR and not this.is_outdone
        if is_strong and not this.is_step and (is_due or since_s > SAME_CYCLE_S):
            self._last_sure_s = this.time_s
            return True
        if size < FAINT_SIZE and (this.is_outdone or (this.snr < FAINT_SNR and not is_due)):
            return False
        is_lost = this.time_s - self._last_sure_s > LOST_AFTER_S
        until_s = this.time_s + (LOST_LOOK_AHEAD_S if is_lost else LOOK_AHEAD_S)
        if known_until_s <= until_s:
            return None
        ahead = list(takewhile(lambda c: c.time_s < until_s, islice(self.waiting, 1, None)))
        return self._weigh(this, ahead, is_due, is_lost)

    def _weigh(self, this: Candidate, ahead: list[Candidate], is_due: bool, is_lost: bool) -> bool:
        history = self._history
        if not history.beats:
            return self._note_if_sure(this, shape.stands_alone(this, ahead, history.others))
        if self._is_lone_step(this) or shape.is_t_wave(this, history):
            return False
        seen = shape.compare(this, history.beats, ahead)
        is_known = shape.is_known(this, seen)
        if is_known and not this.is_outdone and (is_due or seen.size > PLAIN_SIZE):
            return self._note_if_sure(this, True)
        if not is_known and shape.is_p_wave(this, seen):
            return False
        if is_lost:
            return self._note_if_sure(this, shape.stands_alone(this, ahead, history.others))
        is_beat = evidence.speaks_for_a_beat(evidence.gather(this, ahead, seen, history))
        self._note_if_sure(this, is_beat and (is_known or this.snr > shape.MODEST_SNR))
        return is_beat

    def _is_lone_step(self, this: Candidate) -> bool:
        """An electrode that comes off makes one step. A QRS with a very high ST makes many."""
        if not this.is_step:
            return False
        since_s, self._last_step_s = this.time_s - self._last_step_s, this.time_s
        return since_s > LOST_AFTER_S and not self._history.beats[-1].is_step

    def _note_if_sure(self, this: Candidate, is_sure: bool) -> bool:
        if is_sure:
            self._last_sure_s = this.time_s
        return is_sure
