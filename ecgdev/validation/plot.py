"""Bland-Altman plots of the measured values, and a bar chart of the beat errors."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgdev.formats.printable import printable
from ecgdev.validation.beat_scores import BeatScore
from ecgdev.validation.interval_scores import Pair
from ecgdev.validation.report import TITLES, WORST_COUNT
from ecgdev.validation.scoring import RecordScore, Totals, pairs_of
from ecgdev.view.figures import FAINT_INK, INK, MEASURED, WARNING, save_figure, tidy

PANEL_INCHES = (5.0, 3.6)
AGREEMENT_SD = 1.96  # the limits hold 95 % of a normal error
MOST_BARS = 30


def save_validation_plot(
    path: Path, totals: Totals, scores: Sequence[RecordScore], force: bool = False
) -> None:
    count = len(totals.values) + (totals.beats is not None)
    columns, rows = min(count, 2), (count + 1) // 2
    size = (columns * PANEL_INCHES[0], rows * PANEL_INCHES[1])
    figure = Figure(figsize=size, layout="constrained")
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for axes, name in zip(panels, totals.values, strict=False):
        _draw_bland_altman(axes, TITLES[name], pairs_of(name, scores))
    if totals.beats is not None:
        _draw_beat_errors(panels[-1], {s.record: s.beats for s in scores if s.beats is not None})
    for axes in panels:
        tidy(axes)
    save_figure(figure, path, force)


def _draw_bland_altman(axes: Axes, title: str, pairs: dict[str, Pair]) -> None:
    """Every measured record counts here, the ones that the totals drop included."""
    points = {
        record: (pair.reference + pair.error / 2, pair.error)
        for record, pair in pairs.items()
        if pair.reference is not None and pair.error is not None
    }
    axes.set_title(f"{title}, {len(points)} records", fontsize=9)
    axes.set_xlabel("Mean of measured and reference", fontsize=8)
    axes.set_ylabel("Measured − reference", fontsize=8)
    means, errors = np.reshape(list(points.values()), (-1, 2)).T
    axes.scatter(means, errors, s=12, color=MEASURED)
    for record in sorted(points, key=lambda record: -abs(points[record][1]))[:WORST_COUNT]:
        label = f" {printable(record)}"
        axes.annotate(label, points[record], fontsize=7, color=WARNING, parse_math=False)
    if len(points) > 1:
        bias, spread = errors.mean(), AGREEMENT_SD * errors.std(ddof=1)
        axes.axhline(bias, color=INK, linewidth=1, label=f"bias {bias:+.1f}")
        label = f"± {AGREEMENT_SD} SD ({spread:.1f})"
        axes.axhline(bias + spread, color=FAINT_INK, linewidth=1, linestyle="--", label=label)
        axes.axhline(bias - spread, color=FAINT_INK, linewidth=1, linestyle="--")
        axes.legend(fontsize=7)


def _draw_beat_errors(axes: Axes, beats: dict[str, BeatScore]) -> None:
    worst = sorted(beats, key=lambda record: -beats[record].fn - beats[record].fp)[:MOST_BARS]
    places, missed = range(len(worst)), [beats[record].fn for record in worst]
    axes.bar(places, missed, color=MEASURED, label="missed")
    axes.bar(places, [beats[r].fp for r in worst], bottom=missed, color=WARNING, label="false")
    axes.set_xticks(places, [printable(r) for r in worst], rotation=90, parse_math=False)
    axes.set_title("Beat errors by record", fontsize=9)
    axes.legend(fontsize=7)
