"""Beat-by-beat comparison, modelled on AAMI EC57."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

MATCH_WINDOW_S = 0.15


@dataclass(frozen=True)
class BeatScore:
    """Beats that were found, missed and made up. Scores add up to the gross total."""

    tp: int = 0
    fn: int = 0
    fp: int = 0

    def __add__(self, other: "BeatScore") -> "BeatScore":
        return BeatScore(self.tp + other.tp, self.fn + other.fn, self.fp + other.fp)

    @property
    def se_percent(self) -> float | None:
        return 100 * self.tp / (self.tp + self.fn) if self.tp + self.fn else None

    @property
    def ppv_percent(self) -> float | None:
        return 100 * self.tp / (self.tp + self.fp) if self.tp + self.fp else None


def match_beats(reference: np.ndarray, found: np.ndarray, window: float) -> tuple[np.ndarray, ...]:
    """Which beats of each sorted array have a partner within `window`, one to one.

    On a line, pairing the earliest two that fit gives the most pairs.
    """
    matched = np.zeros(len(reference), bool), np.zeros(len(found), bool)
    references, founds = reference.tolist(), found.tolist()
    i = j = 0
    while i < len(references) and j < len(founds):
        lag = founds[j] - references[i]
        if abs(lag) <= window:
            matched[0][i] = matched[1][j] = True
        i += lag >= -window
        j += lag <= window
    return matched


def score_beats(
    reference: np.ndarray,
    found: np.ndarray,
    fs_hz: float,
    unscored: Sequence[tuple[float, float]] = (),
) -> BeatScore:
    """Compare sample indices. Nothing counts within the `unscored` (first, last) spans."""
    reference, found = np.sort(reference), np.sort(found)
    reference = reference[_outside(reference, unscored)]
    was_found, is_true = match_beats(reference, found, MATCH_WINDOW_S * fs_hz)
    made_up = _outside(found[~is_true], unscored)
    return BeatScore(int(was_found.sum()), int((~was_found).sum()), int(made_up.sum()))


def _outside(beats: np.ndarray, spans: Sequence[tuple[float, float]]) -> np.ndarray:
    outside = np.ones(len(beats), bool)
    for first, last in spans:
        outside &= (beats < first) | (beats > last)
    return outside
