"""What a candidate's size and shape say, on its own and beside the recent beats."""

from collections.abc import Sequence
from functools import lru_cache
from math import sqrt
from typing import NamedTuple

import numpy as np

from ecgdev.analysis.detectors.default.candidates import (
    HEIGHT,
    NOISE,
    SWING,
    TINY,
    WAVE,
    Candidate,
    stack_measures,
)
from ecgdev.analysis.detectors.default.history import History

DETACHED_MV = 1e-4  # a lead that is held level has next to no height
BEAT_VARIATION = 0.1  # beats differ by this much anyway, so no lead counts as free of noise
SHIFTS = 5  # alignments tried when two waves are compared
SAME_SHAPE = 0.94
VERY_SAME_SHAPE = 0.98  # asked of a wave that is not clear of the noise
MODEST_SNR = 4
REPEATS = 2

# Sharpness is height over swing: 0.3 for a narrow QRS, 0.13 for a wide one or a P, 0.05 for a T.
SHARP = 0.18
WIDE = 0.13
BLUNT = 0.07
T_WAVE_WITHIN_S = 0.42  # at 60 bpm; it goes with the root of RR, as QT does
T_WAVE_GROWTH = 1.5  # from one beat to the next, at most
ROUNDER = 0.7  # a sharpness below this share of a beat's
LARGEST_P_SHARE = 0.3  # of the usual swing
LARGEST_LOW_P_SHARE = 0.5  # the same, for a wave under LARGEST_P_MV
LARGEST_P_MV = 0.28

# A rate meter must ignore a test beat of 0.15 mV. These are just above the most that it reaches.
SMALLEST_SWING_MV = 0.17
SMALLEST_HEIGHT_MV = 0.036
DISTINCT_SNR = 5  # Gaussian noise rarely reaches this
SMALLEST_SHARP_SHARE = 0.25  # of the tallest candidate that follows
SMALLEST_WIDE_SHARE = 0.5


class Comparison(NamedTuple):
    """Sizes and the swing are relative to the typical recent beat. Likeness is a correlation."""

    size: float
    swing: float
    likeness: float
    step: float  # the change of level across the wave, as a share of its swing
    previous_size: float
    next_sizes: list[float]


def compare(this: Candidate, recent: Sequence[Candidate], ahead: list[Candidate]) -> Comparison:
    """Each lead counts by how far its usual beat stands above its noise of the moment."""
    measures = stack_measures([*recent, this, *ahead])
    count, middle = len(recent), (len(recent) - 1) // 2
    total = swing = step = 0.0
    sizes, scales = [0.0] * (2 + len(ahead)), []
    # Plain floats, since numpy's overhead is several times the work on so few numbers.
    for lead, (heights_mv, swings_mv) in enumerate(
        measures[..., :NOISE].transpose(1, 2, 0).tolist()
    ):
        usual_mv = sorted(heights_mv[:count])[middle] + TINY
        noise = measures.item(count, lead, NOISE) / usual_mv
        weight = (heights_mv[count] > DETACHED_MV) / (noise * noise + BEAT_VARIATION**2)
        total += weight
        scales.append(sqrt(weight) / usual_mv)
        # The root keeps an artefact in one lead from outvoting the others.
        for index, height_mv in enumerate(heights_mv[count - 1 :]):
            sizes[index] += weight * sqrt(height_mv / usual_mv)
        swing += weight * sqrt(swings_mv[count] / (sorted(swings_mv[:count])[middle] + TINY))
        change_mv = measures.item(count, lead, -1) - measures.item(count, lead, WAVE.start)
        step += weight * abs(change_mv) / (swings_mv[count] + TINY)
    swing, previous_size, size, *next_sizes = [(x / total) ** 2 + TINY for x in (swing, *sizes)]
    likenesses = _likenesses(measures[: count + 1], scales)
    likeness = likenesses.item(likenesses.argmax())
    return Comparison(size, swing, likeness, step / total, previous_size, next_sizes)


def is_known(this: Candidate, seen: Comparison) -> bool:
    """Whether it has a recent beat's shape, more closely than noise would by chance."""
    return seen.likeness > (SAME_SHAPE if this.snr > MODEST_SNR else VERY_SAME_SHAPE)


