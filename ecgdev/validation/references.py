"""Find a database's records, and read what is known to be true of each."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import wfdb

from ecgdev.analysis.offline import ONE_MEDIAN_BEAT_S
from ecgdev.analysis.results import INTERVALS
from ecgdev.formats.beat_marks import BEAT_SYMBOLS
from ecgdev.formats.table.named_rows import NoHeaderError, read_named_rows
from ecgdev.formats.text import MEGABYTE, read_text
from ecgdev.recording import Recording
from ecgdev.validation.wave_marks import (
    FEWEST_LEADS,
    MarkedBeat,
    beats_of,
    median_intervals_ms,
    waves_of,
)
from firmware_proto.errors import InputError
from firmware_proto.leads import LEADS

Values = dict[str, float | None]

QUANTITIES = (*INTERVALS, "hr_bpm")
MAX_TABLE_BYTES = 20 * MEGABYTE
# The QT Database's first cardiologist, second pass.
QT_DATABASE_MARKS = "q1c"
MARGIN_S = 1.0  # of signal before the first marked beat and after the last
FLUTTER_STARTS, FLUTTER_ENDS = "[", "]"
_FIBRILLATION = re.compile(r"^#.*atrial fibrillation", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True)
class Source:
    """A record, and where its truth is. It has one kind at least."""

    header: Path
    beat_file: Path | None = None
    wave_files: tuple[Path, ...] = ()
    table_row: Values = field(default_factory=dict)


def find_sources(folder: Path, annotator: str = "atr") -> tuple[list[Source], list[str]]:
    """Find the records of a database, and the truth that each has.

    Args:
        folder: A folder of WFDB records.
        annotator: The ending of the files that label the beats.

    Returns:
        The records that can be scored, in order, and the names of those that cannot.

    Raises:
        InputError: The folder holds no record that can be scored, or a damaged table.
    """
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder: name one that holds WFDB records")
    files = list(folder.absolute().iterdir())
    headers = [path for path in files if path.suffix == ".hea"]
    if not headers:
        raise InputError(f"no WFDB records (.hea) in {folder}: name the folder that holds them")
    rows = _table_rows(sorted(path for path in files if path.suffix == ".csv"))
    sources, without_truth = [], []
    for header in sorted(headers, key=_in_numeric_order):
        source = source_of(header, annotator)
        if source.wave_files:
            sources.append(source)
        elif source.beat_file or header.stem in rows:
            sources.append(replace(source, table_row=rows.get(header.stem, {})))
        else:
            without_truth.append(header.stem)
    if not sources:
        raise InputError(
            f"nothing to score in {folder}: a record needs beats (.{annotator}, see --annotator), "
            f"wave marks (.i, .ii, ... or .{QT_DATABASE_MARKS}) or a row in a CSV table"
        )
    return sources, without_truth


def source_of(header: Path, annotator: str = "atr") -> Source:
    """One record with the annotation files that lie beside it, which may be none."""

    def beside(*endings: str) -> tuple[Path, ...]:
        paths = (header.parent / f"{header.stem}.{ending}" for ending in endings)
        return tuple(path for path in paths if path.is_file())

    by_lead = beside(*(lead.lower() for lead in LEADS))
    wave_files = by_lead if len(by_lead) >= FEWEST_LEADS else beside(QT_DATABASE_MARKS)
    return Source(header, next(iter(beside(annotator)), None), wave_files)


def true_beats(beat_file: Path, fs_hz: float) -> tuple[np.ndarray, list[tuple[float, float]]]:
    """Sample indices, and the spans of ventricular flutter, which are not scored."""
    symbols, times_s = _annotations(beat_file, fs_hz)
    beats = []
    flutter: list[tuple[float, float]] = []
    for symbol, sample in zip(symbols, np.rint(np.multiply(times_s, fs_hz)).tolist(), strict=True):
        if symbol in BEAT_SYMBOLS:
            beats.append(sample)
        elif symbol == FLUTTER_STARTS and not (flutter and math.isinf(flutter[-1][1])):
            flutter.append((sample, math.inf))
        elif symbol == FLUTTER_ENDS:
            flutter[-1:] = [(flutter[-1][0] if flutter else 0, sample)]
    return np.array(beats, np.int64), flutter


def marked_beats(source: Source, fs_hz: float) -> list[MarkedBeat]:
    """The edges of each beat that the cardiologists marked, in order."""
    waves = [wave for file in source.wave_files for wave in waves_of(*_annotations(file, fs_hz))]
    return beats_of(waves, by_lead=len(source.wave_files) > 1)


def true_values(source: Source, fs_hz: float) -> Values:
    """Intervals from the wave marks of the `marked_part`, or without marks the table's row."""
    if not source.wave_files:
        return source.table_row
    return median_intervals_ms(densest_run(marked_beats(source, fs_hz)))


def marked_part(source: Source, recording: Recording) -> Recording:
    """What to measure. A long record is marked only here and there, so 16 s stand for it."""
    fs_hz = recording.fs_hz
    if recording.duration_s <= ONE_MEDIAN_BEAT_S or not (beats := marked_beats(source, fs_hz)):
        return recording
    start = max(0, round((densest_run(beats)[0].r_s - MARGIN_S) * fs_hz))
    return recording.cut(start, start + int(ONE_MEDIAN_BEAT_S * fs_hz))


def says_fibrillation(header: Path) -> bool:
    return _FIBRILLATION.search(read_text(header)) is not None


def densest_run(beats: list[MarkedBeat]) -> list[MarkedBeat]:
    """The longest run of marked beats that one median beat can hold."""
    if not beats:
        return beats
    times_s = np.array([beat.r_s for beat in beats])
    stops = np.searchsorted(times_s, times_s + ONE_MEDIAN_BEAT_S - 2 * MARGIN_S)
    first = int(np.argmax(stops - np.arange(len(beats))))
    return beats[first : stops[first]]


def _annotations(file: Path, fs_hz: float) -> tuple[list[str], list[float]]:
    try:
        notes = wfdb.rdann(str(file.with_suffix("")), file.suffix[1:])
    except Exception as error:  # wfdb raises all kinds, Exception itself included
        raise InputError(f"{file}: the annotations are damaged or cut off: {error}") from error
    return notes.symbol, (notes.sample / (notes.fs or fs_hz)).tolist()


def _table_rows(tables: list[Path]) -> dict[str, Values]:
    """Record name -> values, from the CSV files that have a column `record`."""
    rows: dict[str, Values] = {}
    for table in tables:
        with suppress(NoHeaderError):  # a folder may hold tables of other things
            found = read_named_rows(
                table, "record", QUANTITIES, ["record"], MAX_TABLE_BYTES, warn=False
            )
            rows |= {row.texts["record"]: row.numbers for row in found if row.numbers}
    return rows


def _in_numeric_order(header: Path) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", header.stem)]
