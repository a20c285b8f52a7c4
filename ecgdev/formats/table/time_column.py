"""Get the sample rate, and the places of missing rows, from time stamps.

Stamps may be rounded (360 Hz in whole milliseconds), jitter, or come in bursts from a host.
"""

from dataclasses import dataclass

import numpy as np

from ecgdev.formats.labels import S_PER_UNIT
from firmware_proto.errors import InputError

DAY_S = 86400.0
LIKELY_RATE_HZ = (90.0, 8200.0)  # narrower than the factor of 1000 between time units
MAX_DRIFT_S = 0.1
RISES_PER_FALL = 50
MAX_BACKWARD_STEPS = 4
WHOLE_RATE_SAMPLES = 0.05  # a rate is whole if rounding moves the last sample less than this


@dataclass(frozen=True)
class Timing:
    """`places` is each row's sample index: it jumps where rows are missing."""

    fs_hz: float
    places: np.ndarray
    unit: str


def rises(values: np.ndarray) -> bool:
    """Whether a column climbs all the way, as time and counters do and no ECG does."""
    present = values[~np.isnan(values)]
    steps = np.diff(present)
    ups, downs = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    return len(np.unique(present)) > 2 and ups > RISES_PER_FALL * downs


def timing_of(stamps: np.ndarray, unit: str | None) -> Timing:
    """`unit` is a key of S_PER_UNIT, "clock", or None if the rate has to show which it is."""
    if np.isnan(stamps).mean() > 0.5 or len(stamps) < 3:
        raise InputError("is mostly empty")
    known = np.flatnonzero(~np.isnan(stamps))
    if unit == "clock":
        stamps, unit = stamps.copy(), "s"
        stamps[known] = np.unwrap(stamps[known], period=DAY_S)
    stamps = np.interp(np.arange(len(stamps)), known, stamps[known] - stamps[known[0]])
    places = places_of(stamps)
    step, drift = _fit(places[known], stamps[known])
    unit = unit or _likely_unit(step)
    if drift * S_PER_UNIT[unit] > MAX_DRIFT_S:
        raise InputError("does not advance at one steady rate")
    fs_hz = 1 / (step * S_PER_UNIT[unit])
    is_whole = abs(round(fs_hz) / fs_hz - 1) * places[-1] < WHOLE_RATE_SAMPLES
    return Timing(float(round(fs_hz, 0 if is_whole else 3)), places, unit)


def places_of(stamps: np.ndarray) -> np.ndarray:
    """Each row's sample index, leaving room for the rows that the stamps show to be missing."""
    steps = np.diff(stamps)
    longest = _longest_step(stamps, steps)
    usual = steps <= longest
    if not usual.any() or steps[usual].mean() <= 0 or steps.min() < -MAX_BACKWARD_STEPS * longest:
        raise InputError(f"runs backwards or stands still at row {steps.argmin() + 2} of the data")
    # A stamp that was only late is followed by short steps, until the host has caught up.
    leaps = np.flatnonzero(~usual)
    full_steps = np.append(np.flatnonzero(steps >= steps[usual].mean() / 2), len(steps))
    caught_up = full_steps[np.searchsorted(full_steps, leaps, side="right")]
    for leap, end in zip(leaps, caught_up, strict=True):
        usual[leap:end] = False
    if steps[usual].sum() <= 0:
        raise InputError("is too uneven")
    elapsed = (stamps[caught_up] - stamps[leaps]) / steps[usual].mean()
    advance = np.ones(len(steps))
    advance[leaps] += np.maximum(0, np.rint(elapsed) - (caught_up - leaps))
    return np.concatenate([[0], np.cumsum(advance)])


def _longest_step(stamps: np.ndarray, steps: np.ndarray) -> float:
    """The longest step between neighbouring rows that is not a gap."""
    median = np.median(steps)
    lag = max(1, len(steps) // 4)
    overall = np.median(stamps[lag:] - stamps[:-lag]) / lag
    if median <= overall / 4:  # several rows to a stamp
        return 2.5 * float(np.median(steps[steps >= min(overall, steps.max())]))
    # Gaps only lengthen steps, so the short ones show the jitter.
    jitter = median - np.percentile(steps, 0.5)
    rounding = 1.5 * _resolution(stamps)
    return float(median + max(0.5 * median, rounding, 2 * jitter * (jitter > rounding)))


def _resolution(stamps: np.ndarray) -> float:
    """The last decimal place that the stamps use."""
    for decimals in range(7):
        scaled = stamps[:1000] * 10**decimals
        if scaled.max() > 0.5 and np.allclose(scaled, np.rint(scaled), rtol=0, atol=0.01):
            return 10.0**-decimals
    return 0.0


def _fit(places: np.ndarray, stamps: np.ndarray) -> tuple[float, float]:
    """The step of the best straight line, and how far the stamps stray from that line."""
    steps = np.diff(stamps)
    fresh = 1 + np.flatnonzero(steps > stamps[-1] / places[-1] / 2)  # a repeated stamp is stale
    if len(fresh) < 2:
        raise InputError("is too coarse")
    line = np.polynomial.Polynomial.fit(places[fresh], stamps[fresh], 1)
    drift = np.percentile(np.abs(stamps[fresh] - line(places[fresh])), 90)
    if line(1) <= line(0):
        raise InputError("runs backwards")
    return float(line.deriv()(0)), float(drift)


def _likely_unit(step: float) -> str:
    if abs(step - 1) < 1e-6:
        raise InputError("counts in ones, which may be samples or milliseconds")
    low_hz, high_hz = LIKELY_RATE_HZ
    for unit in ("s", "ms", "us", "ns"):
        if low_hz <= 1 / (step * S_PER_UNIT[unit]) <= high_hz:
            return unit
    raise InputError(f"has steps of {step:g}, in a unit that is not clear")
