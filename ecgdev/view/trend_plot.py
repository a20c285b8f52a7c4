"""Heart rate and intervals over a long recording."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgdev.analysis.results import Flag, Reading
from ecgdev.view.figures import FAINT_INK, SERIES, WARNING, save_figure, tidy
from ecgdev.view.wording import MEASUREMENTS

PANELS = (("hr_bpm",), ("pr_ms", "p_ms"), ("qrs_ms",), ("qt_ms", "qtc_ms"))
TIME_UNITS_S = {"hours": 3600.0, "minutes": 60.0, "seconds": 1.0}
MIN_UNITS_SHOWN = 3
MIN_RANGE = 20.0  # in bpm or ms, so that a steady value looks steady
SIGNAL_FAULTS = {Flag.NO_SIGNAL, Flag.SIGNAL_GAP, Flag.LEAD_OFF, Flag.CLIPPING, Flag.NOISY}
FIGURE_INCHES = (11.69, 8.27)


def save_trend_plot(path: str | Path, readings: Sequence[Reading], force: bool = False) -> None:
    """Write the trend as PNG, PDF or SVG. What was not measured is a gap in its line."""
    times_s = np.array([reading.t_s for reading in readings])
    units_s = TIME_UNITS_S.items()
    longest_s = times_s.max(initial=0)
    unit = next((name for name, s in units_s if longest_s >= MIN_UNITS_SHOWN * s), "seconds")
    times = times_s / TIME_UNITS_S[unit]
    faulty = np.array([not SIGNAL_FAULTS.isdisjoint(reading.flags) for reading in readings], bool)

    figure = Figure(figsize=FIGURE_INCHES, layout="constrained")
    panels = figure.subplots(len(PANELS), sharex=True)
    for axes, keys in zip(panels, PANELS, strict=True):
        _draw_panel(axes, times, readings, keys)
    if faulty.any():
        panels[0].plot(
            times[faulty],
            np.full(faulty.sum(), 0.02),
            "|",
            color=WARNING,
            transform=panels[0].get_xaxis_transform(),
            label="gap, lead off, clipping or noise",
        )
    for axes in panels:
        axes.legend(fontsize=9, frameon=False, ncols=2, loc=(0, 1))
    panels[-1].set_xlabel(unit, color=FAINT_INK)
    panels[-1].set_xlim(left=0)
    save_figure(figure, Path(path), force)


def _draw_panel(
    axes: Axes, times: np.ndarray, readings: Sequence[Reading], keys: tuple[str, ...]
) -> None:
    quantities = {quantity.key: quantity for quantity in MEASUREMENTS}
    for key, colour in zip(keys, SERIES, strict=False):
        values = np.array([getattr(reading, key) for reading in readings], dtype=float)
        # The dots show a value that has no neighbour to draw a line to.
        axes.plot(times, values, ".-", color=colour, lw=0.8, ms=2, label=quantities[key].label)
    low, high = axes.get_ylim()
    widening = max(MIN_RANGE - (high - low), 0) / 2
    axes.set_ylim(low - widening, high + widening)
    axes.set_ylabel(quantities[keys[0]].unit, color=FAINT_INK)
    tidy(axes)