def is_t_wave(this: Candidate, history: History) -> bool:
    """A very blunt wave where T belongs, or a fairly blunt one that the last beat had too."""
    if this.time_s - history.last_s > T_WAVE_WITHIN_S * history.rr_s**0.5:
        return False
    is_familiar = this.height_mv < T_WAVE_GROWTH * history.t_height_mv
    is_rounder = this.sharpness < ROUNDER * history.beats[-1].sharpness
    return is_rounder and this.sharpness < (WIDE if is_familiar else BLUNT)


def is_p_wave(this: Candidate, seen: Comparison) -> bool:
    """Small, and rounder than a QRS."""
    is_small = seen.swing < LARGEST_P_SHARE or (
        seen.swing < LARGEST_LOW_P_SHARE and this.measures[:, SWING].max() < LARGEST_P_MV
    )
    return is_small and (this.sharpness < SHARP or seen.size < ROUNDER * seen.swing)


def stands_alone(this: Candidate, ahead: list[Candidate], earlier: Sequence[Candidate]) -> bool:
    """Whether this is a beat when there are no recent beats to go by."""
    is_sharp = this.sharpness > SHARP
    if not _is_large_enough(this, is_sharp) or _is_stray_t_wave(this, ahead):
        return False
    share = SMALLEST_SHARP_SHARE if is_sharp else SMALLEST_WIDE_SHARE
    if any(this.height_mv < share * other.height_mv for other in ahead):
        return False
    # Noise that has only just begun shows in full at the later candidates.
    noise_mv = np.maximum(this.measures[:, NOISE], [this, *ahead][-1].measures[:, NOISE])
    if (this.measures[:, HEIGHT] > (DISTINCT_SNR if is_sharp else MODEST_SNR) * noise_mv).any():
        return True
    # A fast rhythm leaves no quiet stretch to stand out from, but it repeats itself.
    measures = np.array([other.measures for other in (*earlier, *ahead, this)])
    is_same = _likenesses(measures).reshape(-1, SHIFTS) > VERY_SAME_SHAPE
    return bool(is_same.any(axis=1).sum() >= REPEATS)


def _is_large_enough(this: Candidate, is_sharp: bool) -> bool:
    height_mv, swing_mv = this.measures[:, :NOISE].max(axis=0).tolist()
    if is_sharp:
        return swing_mv > SMALLEST_SWING_MV or height_mv > SMALLEST_HEIGHT_MV
    return swing_mv > LARGEST_P_MV


def _is_stray_t_wave(this: Candidate, ahead: list[Candidate]) -> bool:
    """The T wave of a beat that came just before the signal began."""
    tallest = max(ahead, key=lambda other: other.height_mv, default=None)
    limit = BLUNT if tallest is None else min(WIDE, ROUNDER * tallest.sharpness)
    return this.time_s < T_WAVE_WITHIN_S and this.sharpness < limit


def _likenesses(measures: np.ndarray, scales: list[float] | None = None) -> np.ndarray:
    """How well the last wave's slopes correlate with each other's at each shift, end to end.

    `measures` is shaped (waves, leads, columns), and `scales` has a factor for each lead.
    """
    count, leads, columns = measures.shape
    slopes = measures.reshape(-1, columns).dot(_shifted_slopes(columns))
    if leads > 1:
        slopes = slopes.reshape(count, leads, SHIFTS, -1).transpose(0, 2, 1, 3)
        slopes = np.multiply(slopes, np.array(scales or [1.0])[:, None], order="C")
    slopes = slopes.reshape(count * SHIFTS, -1)
    own, others = slopes[SHIFTS // 2 - SHIFTS], slopes[:-SHIFTS]
    energies = np.vecdot(others, others)
    return others.dot(own) / np.sqrt(energies * own.dot(own) + TINY**8)


@lru_cache(maxsize=16)
def _shifted_slopes(columns: int) -> np.ndarray:
    """The matrix that turns a lead's measures into its wave's slopes at each shift, end to end."""
    slopes = np.diff(np.eye(columns)[:, WAVE])
    length = slopes.shape[1] - SHIFTS + 1
    return np.hstack([slopes[:, shift : shift + length] for shift in range(SHIFTS)])
