"""From beat times to a heart rate."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean, median

# A little over the RR of the slowest rate, 10 bpm. A longer wait is asystole.
LONGEST_RR_S = 7.0
RATE_WINDOW_S = 8.0
SHORTEST_WINDOW_S = 2.5
# Intervals this alike, and this many of them, make a run that shows a step of this size.
STEPS = ((1.06, 2, 1.1), (1.02, 5, 1.04))
SHORTEST_RUN_S = 1.2
RUN_BEFORE_STEP = 3
IRREGULAR_CHANGE = 0.1


def recent_rr_s(rr_s: Sequence[float]) -> Sequence[float]:
    """The RR intervals that make the current rate: the last 8 s, or those since a step.

    Empty at the start, while one odd interval would still change the number shown.
    """
    if sum(rr_s) < SHORTEST_WINDOW_S:
        return []
    rr_s = rr_s[-(intervals_since_step(rr_s) or len(rr_s)) :]
    count, total_s = 0, 0.0
    # An even count, so that bigeminy does not swing the mean.
    while count < len(rr_s) and (total_s < RATE_WINDOW_S or count % 2):
        count += 1
        total_s += rr_s[-count]
    return rr_s[len(rr_s) - count :]


def intervals_since_step(rr_s: Sequence[float]) -> int | None:
    """The length of the steady run at the end, if a steady run at another rate came before it."""
    for steady_ratio, fewest, step_ratio in STEPS:
        count = _steady_run(rr_s, steady_ratio)
        earlier_s = rr_s[: -count - 1]  # the interval between the runs may belong to neither
        if count < fewest or sum(rr_s[-count:]) < SHORTEST_RUN_S or not earlier_s:
            continue
        ratio = fmean(rr_s[-count:]) / earlier_s[-1]
        was_steady = _steady_run(earlier_s, steady_ratio) >= min(RUN_BEFORE_STEP, len(earlier_s))
        if was_steady and max(ratio, 1 / ratio) > step_ratio:
            return count
    return None


def has_been_steady(rr_s: Sequence[float]) -> bool:
    """Every interval that makes the current rate is alike."""
    return _steady_run(rr_s, STEPS[0][0]) >= len(recent_rr_s(rr_s))


def is_irregular(rr_s: Sequence[float]) -> bool:
    """Most intervals differ clearly from the one before."""
    changes = [abs(after - before) / after for before, after in pairwise(rr_s)]
    return len(changes) >= 3 and median(changes) > IRREGULAR_CHANGE


def _steady_run(rr_s: Sequence[float], steady_ratio: float) -> int:
    shortest_s, longest_s = float("inf"), 0.0
    for count, interval_s in enumerate(reversed(rr_s)):
        if interval_s < shortest_s:  # min and max would double the time of every reading's rate
            shortest_s = interval_s
        if interval_s > longest_s:
            longest_s = interval_s
        if longest_s > steady_ratio * shortest_s:
            return count
    return len(rr_s)
