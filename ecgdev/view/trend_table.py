"""Rate and intervals over time, as a CSV file."""

import csv
from collections.abc import Sequence
from pathlib import Path

from ecgdev.analysis.results import Reading
from ecgdev.formats.safe_write import replacing
from ecgdev.view.wording import MEASUREMENTS


def write_trend(path: Path, readings: Sequence[Reading], force: bool) -> None:
    keys = ["t_s", *(quantity.key for quantity in MEASUREMENTS)]
    with replacing(path, force) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*keys, "flags"])
        for reading in readings:
            values = reading.to_dict()
            writer.writerow([*(values[key] for key in keys), " ".join(values["flags"])])
