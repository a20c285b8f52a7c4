"""Describe frames or lines that no preset knows, in the tables of a profile."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgdev.probe.envelope import find_checksum, find_counter, frame_start
from ecgdev.probe.periods import MIN_ROWS, Rows, aligned_rows
from ecgdev.probe.result import FrameLayout
from ecgdev.probe.sample_fields import MAX_SLOTS, find_samples
from ecgdev.probe.series import is_signal
from firmware_proto.described.model import UNUSED
from firmware_proto.leads import CHANNELS

MAX_SYNC_BYTES = 5
MAX_END_BYTES = 2
MIN_LINES = 20
MIN_LINE_SHARE = 0.7
MAX_DECIMALS = 6
ASSUMED_SIGNAL_MV = 1.5  # peak to peak, of the largest channel
_NUMBER = re.compile(r"(?<![A-Za-z0-9])[-+]?\d{1,12}(?:\.\d{1,12})?")


@dataclass(frozen=True)
class Draft:
    """A guess at a board.

    Attributes:
        settings: The keys of its profile, without a rate.
        frame: The envelope, if the frames are binary.
        has_signal: Whether any field moves like a signal. If not, `samples` is a placeholder.
    """

    settings: dict[str, Any]
    frame: FrameLayout | None
    has_signal: bool


def draft_frames(data: bytes, length: int) -> Draft | None:
    """Describe binary frames of this length. None means that they have no usable sync."""
    rows = aligned_rows(data, length)
    if len(rows.starts) < MIN_ROWS or (start := frame_start(rows, len(data))) is None:
        return None
    rows = Rows.at(np.frombuffer(data, np.uint8), rows.starts + start, length)
    constants, counter, checksum = rows.constants(), find_counter(rows), find_checksum(rows)
    is_free = np.arange(length) > 0
    if counter:
        is_free[counter["at"] : counter["at"] + counter.get("bytes", 1)] = False
    if checksum:
        is_free[checksum["at"] : checksum["at"] + 1 + ("byte_order" in checksum)] = False
    if not is_free.any():
        return None
    fields = find_samples(rows.values, is_free)
    if fields:
        samples = {"at": fields.at, "bits": 8 * fields.size, "signed": fields.signed}
        samples |= {"per_frame": fields.per_frame} if fields.per_frame > 1 else {}
        taken = slice(fields.at, fields.stop)
    else:
        at = int(np.argmax(is_free * (1 + (constants < 0))))
        samples, taken = {"at": at, "bits": 8}, slice(at, at + 1)
    constants[taken] = -1
    constants[1:][~is_free[1:]] = -1
    layout = FrameLayout(length, *_sync_and_end(rows, constants), counter, checksum)
    frame = {key: value for key, value in vars(layout).items() if value}
    frame |= {"byte_order": fields.byte_order} if fields and fields.size > 1 else {}
    if fields is None:
        return Draft({"frame": frame, "samples": samples | {"leads": ["II"]}}, layout, False)
    leads, scale = _leads_and_scale(fields.values)
    return Draft({**scale, "frame": frame, "samples": samples | {"leads": leads}}, layout, True)


def _sync_and_end(rows: Rows, constants: np.ndarray) -> tuple[str, str]:
    """Zeros are left out of both, as they are more often a field that has not changed yet."""

    def leading(values: np.ndarray) -> bytes:
        return bytes(values[: int(np.argmax(values <= 0))].tolist())

    sync = leading(constants)[:MAX_SYNC_BYTES]
    end = leading(constants[::-1])[:MAX_END_BYTES][::-1]
    return sync.hex(" ").upper() or f"{rows.constants(0xF0)[0] >> 4:X}x", end.hex(" ").upper()


def draft_lines(data: bytes) -> Draft | None:
    """Describe lines of numbers. None means that they are not alike, or hold no signal."""
    text = data.decode("ascii", "replace")
    lines = [line.strip() for line in re.split(r"[\r\n]+", text)[1:-1] if len(line) < 1024]
    forms = [tuple(re.sub(r"\s+", " ", part) for part in _NUMBER.split(line)) for line in lines]
    form, count = Counter(forms).most_common(1)[0] if forms else ((), 0)
    if count < max(MIN_LINES, MIN_LINE_SHARE * len(lines)) or not 1 < len(form) <= MAX_SLOTS + 1:
        return None
    prefix, *separators, after = form
    if len({each.strip() for each in [*separators, after] if each}) > 1:
        return None
    cells = [_NUMBER.findall(line) for line, own in zip(lines, forms, strict=True) if own == form]
    values = np.array(cells, float)
    if not (signals := is_signal(values)).any():
        return None
    decimals = max(len(cell.partition(".")[2]) for cell in np.array(cells)[:, signals].flat)
    decimals = min(decimals, MAX_DECIMALS)
    keys: dict[str, Any] = {
        "prefix": prefix,
        "separator": separators[0].strip() or " " if separators else "",
        "line_end": "" if "\r\n" in text else "\n" if "\n" in text else "\r",
        "decimals": decimals,
    }
    spec = {key: value for key, value in keys.items() if value} | _counter_column(values)
    leads, scale = _leads_and_scale(values * 10**decimals)
    samples = {"bits": 32, "signed": True, "leads": leads}
    return Draft({**scale, "lines": spec, "samples": samples}, None, True)


def _counter_column(values: np.ndarray) -> dict[str, int]:
    for column, steps in enumerate(np.diff(values, axis=0).T):
        if np.mean(steps == 1) >= MIN_LINE_SHARE and values[:, column].min() >= 0:
            period = int(values[:, column].max()) + 1
            wraps = (steps == 1 - period).any()
            return {"counter_column": column, **({"counter_period": period} if wraps else {})}
    return {}


def _leads_and_scale(counts: np.ndarray) -> tuple[list[str], dict[str, Any]]:
    """The usual names for the columns that hold a signal, and a scale that makes it an ECG's."""
    signals = is_signal(counts)
    signals[0] |= not signals.any()
    names = iter(CHANNELS if signals.sum() > 1 else ["II"])
    leads = [next(names, UNUSED) if is_used else UNUSED for is_used in signals]
    lowest, highest = np.quantile(counts[:, signals], (0.002, 0.998), axis=0)
    counts_per_mv = max((highest - lowest).max(), 1) / ASSUMED_SIGNAL_MV
    return leads, {
        "zero_counts": round(np.median(counts[:, signals])),
        "assumed_counts_per_mv": float(f"{counts_per_mv:.2g}"),
    }
