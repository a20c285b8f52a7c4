"""Decide which candidates are beats: the plain ones at once, the others after a look ahead."""

import math
from collections import deque
from collections.abc import Sequence
from operator import mul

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
    """Takes candidates in order of time. Other weights and bias are for cross-validation."""

    def __init__(
        self, weights: Sequence[float] = evidence.WEIGHTS, bias: float = evidence.BIAS
    ) -> None:
        self._weights, self._bias = weights, bias
        self.waiting: deque[Candidate] = deque()
        self._history = History()
        self._last_sure_s = self._last_step_s = -math.inf

    def decide(self, candidates: list[Candidate], known_until_s: float) -> list[Candidate]:
        """The beats among the candidates so far. The undecided ones stay in `waiting`."""
        self.waiting.extend(candidates)
        beats, waiting, history = [], self.waiting, self._history
        while waiting:
            time_s, height_mv, snr, _, is_outdone, is_step, _, _ = this = waiting.popleft()
            since_s, size = time_s - history.last_s, height_mv / history.height_mv
            is_due = since_s > DUE_RR_SHARE * history.rr_s
            is_strong = size > PLAIN_SIZE and snr > PLAIN_SNR and not (is_outdone or is_step)
            is_beat: bool | None
            if since_s < SHORTEST_RR_S:
                is_beat = False
            elif is_strong and (is_due or since_s > SAME_CYCLE_S):
                is_beat, self._last_sure_s = True, time_s
            elif size < FAINT_SIZE and (is_outdone or (snr < FAINT_SNR and not is_due)):
                is_beat = False
            elif (is_beat := self._look_ahead(this, is_due, known_until_s)) is None:
                waiting.appendleft(this)
                break
            if is_beat:
                history.add_beat(this)
                beats.append(this)
            else:
                history.add_other(this)
        return beats

    def is_likely(self, this: Candidate, reasons: evidence.Evidence) -> bool:
        """The verdict on a candidate that no rule has settled."""
        return self._bias + sum(map(mul, self._weights, reasons)) > 0

    def _look_ahead(self, this: Candidate, is_due: bool, known_until_s: float) -> bool | None:
        """Whether a doubtful candidate is a beat, or None until enough of what follows is known."""
        is_lost = this.time_s - self._last_sure_s > LOST_AFTER_S
        until_s = this.time_s + (LOST_LOOK_AHEAD_S if is_lost else LOOK_AHEAD_S)
        if known_until_s <= until_s:
            return None
        ahead = []
        for other in self.waiting:
            if other.time_s >= until_s:
                break
            ahead.append(other)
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
        is_beat = self.is_likely(this, evidence.gather(this, ahead, seen, history))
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
