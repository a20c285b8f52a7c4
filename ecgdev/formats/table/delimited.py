"""CSV, TSV and plain text, in and out."""

import csv
import io
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgdev.formats.assembly import RATE_AGREEMENT, assemble
from ecgdev.formats.beat_marks import Annotations
from ecgdev.formats.choosing import device_channels, varies
from ecgdev.formats.contents import Column, Contents, Request, require_room
from ecgdev.formats.labels import (
    S_PER_UNIT,
    is_counter,
    is_time,
    lead_in,
    mentions_ecg,
    says_time,
    unit_in,
)
from ecgdev.formats.registry import Format, Opened, Rank, Source
from ecgdev.formats.safe_write import replacing
from ecgdev.formats.table.parsing import ROWS_AT_A_TIME, Table, parse_table
from ecgdev.formats.table.time_column import places_of, rises, timing_of
from ecgdev.formats.table.title_lines import stated_labels, stated_rates, stated_unit
from ecgdev.formats.text import read_text
from ecgdev.recording import LinkCounts, Recording
from firmware_proto.errors import InputError
from firmware_proto.leads import CHANNELS
from firmware_proto.text import looks_like_text

MAX_MISSING_SHARE = 0.9


def read_delimited(text: str, request: Request) -> Recording:
    table = parse_table(text)
    columns = _labelled(table)
    contents = timed_contents(columns, stated_rates(table.title), request)
    contents.notes[:0] = table.notes
    _undo_thousands(contents, request)
    recording = assemble(contents, request, sort_leads=True)
    if recording.profile and not columns[0].label and looks_like_text(text[:1000].encode()):
        # The older firmware's lines, saved as they came.
        damaged = int(np.isnan(recording.signal_mv).all(axis=1).sum())
        return replace(recording, link=LinkCounts(len(recording) - damaged, damaged, damaged))
    return recording


def timed_contents(columns: list[Column], rates: set[float], request: Request) -> Contents:
    """The columns that are signals, at the rate that is stated or that a time column gives."""
    clocks = [column for column in columns if _keeps_time(column)]
    contents = Contents([column for column in columns if column not in clocks])
    if not contents.columns:
        raise InputError("holds no column of samples")
    try:
        _follow_time(contents, clocks, rates)
    except InputError as error:
        if request.fs_hz is None:
            raise InputError(f"{error}: pass --fs HZ") from None
        contents.notes.append(f"{error}: the rows were taken as evenly spaced")
    return contents


def _labelled(table: Table) -> list[Column]:
    columns = table.columns
    labels = stated_labels(table.title, len(columns))
    if labels and not any(lead_in(column.label) for column in columns):
        columns = [
            replace(column, label=label, unit=column.unit or unit_in(label))
            for column, label in zip(columns, labels, strict=True)
        ]
    unit = stated_unit(table.title)
    return [replace(column, unit=column.unit or unit) for column in columns]


def _undo_thousands(contents: Contents, request: Request) -> None:
    """Eight channels that all rest near 2.048 are the device's counts, with a separator."""
    if len(contents.columns) != len(CHANNELS) or request.unit is not None:
        return
    larger = [replace(c, values=np.round(c.values * 1000, 6)) for c in contents.columns]
    if device_channels(larger, request):
        contents.columns = larger
        contents.notes.append("read values such as 2.048 as counts with a thousands separator")


def _keeps_time(column: Column) -> bool:
    """Whether this is a time or a row counter, and so not a signal."""
    if column.unit == "clock" or (says_time(column.label) and not mentions_ecg(column.label)):
        return True
    # A lead may carry a test ramp; only a leading "i" is more likely to be an index.
    is_lead = lead_in(column.label) and (column.label, column.number) != ("i", 1)
    return not is_lead and rises(column.values)


def _may_be_time(column: Column) -> bool:
    """A rising column with some other name, further along the row, may be any running total."""
    likely = column.unit == "clock" or is_time(column.label) or not column.label
    return (likely or column.number == 1) and varies(column.values) and not _counts_rows(column)


