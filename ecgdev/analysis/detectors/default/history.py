"""What the default detector remembers of the beats so far."""

import math
from collections import deque

from ecgdev.analysis.detectors.default.candidates import Candidate

REMEMBERED_BEATS = 8
LEARNING_RATE = 0.2
# By the number of beats so far: the usual RR starts as a plain mean.
RR_LEARNING_RATES = [max(LEARNING_RATE, 1 / (count + 1)) for count in range(REMEMBERED_BEATS + 1)]
USUAL_RR_S = 1.0
USUAL_IRREGULARITY = 0.1
LARGEST_SURPRISE = 0.4
LONGEST_RR_STEP = 2  # a pause counts as no more than this many usual intervals
SAME_CYCLE_S = 0.45  # waves farther apart than this are not each other's P or T


class History:
    """The latest beats, with their usual interval and height, and the height of their T waves."""

    def __init__(self) -> None:
        self.beats: deque[Candidate] = deque(maxlen=REMEMBERED_BEATS)
        self.others: deque[Candidate] = deque(maxlen=REMEMBERED_BEATS)
        self.last_s = -math.inf
        self.rr_s = USUAL_RR_S
        self.irregularity = USUAL_IRREGULARITY  # the mean error of rr_s as a forecast, as a share
        self.height_mv = math.inf
        self.t_height_mv = math.inf  # of the beat before the last; until it is seen, it may be tall
        self._latest_t_mv = 0.0

    def add_beat(self, beat: Candidate) -> None:
        # This runs for every beat, and calls of min and max would double its time.
        time_s, height_mv, usual_s = beat.time_s, beat.height_mv, self.rr_s
        if count := len(self.beats):
            rr_s, longest_s = time_s - self.last_s, LONGEST_RR_STEP * usual_s
            error_s = (rr_s if rr_s < longest_s else longest_s) - usual_s
            surprise = (error_s if error_s > 0.0 else -error_s) / usual_s
            surprise = surprise if surprise < LARGEST_SURPRISE else LARGEST_SURPRISE
            self.irregularity += LEARNING_RATE * (surprise - self.irregularity)
            self.rr_s = usual_s + error_s * RR_LEARNING_RATES[count]
            self.height_mv *= (height_mv / self.height_mv) ** LEARNING_RATE
            self.t_height_mv, self._latest_t_mv = self._latest_t_mv, 0.0
        else:
            self.height_mv = height_mv
        self.last_s = time_s
        self.beats.append(beat)

    def add_other(self, wave: Candidate) -> None:
        self.others.append(wave)
        if wave.time_s - self.last_s < SAME_CYCLE_S:
            self._latest_t_mv = max(self._latest_t_mv, wave.height_mv)
