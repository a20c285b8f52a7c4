"""What every detector needs done to its input."""

import numpy as np
from numpy.typing import ArrayLike

from ecgdev.recording import MAX_LEADS
from firmware_proto.errors import InputError
from firmware_proto.leads import CHANNELS, LEADS

MIN_RATE_HZ = 100
MAX_RATE_HZ = 2000
CLOCK_TOLERANCE = 0.02  # a device that is sold as 100 Hz may measure a little under
REFRACTORY_S = 0.18  # admits 300 bpm, with room for a fast clock and coarse sampling
LONGEST_DROPOUT_S = 0.04  # a longer gap may end at any level, and that step is not the heart's
ENOUGH_COVERAGE = 0.9  # share of the fullest lead's samples that lead II needs to be chosen
# A lead that swings less than this, and less than this share of another, holds only noise.
FLAT_MV = 0.25
FLAT_SHARE = 0.5


def no_beats() -> np.ndarray:
    return np.empty(0, np.int64)


def require_rate(fs: float) -> None:
    if not MIN_RATE_HZ * (1 - CLOCK_TOLERANCE) <= fs <= MAX_RATE_HZ * (1 + CLOCK_TOLERANCE):
        raise InputError(
            f"beats are detected at {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz, not {fs:g}: "
            "check the sample rate, or resample"
        )


def as_leads(signal_mv: ArrayLike) -> np.ndarray:
    """The signal as floats, shaped (samples, leads)."""
    try:
        leads_mv = np.asarray(signal_mv, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"a signal must be an array of numbers in mV: {error}") from error
    if leads_mv.ndim == 1:
        return leads_mv[:, None]
    if leads_mv.ndim != 2 or not 1 <= leads_mv.shape[1] <= MAX_LEADS:
        raise InputError(
            f"a signal must be shaped (samples,) or (samples, leads) with 1 to {MAX_LEADS} leads, "
            f"not {leads_mv.shape}"
        )
    return leads_mv


def usual_lead(lead_count: int) -> int:
    """The column of lead II among 8 or 12 leads, and otherwise the first."""
    return LEADS.index("II") if lead_count in (len(CHANNELS), len(LEADS)) else 0


def one_lead(leads_mv: np.ndarray, fs: float) -> np.ndarray:
    """The usual lead without gaps, or the fullest and largest if that is flat or missing."""
    present = np.isfinite(leads_mv)
    filled_mv = GapFiller(fs, leads_mv.shape[1]).fill(leads_mv)
    spread_mv = filled_mv.std(axis=0)
    coverage = present.sum(axis=0) * (spread_mv > 0)
    usable = coverage >= ENOUGH_COVERAGE * coverage.max()
    usual = usual_lead(leads_mv.shape[1])
    swing_mv = np.ptp(filled_mv, axis=0)
    usable[usual] &= swing_mv[usual] >= min(FLAT_MV, FLAT_SHARE * swing_mv[usable].max())
    return filled_mv[:, usual if usable[usual] else np.argmax(spread_mv * usable)]


class GapFiller:
    """Holds each lead level through its gaps, with the same result at any block size.

    A lead starts at zero, and after a long gap it carries on from the level it was held at.
    """

    def __init__(self, fs: float, lead_count: int) -> None:
        self._longest_dropout = round(LONGEST_DROPOUT_S * fs)
        self._last_mv = np.zeros(lead_count)
        self._offset_mv = np.zeros(lead_count)
        self._missing_for = np.full(lead_count, self._longest_dropout + 1)
        self.was_missing = np.empty((0, lead_count), bool)  # in the latest block

    def fill(self, block_mv: np.ndarray) -> np.ndarray:
        present = np.isfinite(block_mv)
        self.was_missing = ~present
        if len(block_mv) == 0 or not present.all():
            return self._hold(block_mv, present)
        if self._missing_for.any():  # only the first sample can end a gap
            self._hold(block_mv[:1], present[:1])
        self._last_mv = block_mv[-1].copy()
        return block_mv - self._offset_mv

    def _hold(self, block_mv: np.ndarray, present: np.ndarray) -> np.ndarray:
        rows = np.arange(len(block_mv) + 1)[:, None]  # row 0 stands for the earlier blocks
        latest = np.vstack([-self._missing_for, np.where(present, rows[1:], -self._missing_for)])
        latest = np.maximum.accumulate(latest)
        held_mv = np.take_along_axis(np.vstack([self._last_mv, block_mv]), latest.clip(0), axis=0)
        returned = np.diff(latest, axis=0) > self._longest_dropout + 1
        steps_mv = np.where(returned, np.diff(held_mv, axis=0), 0.0)
        offset_mv = np.vstack([self._offset_mv, steps_mv]).cumsum(axis=0)
        self._last_mv, self._offset_mv = held_mv[-1].copy(), offset_mv[-1].copy()
        self._missing_for = len(block_mv) - latest[-1]
        return held_mv[1:] - offset_mv[1:]
