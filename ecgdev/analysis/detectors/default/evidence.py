"""Weigh the reasons for and against a doubtful candidate."""

from math import log
from typing import NamedTuple

from ecgdev.analysis.detectors.default.candidates import Candidate
from ecgdev.analysis.detectors.default.history import SAME_CYCLE_S, History
from ecgdev.analysis.detectors.default.shape import Comparison

BEST_SNR = 15  # a cleaner signal adds no certainty
BEST_LIKENESS = 1.02  # above 1, so that a perfect match is not infinite evidence
SHORT_RR_S = 0.3
SAME_CYCLE_FADE_S = 0.15
RHYTHM_TOLERANCE = 0.3  # of the usual RR
NO_RHYTHM = 0.25  # at this irregularity, as in atrial fibrillation, timing tells nothing
FULL_SIZE = 0.6


class Evidence(NamedTuple):
    """Each is scaled so that the log odds of a beat are about linear in it."""

    clear_of_noise: float
    known_shape: float
    low_swing: float
    step: float
    early: float
    very_early: float
    smaller_than_last: float
    smaller_than_next: float
    splits_rhythm: float


# Log odds, by logistic regression. `python -m tools.detector.fit` fits them, and scores the fit on
# records that were held out of it.
WEIGHTS = Evidence(
    clear_of_noise=2.8,
    known_shape=0.9,
    low_swing=-3.1,
    step=-4.2,
    early=-0.9,
    very_early=-39.9,
    smaller_than_last=-2.5,
    smaller_than_next=-4.3,
    splits_rhythm=-7.2,
)
BIAS = 0.2


def gather(this: Candidate, ahead: list[Candidate], seen: Comparison, history: History) -> Evidence:
    since_s = this.time_s - history.last_s
    smaller_than_next = splits_rhythm = 0.0
    for other, size in zip(ahead, seen.next_sizes, strict=True):
        outdone = _same_cycle(other.time_s - this.time_s) * _shortfall(seen.size / size)
        smaller_than_next = max(smaller_than_next, outdone)
        # If the next one comes just when a beat is due, this one is likely to be an intruder.
        lateness = abs((other.time_s - history.last_s) / history.rr_s - 1) / RHYTHM_TOLERANCE
        splits_rhythm = max(splits_rhythm, (1 - lateness) * min(1, size / FULL_SIZE))
    return Evidence(
        clear_of_noise=log(min(this.snr, BEST_SNR)),
        known_shape=-log(BEST_LIKENESS - max(0, seen.likeness)),
        low_swing=_shortfall(seen.swing),
        step=seen.step**2,
        early=_shortfall(since_s / history.rr_s),
        very_early=max(0, SHORT_RR_S - since_s),
        smaller_than_last=_same_cycle(since_s) * _shortfall(seen.size / seen.previous_size),
        smaller_than_next=smaller_than_next,
        splits_rhythm=splits_rhythm * max(0, 1 - history.irregularity / NO_RHYTHM),
    )


def _shortfall(ratio: float) -> float:
    return -log(ratio) if ratio < 1 else 0.0


def _same_cycle(gap_s: float) -> float:
    return max(0, min(1, (SAME_CYCLE_S - gap_s) / SAME_CYCLE_FADE_S))
