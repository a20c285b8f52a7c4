"""Draw the pictures of docs/rhythms.md again: `python docs/draw_gallery.py`."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from ecgdev import Recording
from ecgdev.view.paper import SHEET_S, draw_paper, paper_size_mm
from firmware_proto.leads import CHANNELS
from simulator import Simulator, scenario

FOLDER = Path(__file__).parent / "rhythms"
MM_PER_INCH = 25.4
DOTS_PER_INCH = 110
COLOURS = 8
FS_HZ = 500

STRIPS = {
    "supraventricular": "sinus-arrhythmia pause pac pjc afib afib-fine flutter svt junctional",
    "premature": "pvc pvc-right pvc-multifocal pvc-r-on-t bigeminy trigeminy couplets runs",
    "ventricular": "runs-long vtach torsade vfib vfib-fine asystole",
    "av-block": "av-block-1 av-block-2-type-1 av-block-2-type-2 av-block-3",
    "paced": "paced-atrial paced-ventricular paced-dual paced-demand paced-non-capture",
    "test-waves": "sine square triangle pulse pacer ec13 ec13-paced",
}
TWELVE_LEADS = "sinus rbbb lbbb pre-excitation long-qt st-elevation st-depression"


def sheet_mv(**settings: Any) -> np.ndarray:
    return Simulator(scenario(**settings)).read(round(SHEET_S * FS_HZ)).signal_mv


def save(name: str, recording: Recording) -> None:
    figure = Figure(figsize=tuple(mm / MM_PER_INCH for mm in paper_size_mm(recording)))
    draw_paper(figure.add_axes((0, 0, 1, 1)), recording)
    picture = io.BytesIO()
    figure.savefig(picture, dpi=DOTS_PER_INCH)
    few_colours = Image.open(picture).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
    few_colours.save(FOLDER / f"{name}.png", optimize=True)


if __name__ == "__main__":
    for group, names in STRIPS.items():
        strips = [sheet_mv(rhythm=name)[:, CHANNELS.index("II")] for name in names.split()]
        save(group, Recording(np.column_stack(strips), FS_HZ, tuple(names.split())))
    for name in TWELVE_LEADS.split():
        save(name, Recording(sheet_mv(rhythm=name), FS_HZ))
