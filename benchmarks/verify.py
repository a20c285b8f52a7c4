"""`ecgdev verify` as a whole process, imports included, against the length of its signal."""

import json
import subprocess
import sys
from tempfile import TemporaryDirectory

from benchmarks.timing import Figure, best_times_s

COMMAND = [sys.executable, "-m", "ecgdev", "verify", "--json"]


def measure() -> list[Figure]:
    outputs = []
    with TemporaryDirectory() as folder:

        def verify() -> None:
            done = subprocess.run(COMMAND, cwd=folder, capture_output=True, check=True, timeout=300)
            outputs.append(done.stdout)

        (wall_s,) = best_times_s(verify, repeats=3)
    signal_s = sum(json.loads(line)["signal_s"] for line in outputs[0].splitlines())
    return [
        Figure(
            "`ecgdev verify`, whole process, against its signal's duration",
            signal_s / wall_s,
            "× faster",
            must=50,
            goal=150,
            detail=f"{signal_s:.0f} s of signal in {wall_s:.1f} s",
        )
    ]
