"""Agreement of measured values with a reference, modelled on IEC 60601-2-25."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

DROPPED_SHARE = 0.08
# The standard's largest |mean| and SD of the error on real ECGs.
LIMITS_MS = {"p_ms": (10, 15), "pr_ms": (10, 10), "qrs_ms": (10, 10), "qt_ms": (25, 30)}


@dataclass(frozen=True)
class Pair:
    reference: float | None
    measured: float | None

    @property
    def error(self) -> float | None:
        if self.reference is None or self.measured is None:
            return None
        return self.measured - self.reference


@dataclass(frozen=True)
class Agreement:
    """Over the `records` that have a reference. `dropped` includes the `unmeasured` ones."""

    records: int
    unmeasured: int
    dropped: int
    mean: float | None
    sd: float | None
    within_limits: bool | None  # None where the standard sets none, or with too few records


def agreement(name: str, pairs: Sequence[Pair]) -> Agreement:
    """The error's mean and SD without the worst 8 %, of which unmeasured records come first."""
    records = sum(pair.reference is not None for pair in pairs)
    errors = np.array([pair.error for pair in pairs if pair.error is not None])
    unmeasured, allowed = records - len(errors), round(DROPPED_SHARE * records)
    dropped = max(allowed, unmeasured)
    if records - dropped < 2:
        mean = float(errors.mean()) if len(errors) else None
        failed = name in LIMITS_MS and unmeasured > allowed
        return Agreement(records, unmeasured, dropped, mean, None, False if failed else None)
    kept = errors[np.argsort(abs(errors - errors.mean()), kind="stable")[: records - dropped]]
    mean, sd = float(kept.mean()), float(kept.std(ddof=1))
    within_limits = None
    if name in LIMITS_MS:
        largest_mean, largest_sd = LIMITS_MS[name]
        within_limits = unmeasured <= allowed and abs(mean) <= largest_mean and sd <= largest_sd
    return Agreement(records, unmeasured, dropped, mean, sd, within_limits)
