"""Find a database's records, and read what is known to be true of each."""

import csv
import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import wfdb

from ecgdev.analysis.results import INTERVALS
from ecgdev.formats.beat_marks import BEAT_SYMBOLS
from ecgdev.formats.text import MEGABYTE, naming, read_text
from ecgdev.validation.wave_marks import FEWEST_LEADS, global_intervals_ms, waves_of
from firmware_proto.errors import InputError
from firmware_proto.leads import LEADS

Values = dict[str, float | None]

QUANTITIES = (*INTERVALS, "hr_bpm")
MAX_TABLE_BYTES = 20 * MEGABYTE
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
    """The folder's records that can be scored, in order, and the names of those that cannot."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder: name one that holds WFDB records")
    files = {path.name: path for path in folder.absolute().iterdir()}
    headers = [path for path in files.values() if path.suffix == ".hea"]
    if not headers:
        raise InputError(f"no WFDB records (.hea) in {folder}: name the folder that holds them")
    rows = _table_rows(sorted(path for path in files.values() if path.suffix == ".csv"))
    sources, without_truth = [], []
    for header in sorted(headers, key=_in_numeric_order):
        beat_file = files.get(f"{header.stem}.{annotator}")
        names = (f"{header.stem}.{lead.lower()}" for lead in LEADS)
        wave_files = tuple(files[name] for name in names if name in files)
        if len(wave_files) >= FEWEST_LEADS:
            sources.append(Source(header, beat_file, wave_files))
        elif beat_file or header.stem in rows:
            sources.append(Source(header, beat_file, (), rows.get(header.stem, {})))
        else:
            without_truth.append(header.stem)
    if not sources:
        raise InputError(
            f"nothing to score in {folder}: a record needs beats (.{annotator}, see --annotator), "
            "wave marks for each lead (.i, .ii, ...) or a row in a CSV table"
        )
    return sources, without_truth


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


def true_values(source: Source, fs_hz: float) -> Values:
    """Intervals from the wave marks if there are any, and otherwise the table's row."""
    if not source.wave_files:
        return source.table_row
    marks = (_annotations(file, fs_hz) for file in source.wave_files)
    return global_intervals_ms(
        wave for symbols, times_s in marks for wave in waves_of(symbols, times_s)
    )


def says_fibrillation(header: Path) -> bool:
    return _FIBRILLATION.search(read_text(header)) is not None


def _annotations(file: Path, fs_hz: float) -> tuple[list[str], list[float]]:
    try:
        notes = wfdb.rdann(str(file.with_suffix("")), file.suffix[1:])
    except Exception as error:  # wfdb raises all kinds, Exception itself included
        raise InputError(f"{file}: the annotations are damaged or cut off: {error}") from error
    return notes.symbol, (notes.sample / (notes.fs or fs_hz)).tolist()


def _table_rows(tables: list[Path]) -> dict[str, Values]:
    """Record name -> values, from the CSV files whose first column is `record`."""
    rows: dict[str, Values] = {}
    for table in filter(_is_reference_table, tables):
        with naming(table):
            reader = csv.DictReader(read_text(table, MAX_TABLE_BYTES).splitlines())
            try:
                for row in reader:
                    if values := {name: _number(row[name]) for name in QUANTITIES if name in row}:
                        rows[row["record"]] = values
            except (ValueError, csv.Error) as error:
                raise InputError(f"line {reader.line_num}: {error}") from error
    return rows


def _is_reference_table(table: Path) -> bool:
    with naming(table), table.open(encoding="utf-8-sig", errors="replace") as file:
        return file.read(16).lstrip('"').startswith(("record,", 'record",'))


def _number(cell: str | None) -> float | None:
    value = float(cell) if cell and cell.strip() else math.nan
    return value if math.isfinite(value) else None


def _in_numeric_order(header: Path) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", header.stem)]