def _follow_time(contents: Contents, clocks: list[Column], rates: set[float]) -> None:
    """Set the rate, and open up the gaps. A time column and a stated rate have to agree."""
    if len(rates) > 1:
        raise InputError(f"the title gives {' and '.join(f'{r:g}' for r in sorted(rates))} Hz")
    contents.fs_hz = min(rates, default=None)
    counters = [column for column in clocks if _counts_rows(column)]
    times = [column for column in clocks if _may_be_time(column)]
    if not times:
        for counter in counters[:1]:
            with suppress(InputError):
                _open_gaps(contents, places_of(counter.values))
        return
    # The finest one with a name: a logger may stamp rows with the wall clock as well.
    time = max(
        times, key=lambda c: (is_time(c.label) or c.unit == "clock", _distinct(c), -c.number)
    )
    try:
        timing = timing_of(time.values, time.unit if time.unit in (*S_PER_UNIT, "clock") else None)
    except InputError as error:
        raise InputError(f"time column {time} {error}") from None
    if contents.fs_hz is None:
        contents.fs_hz = timing.fs_hz
        contents.notes.append(
            f"time column {time}, read in {timing.unit}, gives {timing.fs_hz:g} Hz"
        )
    elif abs(timing.fs_hz / contents.fs_hz - 1) > RATE_AGREEMENT:
        raise InputError(
            f"the title gives {contents.fs_hz:g} Hz but time column {time} gives {timing.fs_hz:g}"
        )
    _open_gaps(contents, timing.places)


def _distinct(column: Column) -> int:
    return len(np.unique(column.values))


def _counts_rows(column: Column) -> bool:
    if column.unit == "clock" or column.unit in S_PER_UNIT or np.any(column.values % 1 != 0):
        return False
    steps = np.diff(column.values)
    in_ones = len(steps) > 0 and np.median(steps) == 1
    return in_ones or is_counter(column.label)


def _open_gaps(contents: Contents, places: np.ndarray) -> None:
    length = places[-1] + 1
    if length == len(places):
        return
    if len(places) < (1 - MAX_MISSING_SHARE) * length:
        raise InputError("the time stamps leave most of the recording missing")
    require_room(length * len(contents.columns))
    for index, column in enumerate(contents.columns):
        values = np.full(int(length), np.nan)
        values[places.astype(np.int64)] = column.values
        contents.columns[index] = replace(column, values=values)
    contents.notes.append(
        f"{length - len(places):.0f} rows are missing and keep their place in time"
    )


def write_csv(path: Path, recording: Recording, delimiter: str = ",") -> None:
    """Seconds and millivolts under one header row. A missing sample is an empty cell."""
    rows = np.column_stack([np.arange(len(recording)) / recording.fs_hz, recording.signal_mv])
    with path.open("w", encoding="utf-8", newline="") as file:
        labels = [f"{_inert(lead)} (mV)" for lead in recording.leads]
        csv.writer(file, delimiter=delimiter, lineterminator="\n").writerow(["time (s)", *labels])
        for start in range(0, len(rows), ROWS_AT_A_TIME):
            block = io.StringIO()
            np.savetxt(block, rows[start : start + ROWS_AT_A_TIME], "%.6f", delimiter)
            file.write(block.getvalue().replace("nan", ""))


def _inert(label: str) -> str:
    """Keep a spreadsheet from taking a label for a formula."""
    return f"'{label}" if label.startswith(("=", "+", "-", "@")) else label


def _read(source: Source) -> Opened:
    if not source.is_text:
        raise InputError(
            "holds binary data in no format that ecgdev reads: a WFDB signal needs its .hea file "
            "beside it, and a board's capture its --profile, which `ecgdev probe FILE` finds"
        )
    return Opened(read_delimited(read_text(source.path), source.request))


def _write(path: Path, recording: Recording, annotations: Annotations, force: bool) -> list[str]:
    with replacing(path, force) as scratch:
        write_csv(scratch, recording, "\t" if path.suffix.lower() == ".tsv" else ",")
    return []


FORMATS = [
    Format("table", lambda source: True, _read, Rank.LAST, write=_write, suffixes=(".csv", ".tsv"))
]
