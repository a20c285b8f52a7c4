"""Decide which of a file's columns are the ECG, and what each lead is called."""

from collections import Counter

import numpy as np

from ecgdev.formats.contents import Column, Request
from ecgdev.formats.labels import (
    MV_PER_UNIT,
    is_exg,
    lead_in,
    may_be_lead,
    may_hold_ecg,
    mentions_ecg,
    monitor_lead_in,
    names_ecg,
    says_other_quantity,
    words_of,
)
from firmware_proto.errors import InputError
from firmware_proto.leads import CHANNELS, LEADS

EINTHOVEN_TOLERANCE = 0.05  # of lead II's spread
DEVICE_BASELINE_COUNTS = 512  # how far a device's channel rests from its zero level
MAX_LISTED = 16

Leads = dict[str, Column]


def choose_leads(columns: list[Column], request: Request) -> tuple[Leads, list[str]]:
    """The ECG columns by lead name, and notes on whatever had to be assumed."""
    if request.columns:
        return _named([_asked_for(columns, wish) for wish in request.columns]), []
    if standard := _in_standard_order(columns, request):
        return standard, [f"took the columns for leads {', '.join(standard)}, in that order"]
    signals = [c for c in columns if varies(c.values) and not says_other_quantity(c.label)]
    candidates = (
        _named_as_leads(columns)
        or _only([column for column in signals if mentions_ecg(column.label)])
        or _only([column for column in signals if is_exg(column.label)])
        or _only([c for c in columns if mentions_ecg(c.label) and not says_other_quantity(c.label)])
        or _only(signals or [column for column in columns if varies(column.values)] or columns)
    )
    if not candidates:
        raise InputError("holds no column of samples")
    candidates, notes = _beside_flat_leads(candidates, signals)
    leads = _named([(column, None) for column in candidates])
    others = [column for column in columns if column not in candidates]
    return leads, notes + ([f"ignored column {listed(others)}"] if others else [])


def _beside_flat_leads(
    leads: list[Column], signals: list[Column]
) -> tuple[list[Column], list[str]]:
    """Flat leads would read as asystole, so the beats must not lie unseen in another column."""
    if not signals or any(varies(lead.values) for lead in leads):
        return leads, []
    units = {lead.unit for lead in leads}
    if more := [c for c in signals if may_hold_ecg(c.label) and c.unit in units]:
        return leads + more, [f"column {listed(leads)} is flat: took {listed(more)} as well"]
    return leads, [f"warning: column {listed(leads)} is flat: --column chooses another"]


def _named_as_leads(columns: list[Column]) -> list[Column]:
    """A name such as "V" or "X" could be anything, so its unit or its neighbours must agree."""
    has_standard = any(lead_in(column.label) for column in columns)
    has_any = any(names_ecg(column.label) for column in columns)

    def is_lead(column: Column) -> bool:
        if not may_be_lead(column.label):
            return names_ecg(column.label)
        if column.unit in MV_PER_UNIT and column.unit != "V":
            return True
        beside_its_like = any(lead_in(c.label) and c.unit == column.unit for c in columns)
        return monitor_lead_in(column.label) == "V" and has_standard and beside_its_like

    leads = [column for column in columns if is_lead(column)]
    return leads if has_any or not any(mentions_ecg(c.label) for c in columns) else []


def device_channels(columns: list[Column], request: Request) -> bool:
    """Whether these are the eight channels of the device, in its counts."""
    if request.device.board is not None:
        return False
    by_lead = {lead_in(column.label): column for column in columns}
    if all(name in by_lead for name in CHANNELS):
        columns = [by_lead[name] for name in CHANNELS]
    elif len(columns) != len(CHANNELS) or any(by_lead):
        return False
    if any(column.unit not in (None, "counts") for column in columns):
        return False
    used = [column for column in columns if not is_unused(column.values)]
    near_zero = [
        abs(middle(column.values) - request.device.zero_counts) < DEVICE_BASELINE_COUNTS
        for column in used
    ]
    return 2 * sum(near_zero) > len(used) and all(fits_converter(c.values, request) for c in used)


