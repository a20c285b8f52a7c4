"""Measure one file: whole if it is short, and block by block if it is long."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from ecgdev.analysis.offline import analyze
from ecgdev.analysis.results import Analysis, Reading
from ecgdev.analysis.trend import analyze_blocks
from ecgdev.formats.calibration import TYPICAL_HEIGHT_MV, UNCALIBRATED, beat_height
from ecgdev.formats.printable import printable
from ecgdev.formats.reading import join_blocks, read_blocks
from ecgdev.formats.text import naming
from ecgdev.recording import Recording

MAX_WHOLE_VALUES = 2_400_000  # ten minutes of the device, or 55 of two leads at 360 Hz
FAINT_HEIGHT_MV = (0.02, 0.3)  # too low for the detectors, yet more than a flat line's noise


@dataclass(frozen=True)
class Result:
    """`recording` is only the beginning of a file that `is_long`."""

    file: Path
    recording: Recording
    analysis: Analysis
    duration_s: float
    notes: list[str]
    trend: list[Reading] = field(default_factory=list)
    is_long: bool = False


def measure_file(
    file: Path, reading: dict[str, Any], settings: dict[str, Any], with_trend: bool
) -> Result:
    """`reading` holds the arguments for the reader, and `settings` those for the analysis."""
    progress = _progress_bar()
    task = progress.add_task(printable(file.name), total=1.0)
    blocks = read_blocks(
        file, **reading, on_progress=lambda share: progress.update(task, completed=share)
    )
    start, is_long = _beginning(blocks)
    if not is_long:
        with naming(file):
            return _measure_whole(file, join_blocks(start), settings, with_trend)
    lengths: list[int] = []
    first = start[0]
    with progress, naming(file):
        analysis, trend = analyze_blocks(_counted(chain(start, blocks), lengths), **settings)
    analysis = _without_false_levels(analysis, first)
    duration_s = sum(lengths) / first.fs_hz
    return Result(file, first, analysis, duration_s, list(first.notes), trend, is_long=True)


def _progress_bar() -> Progress:
    name = TextColumn("{task.description}", markup=False)
    columns = name, BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    return Progress(*columns, console=Console(stderr=True), refresh_per_second=2)


def _beginning(blocks: Iterator[Recording]) -> tuple[list[Recording], bool]:
    """As many blocks as can be analysed at once, and whether there may be more."""
    start, value_count = [], 0
    for block in blocks:
        start.append(block)
        value_count += block.signal_mv.size
        if value_count > MAX_WHOLE_VALUES:
            return start, True
    return start, False


def _counted(blocks: Iterator[Recording], lengths: list[int]) -> Iterator[Recording]:
    for block in blocks:
        lengths.append(len(block))
        yield block


def _measure_whole(
    file: Path, recording: Recording, settings: dict[str, Any], with_trend: bool
) -> Result:
    analysis = analyze(recording, **settings)
    if amplified := _amplified(recording):
        retried = analyze(amplified, **settings)
        if retried.hr_bpm is not None and len(retried.beats) > len(analysis.beats):
            recording, analysis = amplified, replace(retried, st_mv={})
    analysis = _without_false_levels(analysis, recording)
    trend = analyze_blocks([recording], **settings)[1] if with_trend else []
    return Result(file, recording, analysis, recording.duration_s, list(recording.notes), trend)


def _without_false_levels(analysis: Analysis, recording: Recording) -> Analysis:
    uncalibrated = any(note.startswith(UNCALIBRATED) for note in recording.notes)
    return replace(analysis, st_mv={}) if uncalibrated else analysis


def _amplified(recording: Recording) -> Recording | None:
    """A device has to ignore faint beats. Other files may just have been saved very small."""
    height_mv = beat_height(recording.signal_mv, recording.fs_hz)
    if recording.profile or not FAINT_HEIGHT_MV[0] < height_mv < FAINT_HEIGHT_MV[1]:
        return None
    factor = round(TYPICAL_HEIGHT_MV / height_mv)
    note = f"the beats are only {height_mv:.2f} mV high: measured after amplifying {factor} times"
    return replace(
        recording, signal_mv=recording.signal_mv * factor, notes=(*recording.notes, note)
    )
