"""Find the sync bytes, end bytes, counter and checksum in rows of an unknown frame."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from ecgdev.probe.periods import Rows
from firmware_proto.described.checksums import checksum_function
from firmware_proto.described.model import Checksum

MIN_COUNTING_SHARE = 0.7
MIN_CHECKED_SHARE = 0.9
MIN_CHECKSUM_VALUES = 8
CHECKED_ROWS = 100
MAX_HEADER_BYTES = 6
# The bytes alone cannot show where the end of one frame stops and the next begins.
USUAL_ENDS = (b"\r\n", b"\n", b"\r", b"\x03", b"\x04", b"\x01", b"\x00")
_CHECKSUMS: tuple[dict[str, Any], ...] = (
    {"kind": "sum"},
    {"kind": "sum", "negated": True},
    {"kind": "sum", "final_xor": 0xFF},
    {"kind": "xor"},
    {"kind": "crc8"},
    {"kind": "crc8", "polynomial": 0x31, "initial": 0xFF},
    {"kind": "crc8", "polynomial": 0x31, "reflected": True},
    {"kind": "sum", "bytes": 2},
    {"kind": "crc16"},
    {"kind": "crc16", "initial": 0},
    {"kind": "crc16", "initial": 0, "reflected": True},
    {"kind": "crc16", "reflected": True, "final_xor": 0xFFFF},
    {"kind": "crc16", "polynomial": 0x8005, "reflected": True},
    {"kind": "crc16", "polynomial": 0x8005, "reflected": True, "initial": 0},
)


def frame_start(rows: Rows, stream_bytes: int) -> int | None:
    """The column of the first sync byte, or None if no column can be one."""
    constants, length = rows.constants(), rows.length
    if not (constants > 0).any():
        halves = rows.constants(0xF0)
        return next((at for at, half in enumerate(halves) if 0 < half < 0xF0), None)
    if (constants >= 0).all():
        return None
    counter = find_counter(rows)
    beginning = int(-rows.starts[0] % length)
    if beginning != (stream_bytes - rows.starts[-1]) % length:
        beginning = -1  # the capture was not cut between frames

    def merit(run: list[int]) -> float:
        """Sync bytes are large and stand before the counter; a sample's top byte is small."""
        values = constants[run]
        score = sum(1.0 if 0x10 <= value < 0xFF else 0.4 for value in set(values[values > 0]))
        score += 2 * (_sync_pair_in(values) is not None) + 0.5 * (beginning in run)
        return score + 1.5 * bool(counter and score and (counter["at"] - run[-1]) % length <= 2)

    run = max(_constant_runs(constants), key=merit)
    values = constants[run]
    if (pair_at := _sync_pair_in(values)) is not None:
        return run[pair_at]
    if beginning in run and constants[beginning]:
        return beginning
    rest = bytes(values.tolist())
    while end := next((e for e in USUAL_ENDS if rest.startswith(e) and any(rest[len(e) :])), b""):
        rest = rest[len(end) :]
    return run[len(run) - len(rest)]


def _constant_runs(constants: np.ndarray) -> Iterator[list[int]]:
    """The columns of each unbroken run of constants, which may wrap around the row's end."""
    length, varying = len(constants), (constants < 0).nonzero()[0].tolist()
    for before, after in zip(varying, [*varying[1:], varying[0] + length], strict=True):
        if after > before + 1:
            yield [at % length for at in range(before + 1, after)]


def _sync_pair_in(values: np.ndarray) -> int | None:
    """Where a byte is followed by its inverse, as in A5 5A, or by itself, as in AA AA."""
    for is_wanted in (values[:-1] ^ values[1:] == 0xFF, values[:-1] == values[1:]):
        if (found := is_wanted & (values[:-1] >= 0x10) & (values[1:] > 0)).any():
            return int(found.argmax())
    return None


def find_counter(rows: Rows) -> dict[str, Any] | None:
    """The keys of the first field that goes up by one in each frame."""
    follows = np.diff(rows.starts) == rows.length
    if not follows.any():
        return None
    for (bits, shift), at in product(
        ((8, 0), (7, 0), (6, 0), (5, 0), (4, 0), (4, 4)), range(rows.length)
    ):
        values = rows.values[:, at].astype(int) >> shift & (1 << bits) - 1
        steps = np.diff(values)[follows]
        period = int(values.max()) + 1
        wraps = steps[steps < 0]
        if not len(wraps):  # it has not come round yet
            period = 1 << bits
        counts = np.mean(steps % period == 1) >= MIN_COUNTING_SHARE
        if not counts or period < 4 or (len(wraps) and np.mean(wraps == 1 - period) < 0.5):
            continue
        if period & period - 1:
            return {"at": at, "period": period} if bits == 8 else None
        bits = period.bit_length() - 1
        if bits == 8:
            return {"at": at, **_high_byte(rows, at, follows)}
        return {"at": at, "bits": bits, **({"shift": shift} if shift else {})}
    return None


def _high_byte(rows: Rows, at: int, follows: np.ndarray) -> dict[str, Any]:
    """A neighbour that goes up just when the low byte comes round belongs to the counter."""
    steps = np.diff(rows.values.astype(int), axis=0)[follows]
    carries = steps[:, at] < 0
    for high_at, order in ((at - 1, "msb"), (at + 1, "lsb")):
        is_in_row = 0 <= high_at < rows.length
        if is_in_row and carries.any() and np.array_equal(steps[:, high_at] != 0, carries):
            return {"at": min(at, high_at), "bytes": 2, "byte_order": order}
    return {}


def find_checksum(rows: Rows) -> dict[str, Any] | None:
    """The keys of a common checksum in the last bytes that vary. Rows must begin with the sync."""
    stop = int((rows.constants() < 0).nonzero()[0].max(initial=0)) + 1
    some = rows.values[:: max(len(rows.values) // CHECKED_ROWS, 1)]
    for keys, first in product(_CHECKSUMS, range(MAX_HEADER_BYTES + 1)):
        spec = Checksum(**keys)
        # The high byte of a sum of 16 bits may stand still.
        for at in range(stop - spec.size, min(stop, rows.length - spec.size + 1)):
            if at - first < 2:
                continue
            computed = checksum_function(spec, at - first)(some[:, first:at])
            if len(np.unique(computed)) < MIN_CHECKSUM_VALUES:
                continue
            for order in ("msb", "lsb")[: spec.size]:
                sent = unsigned(some[:, at : at + spec.size], order)
                if np.mean(sent == computed) >= MIN_CHECKED_SHARE:
                    byte_order = {"byte_order": order} if spec.size > 1 else {}
                    return {**keys, "at": at, "first": first, **byte_order}
    return None


def unsigned(fields: np.ndarray, byte_order: str) -> np.ndarray:
    """The numbers whose bytes lie along the last axis."""
    weights = 256 ** np.arange(fields.shape[-1], dtype=np.int64)
    return fields @ (weights[::-1] if byte_order == "msb" else weights)