def is_unused(values: np.ndarray) -> bool:
    return bool(np.any(values == 0)) and not np.nan_to_num(values).any()


def fits_converter(values: np.ndarray, request: Request) -> bool:
    lowest, highest = request.device.protocol.counts_range
    return not np.any((values < lowest) | (values > highest) | (values % 1 > 0))


def middle(values: np.ndarray) -> float:
    present = values[~np.isnan(values)]
    return float(np.median(present)) if len(present) else 0.0


def varies(values: np.ndarray) -> bool:
    return len(values) > 0 and bool(np.fmax.reduce(values) > np.fmin.reduce(values))


def obeys_einthoven(one: np.ndarray, two: np.ndarray, three: np.ndarray) -> bool:
    error = two - one - three
    known = ~np.isnan(error)
    return bool(known.any() and error[known].std() < EINTHOVEN_TOLERANCE * two[known].std())


def listed(columns: list[Column]) -> str:
    return ", ".join(map(str, columns[:MAX_LISTED])) + (", …" if columns[MAX_LISTED:] else "")


def _in_standard_order(columns: list[Column], request: Request) -> Leads:
    """Columns without lead names are only trusted when their values show what they are."""
    if any(lead_in(column.label) for column in columns):
        return {}
    if len({len(column.values) for column in columns}) > 1:
        return {}
    if len(columns) == len(LEADS) and obeys_einthoven(*(c.values for c in columns[:3])):
        return dict(zip(LEADS, columns, strict=True))
    if device_channels(columns, request):
        return dict(zip(CHANNELS, columns, strict=True))
    return {}


def _only(candidates: list[Column]) -> list[Column]:
    if len(candidates) > 1:
        raise InputError(
            f"cannot tell which column is the ECG: choose with --column from {listed(candidates)}"
        )
    return candidates


def _asked_for(columns: list[Column], wish: str) -> tuple[Column, str | None]:
    """Find "II", "3" or "A2"; "A2=II" also says which lead it is."""
    name, _, renamed = wish.partition("=")
    name = name.strip()
    if renamed and not lead_in(renamed):
        raise InputError(f"--column {wish}: after = comes one of {', '.join(LEADS)}")
    words = words_of(name)
    for matches in (
        [c for c in columns if str(c.number) == name],
        [c for c in columns if words and words_of(c.label) == words],
        [c for c in columns if lead_in(name) and lead_in(c.label) == lead_in(name)],
        [c for c in columns if words and not name.isdigit() and _starts(c.label, words)],
    ):
        if len(matches) == 1:
            return matches[0], lead_in(renamed)
        if matches:
            raise InputError(f"--column {name} fits {listed(matches)}: give its number")
    raise InputError(f"no signal column {name!r}: choose with --column from {listed(columns)}")


def _starts(label: str, words: list[str]) -> bool:
    return words_of(label)[: len(words)] == words


def _named(chosen: list[tuple[Column, str | None]]) -> Leads:
    names = [
        name or lead_in(column.label) or _own_name(column, len(chosen)) for column, name in chosen
    ]
    repeated, count = Counter(names).most_common(1)[0]
    if count > 1 and repeated in LEADS:
        twins = [c for (c, _), name in zip(chosen, names, strict=True) if name == repeated]
        raise InputError(f"columns {listed(twins)} are each lead {repeated}: choose with --column")
    return {
        name if names.count(name) == 1 else f"{name}-{column.number}": column
        for name, (column, _) in zip(names, chosen, strict=True)
    }


def _own_name(column: Column, lead_count: int) -> str:
    if name := monitor_lead_in(column.label):
        return name
    if lead_count == 1:
        return "ECG"
    return "".join(words_of(column.label.split("(")[0])).upper()[:12] or f"ECG{column.number}"
