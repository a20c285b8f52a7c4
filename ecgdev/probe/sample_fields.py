"""Guess where the samples are in an unknown frame, and how they are written.

Read the right way, a signal takes small steps. So the guess is the block of equal fields whose
steps take the fewest bits to write down, against reading each of its bytes alone.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ecgdev.probe.envelope import unsigned
from ecgdev.probe.series import is_signal, step_bits

MAX_ROWS = 4000
MIN_SAVED_BITS = 0.05
# A constant byte beside a sample costs nothing to include, so each byte must earn its place.
BITS_PER_BYTE_TAKEN = 0.01
MAX_SLOTS = 64


@dataclass(frozen=True, eq=False)
class SampleFields:
    """Equal fields that follow each other.

    Attributes:
        at: The first one's offset in the frame.
        size: The bytes in each.
        byte_order: `msb` or `lsb`.
        signed: Whether they are two's complement.
        per_frame: How many samples of each channel a frame holds.
        values: The counts, shaped (samples, channels).
    """

    at: int
    size: int
    byte_order: str
    signed: bool
    per_frame: int
    values: np.ndarray

    @property
    def stop(self) -> int:
        """The offset after the last field."""
        return self.at + self.size * self.per_frame * int(self.values.shape[1])


def find_samples(rows: np.ndarray, is_free: np.ndarray) -> SampleFields | None:
    """The likeliest block among the free columns, or None if none of them holds a signal."""
    rows = rows[-MAX_ROWS:]
    alone_bits = step_bits(rows)
    best, most_saved = None, MIN_SAVED_BITS
    for size, order, signed in product((2, 3, 4), ("msb", "lsb"), (False, True)):
        for phase in range(size):
            count = (rows.shape[1] - phase) // size
            columns = phase + np.arange(count * size).reshape(count, size)
            values = _read(rows[:, columns], order, signed)
            saved = alone_bits[columns].sum(axis=1) - step_bits(values)
            saved = np.where(is_signal(values), saved, np.minimum(saved, 0))
            saved = np.where(is_free[columns].all(axis=1), saved, -np.inf)
            total, first, stop = _best_run(saved - BITS_PER_BYTE_TAKEN * size)
            if total > most_saved:
                most_saved = total
                best = (phase + first * size, size, order, signed, values[:, first:stop])
    best = best or _single_bytes(rows, is_free)
    if best is None:
        return None
    at, size, order, signed, values = best
    per_frame = _samples_per_frame(values)
    values = values.reshape(len(values) * per_frame, -1)
    return SampleFields(at, size, order, signed, per_frame, values[:, :MAX_SLOTS])


def _read(fields: np.ndarray, byte_order: str, signed: bool) -> np.ndarray:
    values, half = unsigned(fields, byte_order), 1 << 8 * fields.shape[-1] - 1
    return (values ^ half) - half if signed else values


def _best_run(gains: np.ndarray) -> tuple[float, int, int]:
    """The largest sum of neighbours, and their first and stop index."""
    best, total, first = (0.0, 0, 0), 0.0, 0
    for index, gain in enumerate(gains.tolist()):
        if total <= 0:
            total, first = 0.0, index
        total += gain
        best = max(best, (total, first, index + 1), key=lambda run: run[0])
    return best


def _single_bytes(
    rows: np.ndarray, is_free: np.ndarray
) -> tuple[int, int, str, bool, np.ndarray] | None:
    readings = {signed: _read(rows[:, :, None], "msb", signed) for signed in (False, True)}
    signed = min(readings, key=lambda each: step_bits(readings[each])[is_free].sum())
    total, first, stop = _best_run(np.where(is_signal(readings[signed]) & is_free, 1, -np.inf))
    return (first, 1, "msb", signed, readings[signed][:, first:stop]) if total else None


def _samples_per_frame(values: np.ndarray) -> int:
    """In a run of samples, the step into the next frame is no larger than those within one."""
    fields = values.shape[1]
    for channels in (count for count in range(1, fields) if fields % count == 0):
        series = values.reshape(-1, channels)
        steps, per_frame = np.abs(np.diff(series, axis=0)).sum(axis=1), fields // channels
        is_even = steps[per_frame - 1 :: per_frame].mean() < 1.3 * steps.mean()
        if is_even and step_bits(series).mean() < step_bits(values).mean():
            return per_frame
    return 1
