"""The median beat, with the marks that were measured and those that were expected."""

from matplotlib.axes import Axes

from ecgdev.analysis.results import MedianBeat, WaveMarks
from ecgdev.formats.printable import printable
from ecgdev.view.beat_outline import beat_in_view, edges_ms
from ecgdev.view.figures import EXPECTED, FAINT_INK, INK, MEASURED, tidy


def draw_median_beat(
    axes: Axes, beat: MedianBeat, marks: WaveMarks | None, expected: WaveMarks | None = None
) -> None:
    """All leads on top of each other, lead II in front. `expected` is on the same time axis."""
    measured_ms, expected_ms = edges_ms(marks), edges_ms(expected)
    time_ms, leads_mv = beat_in_view(beat, marks, [*measured_ms.values(), *expected_ms.values()])
    leads = beat.waves.leads
    front = leads.index("II") if "II" in leads else 0
    axes.plot(time_ms, leads_mv, color="#b4bec8", linewidth=0.6)
    axes.plot(time_ms, leads_mv[:, front], color=INK, linewidth=1.2, label=printable(leads[front]))
    _draw_edges(axes, measured_ms, "measured", MEASURED, "solid")
    _draw_edges(axes, expected_ms, "expected", EXPECTED, "dashed")
    for label, at_ms in (expected_ms | measured_ms).items():
        axes.annotate(
            label,
            (at_ms, 1),
            xycoords=("data", "axes fraction"),
            xytext=(-1, -2),
            textcoords="offset points",
            ha="right",
            va="top",
            rotation=90,
            fontsize=7,
            color=MEASURED if label in measured_ms else EXPECTED,
        )
    tidy(axes)
    axes.margins(x=0)
    axes.set_xlabel("ms from the beat's mark", fontsize=7, color=FAINT_INK)
    axes.set_ylabel("mV", fontsize=7, color=FAINT_INK)
    axes.set_title(f"Median of {beat.beat_count} beats", fontsize=8, loc="left", weight="bold")
    legend = axes.legend(fontsize=7, frameon=False, ncols=3, loc=(0.5, 1.0))
    for text in legend.get_texts():
        text.set_parse_math(False)


def _draw_edges(axes: Axes, edges: dict[str, float], label: str, colour: str, style: str) -> None:
    for index, at_ms in enumerate(edges.values()):
        axes.axvline(
            at_ms, color=colour, linestyle=style, linewidth=0.8, label=None if index else label
        )
