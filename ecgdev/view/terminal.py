"""The live readings as text: a panel for a terminal, and lines for a log."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.text import Text

from ecgdev.analysis.results import Reading
from ecgdev.formats.printable import printable
from ecgdev.view.live import LiveFeed, Status
from ecgdev.view.wording import Quantity, flags_in_words, live_quantities, whole_number

REFRESH_S = 0.3
CELL_CHARACTERS = 10


@contextmanager
def live_panel(feed: LiveFeed, console: Console) -> Iterator[None]:
    """Redraw on a thread of its own, so that the numbers go blank even while a read is stuck."""
    state = "live"

    def render() -> Text:
        title, quantities = f"{feed.source} ({state})", live_quantities(feed.profile)
        return render_panel(title, quantities, feed.status(), console.width)

    with Live(
        console=console,
        get_renderable=render,
        refresh_per_second=1 / REFRESH_S,
        redirect_stderr=sys.stderr.isatty(),
    ):
        try:
            yield
        finally:
            state = "stopped"  # the last panel stays on the screen


def render_panel(title: str, quantities: Sequence[Quantity], status: Status, width: int) -> Text:
    reading, link = status.reading, status.link
    panel = Text.assemble((printable(title), "bold"), "\n")
    across = max(1, width // CELL_CHARACTERS)
    for first in range(0, len(quantities), across):
        row = quantities[first : first + across]
        labels = (f"{label} {unit}" for _, label, unit in row)
        values = (whole_number(getattr(reading, key, None)) for key, _, _ in row)
        for cells, style in ((labels, "dim"), (values, "bold green")):
            panel.append("".join(cell.rjust(CELL_CHARACTERS) for cell in cells) + "\n", style)
    if status.problem:
        panel.append(printable(status.problem), "bold red")
    elif reading:
        panel.append(printable("; ".join(flags_in_words(reading))), "bold yellow")
    panel.append(
        f"\n{status.fs_hz:.1f} Hz, {link.frames} frames, {link.lost} lost, "
        f"{link.corrupt} corrupt, {status.reconnects} reconnects",
        "yellow" if link.lost or link.corrupt else "dim",
    )
    return panel


class ChangeLog:
    """Prints a line whenever the display would change."""

    def __init__(self, feed: LiveFeed) -> None:
        self._quantities = live_quantities(feed.profile)
        self._last = ""

    def __call__(self, reading: Reading) -> None:
        values = (
            f"{label} {whole_number(getattr(reading, key))}" for key, label, _ in self._quantities
        )
        line = "  ".join([*values, "; ".join(flags_in_words(reading))]).rstrip()
        if line != self._last:
            print(f"{reading.t_s:7.1f} s  {printable(line)}", flush=True)
        self._last = line
