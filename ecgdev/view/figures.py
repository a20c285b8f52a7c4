"""What the plots share: colours, and saving. Nothing uses pyplot, so no display is needed."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgdev.formats.safe_write import replacing, require_writable
from firmware_proto.errors import InputError

INK = "#16202a"
FAINT_INK = "#66727e"
MEASURED = "#0b62c4"
EXPECTED = "#16874a"
WARNING = "#b3450e"
SERIES = (MEASURED, WARNING, EXPECTED, "#7a3fb0", FAINT_INK)

MM_PER_INCH = 25.4
DOTS_PER_INCH = 6 * MM_PER_INCH  # whole pixels to the millimetre keep the grid even
SUFFIXES = (".png", ".pdf", ".svg")


def require_plot_path(path: Path, force: bool) -> None:
    """Refuse a file that cannot be written, before the work for it is done."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot draw {path}: end the name with one of {', '.join(SUFFIXES)}")
    require_writable(path, force)


def save_figure(figure: Figure, path: Path, force: bool) -> None:
    require_plot_path(path, force)
    with replacing(path, force) as scratch:
        figure.savefig(scratch, dpi=DOTS_PER_INCH)


def tidy(axes: Axes) -> None:
    """A light frame and grid, for all plots that are not on ECG paper."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(FAINT_INK)
    axes.tick_params(labelsize=7, colors=FAINT_INK, length=2)
    axes.grid(color="#e6e9ec", linewidth=0.5)
    axes.set_axisbelow(True)
