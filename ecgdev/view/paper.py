"""Leads on ECG paper. The axes' units are millimetres, so the squares are always true."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from ecgdev.formats.printable import printable
from ecgdev.recording import Recording
from ecgdev.view.figures import FAINT_INK, INK, MEASURED
from firmware_proto.leads import CHANNELS, LEADS

SHEET_S = 10.0
MM_PER_S = 25.0
MM_PER_MV = 10.0
ROW_MM = 30.0
LEFT_MM = 10.0  # holds the calibration pulse
EDGE_MM = 5.0
WIDTH_MM = LEFT_MM + SHEET_S * MM_PER_S + EDGE_MM
COLUMNS = 4
ROWS = 3
TALLEST_MM = 45.0  # beyond this the gain is halved
SMALLEST_MM = 2.5  # below this it is doubled
GRIDS = ((1, "#f9dcdc", 0.3), (5, "#eda6a6", 0.5))  # spacing in mm, colour, line width


@dataclass(frozen=True)
class _Strip:
    lead: str
    row: int
    left_s: float = 0.0  # its place on the sheet
    from_s: float = 0.0  # the part of the signal that it shows
    seconds: float = SHEET_S


def paper_size_mm(recording: Recording) -> tuple[float, float]:
    """Say how large a sheet must be for `draw_paper` to be true to scale.

    Args:
        recording: Its leads decide the number of rows.

    Returns:
        The width and the height in mm.
    """
    return WIDTH_MM, (_lay_out(recording)[-1].row + 1) * ROW_MM + 2 * EDGE_MM


def draw_paper(
    axes: Axes, recording: Recording, *, start_s: float = 0.0, beats: np.ndarray | None = None
) -> None:
    """Draw ten seconds on ECG paper.

    Twelve leads, or the eight they derive from, come as four columns and a rhythm strip. Any
    other set gets a row for each lead. Nothing is filtered: only each strip's offset is removed.

    Args:
        axes: Where to draw. `paper_size_mm` gives the size at which the squares are 1 mm.
        recording: The signal.
        start_s: The time at the left edge.
        beats: Sample indices to mark under the last row.
    """
    first = round(start_s * recording.fs_hz)
    sheet = recording.cut(first, first + round(SHEET_S * recording.fs_hz))
    _, height_mm = paper_size_mm(sheet)
    mm_per_mv = _gain_mm_per_mv(sheet)
    _draw_grid(axes, height_mm)
    for strip in _lay_out(sheet):
        zero_mm = height_mm - EDGE_MM - strip.row * ROW_MM - ROW_MM / 2
        _draw_strip(axes, sheet, strip, zero_mm, mm_per_mv)
    if beats is not None:
        shown = beats[(beats >= first) & (beats < first + len(sheet))] - first
        beats_mm = LEFT_MM + shown / sheet.fs_hz * MM_PER_S
        axes.plot(beats_mm, np.full(len(shown), EDGE_MM + 1), "^", color=MEASURED, markersize=3)
    doubt = "" if sheet.is_calibrated else " (uncalibrated)"
    scale = f"{MM_PER_S:g} mm/s    {mm_per_mv:g} mm/mV{doubt}    "
    span = f"{start_s:.1f} to {start_s + sheet.duration_s:.1f} s"
    axes.text(LEFT_MM, 1.2, scale + span, fontsize=7, color=FAINT_INK)


def _lay_out(sheet: Recording) -> list[_Strip]:
    if set(sheet.leads) not in (set(CHANNELS), set(LEADS)):
        return [_Strip(lead, row) for row, lead in enumerate(sheet.leads)]
    column_s = SHEET_S / COLUMNS
    # In a short recording, the last columns repeat its end rather than stay empty.
    latest_s = max(sheet.duration_s - column_s, 0.0)
    strips = []
    for index, lead in enumerate(LEADS):
        column, row = divmod(index, ROWS)
        left_s = column * column_s
        strips.append(_Strip(lead, row, left_s, min(left_s, latest_s), column_s))
    return [*strips, _Strip(_rhythm_lead(sheet), ROWS)]


def _rhythm_lead(sheet: Recording) -> str:
    return next((lead for lead in ("II", *LEADS) if np.isfinite(sheet.lead(lead)).any()), "II")


def _gain_mm_per_mv(sheet: Recording) -> float:
    """The standard gain, halved or doubled until the tallest lead fits and can be read."""
    leads_mv = [lead_mv[np.isfinite(lead_mv)] for lead_mv in sheet.signal_mv.T]
    tallest_mm = MM_PER_MV * max((np.ptp(mv) for mv in leads_mv if len(mv)), default=0.0)
    if tallest_mm > TALLEST_MM:
        return MM_PER_MV / 2 ** math.ceil(math.log2(tallest_mm / TALLEST_MM))
    return MM_PER_MV * 2 if 0 < tallest_mm < SMALLEST_MM else MM_PER_MV


def _draw_grid(axes: Axes, height_mm: float) -> None:
    for spacing_mm, colour, width in GRIDS:
        across_mm, up_mm = (np.arange(0, end + 1, spacing_mm) for end in (WIDTH_MM, height_mm))
        axes.vlines(across_mm, 0, height_mm, colors=colour, linewidth=width, zorder=0)
        axes.hlines(up_mm, 0, WIDTH_MM, colors=colour, linewidth=width, zorder=0)
    axes.set(xlim=(0, WIDTH_MM), ylim=(0, height_mm), aspect="equal")
    axes.set_axis_off()


def _draw_strip(
    axes: Axes, sheet: Recording, strip: _Strip, zero_mm: float, mm_per_mv: float
) -> None:
    first = round(strip.from_s * sheet.fs_hz)
    lead_mv = sheet.lead(strip.lead)[first : first + round(strip.seconds * sheet.fs_hz)]
    left_mm = LEFT_MM + strip.left_s * MM_PER_S
    label = printable(strip.lead)
    if np.isfinite(lead_mv).any():
        across_mm = left_mm + np.arange(len(lead_mv)) / sheet.fs_hz * MM_PER_S
        up_mm = zero_mm + (lead_mv - np.nanmedian(lead_mv)) * mm_per_mv
        axes.plot(across_mm, up_mm, color=INK, linewidth=0.65, clip_on=False, in_layout=False)
    else:
        label += "  (no signal)"
    axes.text(left_mm + 1, zero_mm + 11, label, fontsize=8, weight="bold", parse_math=False)
    if strip.left_s:
        axes.plot([left_mm] * 2, [zero_mm - 3, zero_mm + 3], color=INK, linewidth=0.65)
    else:  # 1 mV for 200 ms
        pulse_mm = zero_mm + mm_per_mv * np.array([0, 0, 1, 1, 0, 0])
        axes.plot([1, 2.5, 2.5, 7.5, 7.5, 9], pulse_mm, color=INK, linewidth=0.65)
