"""A result of `ecgdev analyze`, laid out for people."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from statistics import median

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from ecgdev.analysis.results import Analysis, Reading
from ecgdev.file_analysis import FileAnalysis
from ecgdev.formats.printable import printable
from ecgdev.view.wording import AXES, MEASUREMENTS, NOT_MEASURED, flags_in_words, whole_number

TREND_ROWS = 24
CELL_CHARS = 9
LABEL_CHARS = 7


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. The bar appears when it is first called."""
    label = TextColumn("{task.description}", markup=False)
    columns = label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    progress = Progress(*columns, console=Console(stderr=True), refresh_per_second=2)
    task = progress.add_task(printable(name), total=1.0)
    with ExitStack() as shown:

        def update(share: float) -> None:
            if not progress.live.is_started:
                shown.enter_context(progress)
            progress.update(task, completed=share)

        yield update


def print_result(result: FileAnalysis) -> None:
    rows = [_row(_number(key, getattr(result, key)) for key, _, _ in MEASUREMENTS)]
    if any(key in result.machine for key, _, _ in MEASUREMENTS):
        theirs = _row(_number(key, result.machine.get(key)) for key, _, _ in MEASUREMENTS)
        rows = [f"{rows[0]}  ecgdev", f"{theirs}  machine"]
    lines = [
        f"{result.file}: {_clock(result.duration_s)} at {result.fs_hz:g} Hz, "
        f"{len(result.beats)} beats in {', '.join(result.recording.leads)}",
        _row(f"{label} {unit}" for _, label, unit in MEASUREMENTS),
        *rows,
        *(f"  {label:<{LABEL_CHARS}}{text}" for label, text in _details(result)),
        *(f"  {'Note':<{LABEL_CHARS}}{note}" for note in result.notes),
        *_trend_lines(result.trend),
    ]
    print(*map(printable, lines), "", sep="\n", flush=True)


def _row(cells: Iterator[str] | list[str]) -> str:
    return "".join(cell.rjust(CELL_CHARS) for cell in cells)


def _number(key: str, value: float | None) -> str:
    return f"{value:.1f}" if key == "hr_bpm" and value is not None else whole_number(value)


def _clock(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def _details(analysis: Analysis) -> Iterator[tuple[str, str]]:
    if analysis.rr_sd_ms is not None:
        extremes = f"{whole_number(analysis.rr_min_ms)} to {whole_number(analysis.rr_max_ms)}"
        yield "RR", f"{extremes} ms, SD {analysis.rr_sd_ms:.1f} ms"
    ranges = [
        f"{label} ±{analysis.uncertainty_ms[key]:.0f}"
        for key, label, _ in MEASUREMENTS
        if key in analysis.uncertainty_ms and getattr(analysis, key) is not None
    ]
    if ranges:
        yield "Range", f"{', '.join(ranges)} ms, 9 times in 10"
    axes = [(label.split()[0], getattr(analysis, key)) for key, label, _ in AXES]
    if any(degrees is not None for _, degrees in axes):
        texts = (f"{wave} {NOT_MEASURED if d is None else f'{round(d)}°'}" for wave, d in axes)
        yield "Axes", ", ".join(texts)
    if analysis.st_mv:
        levels = (f"{lead} {round(mv * 1000):+d}" for lead, mv in analysis.st_mv.items())
        yield "ST µV", ", ".join(levels)
    if link := analysis.link:
        yield "Link", f"{link.frames} frames, {link.lost} lost, {link.corrupt} corrupt"
    if analysis.flags:
        yield "Flags", "; ".join(flags_in_words(analysis))


def _trend_lines(trend: Sequence[Reading]) -> Iterator[str]:
    """A screenful: each row is the median of the windows since the row before."""
    if not trend:
        return
    quantities = [quantity for quantity in MEASUREMENTS if quantity.key != "rr_ms"]
    yield ""
    yield _row(["Until", *(f"{label} {unit}" for _, label, unit in quantities)])
    step = math.ceil(len(trend) / TREND_ROWS)
    for start in range(0, len(trend), step):
        windows = trend[start : start + step]
        values = [[getattr(reading, key) for reading in windows] for key, _, _ in quantities]
        known = [[value for value in column if value is not None] for column in values]
        medians = [whole_number(median(column) if column else None) for column in known]
        yield _row([_clock(windows[-1].t_s), *medians])
