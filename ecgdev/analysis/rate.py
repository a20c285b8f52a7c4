"""From beat times to a heart rate."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean, median

# A little over the RR of the slowest rate, 10 bpm. A longer wait is asystole.
LONGEST_RR_S = 7.0
RATE_WINDOW_S = 8.0
# Two or more RR intervals this alike, lasting this long, are a steady run.
STEADY_RATIO = 1.06
SHORTEST_RUN_S = 1.2
STEP_RATIO = 1.1
RUN_BEFORE_STEP = 3
IRREGULAR_CHANGE = 0.1


def recent_rr_s(rr_s: Sequence[float]) -> Sequence[float]:
    """The RR intervals that make the current rate: the last 8 s, or those since a step."""
    rr_s = rr_s[-(intervals_since_step(rr_s) or len(rr_s)) :]
    count, total_s = 0, 0.0
    # An even count, so that bigeminy does not swing the mean.
    while count < len(rr_s) and (total_s < RATE_WINDOW_S or count % 2):
        count += 1
        total_s += rr_s[-count]
    return rr_s[len(rr_s) - count :]


def intervals_since_step(rr_s: Sequence[float]) -> int | None:
    """The length of the steady run at the end, if a steady run at another rate came before it."""
    count = _steady_run(rr_s)
    if count < 2 or sum(rr_s[-count:]) < SHORTEST_RUN_S:
        return None
    earlier_s = rr_s[: -count - 1]  # the interval between the runs may belong to neither
    if _steady_run(earlier_s) < min(RUN_BEFORE_STEP, max(len(earlier_s), 1)):
        return None
    ratio = fmean(rr_s[-count:]) / earlier_s[-1]
    return count if max(ratio, 1 / ratio) > STEP_RATIO else None


def is_irregular(rr_s: Sequence[float]) -> bool:
    """Most intervals differ clearly from the one before."""
    changes = [abs(after - before) / after for before, after in pairwise(rr_s)]
    return len(changes) >= 3 and median(changes) > IRREGULAR_CHANGE


def _steady_run(rr_s: Sequence[float]) -> int:
    shortest_s, longest_s = float("inf"), 0.0
    for count, interval_s in enumerate(reversed(rr_s)):
        shortest_s, longest_s = min(shortest_s, interval_s), max(longest_s, interval_s)
        if longest_s > STEADY_RATIO * shortest_s:
            return count
    return len(rr_s)
