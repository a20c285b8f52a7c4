"""One page for a recording: readings, the leads on paper, the median beat and detector stages.

The page is laid out in millimetres, so a PDF printed at full size is true to scale. With twelve
leads and no stages it is A4.
"""

import textwrap
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgdev.analysis.results import Analysis
from ecgdev.formats.printable import printable
from ecgdev.recording import Recording
from ecgdev.view import paper
from ecgdev.view.beat_plot import draw_median_beat
from ecgdev.view.figures import FAINT_INK, INK, MM_PER_INCH, SERIES, WARNING, save_figure, tidy
from ecgdev.view.wording import AXES, MEASUREMENTS, flags_in_words, whole_number

Stages = Mapping[str, Mapping[str, np.ndarray]]

PAGE_WIDTH_MM = 297.0
LEFT_MM = (PAGE_WIDTH_MM - paper.WIDTH_MM) / 2
TRACE_LEFT_MM = LEFT_MM + paper.LEFT_MM
TITLE_MM = 13.0
SUMMARY_MM = 67.0
STAGE_MM = 30.0
READINGS_LEFT_MM = 158.0
READING_COLUMNS = 6
READING_CELL_MM = (21.0, 13.0)
NOTE_CHARACTERS = 92
NOTE_LINES = 7
LEAD_IN_S = 1.0


class _Page:
    """A figure on which things are placed in mm from the top left corner."""

    def __init__(self, height_mm: float) -> None:
        self.figure = Figure(figsize=(PAGE_WIDTH_MM / MM_PER_INCH, height_mm / MM_PER_INCH))
        self._height_mm = height_mm

    def axes(self, left_mm: float, top_mm: float, width_mm: float, height_mm: float) -> Axes:
        corner = self._point(left_mm, top_mm + height_mm)
        size = width_mm / PAGE_WIDTH_MM, height_mm / self._height_mm
        return self.figure.add_axes((*corner, *size))

    def write(self, left_mm: float, top_mm: float, text: str, size: float, colour: str) -> None:
        x, y = self._point(left_mm, top_mm)
        self.figure.text(x, y, printable(text), size=size, color=colour, parse_math=False)

    def _point(self, left_mm: float, top_mm: float) -> tuple[float, float]:
        return left_mm / PAGE_WIDTH_MM, 1 - top_mm / self._height_mm


def save_analysis_plot(
    path: str | Path,
    recording: Recording,
    analysis: Analysis,
    stages: Stages | None = None,
    force: bool = False,
    *,
    title: str = "",
) -> None:
    """Write the page as PNG, PDF or SVG. `stages` are those of `detector_stages`."""
    stages = stages or {}
    start_s = _start_s(recording, analysis.beats)
    paper_mm = paper.paper_size_mm(recording)
    stages_top_mm = TITLE_MM + paper_mm[1]
    summary_top_mm = stages_top_mm + STAGE_MM * len(stages)
    page = _Page(summary_top_mm + SUMMARY_MM)

    facts = f"{recording.duration_s:.1f} s at {recording.fs_hz:g} Hz, {len(analysis.beats)} beats"
    page.write(LEFT_MM, TITLE_MM - 3, f"{title}    {facts}".strip(), 10, INK)
    paper_axes = page.axes(LEFT_MM, TITLE_MM, *paper_mm)
    paper.draw_paper(paper_axes, recording, start_s=start_s, beats=analysis.beats)
    for index, (name, traces) in enumerate(stages.items()):
        top_mm = stages_top_mm + index * STAGE_MM + 8
        axes = page.axes(TRACE_LEFT_MM, top_mm, paper.SHEET_S * paper.MM_PER_S, STAGE_MM - 11)
        _draw_stage(axes, name, traces, recording.fs_hz, start_s)
    if analysis.median_beat is None:
        page.write(TRACE_LEFT_MM, summary_top_mm + 10, "No median beat", 8, FAINT_INK)
    else:
        beat_axes = page.axes(TRACE_LEFT_MM + 2, summary_top_mm + 9, 120, SUMMARY_MM - 22)
        draw_median_beat(beat_axes, analysis.median_beat, analysis.marks)
    _write_readings(page, summary_top_mm + 8, analysis)
    _write_notes(page, summary_top_mm + 35, recording, analysis)
    save_figure(page.figure, Path(path), force)


def _start_s(recording: Recording, beats: np.ndarray) -> float:
    """The start of the recording, unless its first sheet would show next to no beats."""
    first_beat_s = beats[0] / recording.fs_hz if len(beats) else 0.0
    if first_beat_s < paper.SHEET_S / 2:
        return 0.0
    return max(0.0, min(first_beat_s - LEAD_IN_S, recording.duration_s - paper.SHEET_S))


def _draw_stage(
    axes: Axes, name: str, traces: Mapping[str, np.ndarray], fs_hz: float, start_s: float
) -> None:
    first = round(start_s * fs_hz)
    axes.set_prop_cycle(color=SERIES)
    for label, trace in traces.items():
        shown = trace[first : first + round(paper.SHEET_S * fs_hz)]
        axes.plot(start_s + np.arange(len(shown)) / fs_hz, shown, linewidth=0.7, label=label)
    tidy(axes)
    axes.set_xlim(start_s, start_s + paper.SHEET_S)
    axes.xaxis.set_major_formatter("{x:g} s")
    axes.set_title(name, fontsize=8, loc="left", weight="bold", pad=3)
    axes.legend(
        fontsize=7, frameon=False, ncols=5, loc="lower right", bbox_to_anchor=(1, 1), borderpad=0
    )


def _write_readings(page: _Page, top_mm: float, analysis: Analysis) -> None:
    for index, (key, label, unit) in enumerate(MEASUREMENTS + AXES):
        row, column = divmod(index, READING_COLUMNS)
        left_mm = READINGS_LEFT_MM + column * READING_CELL_MM[0]
        cell_top_mm = top_mm + row * READING_CELL_MM[1]
        page.write(left_mm, cell_top_mm, f"{label} ({unit})", 7, FAINT_INK)
        page.write(left_mm, cell_top_mm + 6, whole_number(getattr(analysis, key)), 14, INK)


def _write_notes(page: _Page, top_mm: float, recording: Recording, analysis: Analysis) -> None:
    flags = flags_in_words(analysis)
    notes = [(f"Flags: {'; '.join(flags) or 'none'}", WARNING if flags else FAINT_INK)]
    if analysis.st_mv:
        levels = ",  ".join(f"{lead} {round(mv * 1000):+d}" for lead, mv in analysis.st_mv.items())
        notes.append((f"ST (µV): {levels}", INK))
    if link := analysis.link:
        notes.append((f"Link: {link.frames} frames, {link.lost} lost, {link.corrupt} corrupt", INK))
    notes += [(note, FAINT_INK) for note in recording.notes]
    lines = [
        (line, colour) for note, colour in notes for line in textwrap.wrap(note, NOTE_CHARACTERS)
    ]
    for index, (line, colour) in enumerate(lines[:NOTE_LINES]):
        page.write(READINGS_LEFT_MM, top_mm + 4 * index, line, 7, colour)
