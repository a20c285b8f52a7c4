"""`ecgdev verify signal` as a whole process, and the signal that it would take on a bench."""

import json
import subprocess
import sys
from tempfile import TemporaryDirectory

from benchmarks.timing import Figure, best_times_s

OPTIONS = ["--limits", "diagnostic", "--gain", "380", "--json"]
COMMAND = [sys.executable, "-m", "ecgdev", "verify", "signal", *OPTIONS]


def measure() -> list[Figure]:
    outputs = []
    with TemporaryDirectory() as folder:

        def verify() -> None:
            done = subprocess.run(COMMAND, cwd=folder, capture_output=True, check=True, timeout=300)
            outputs.append(done.stdout)

        (wall_s,) = best_times_s(verify, repeats=3)
    signal_s = sum(json.loads(line)["signal_s"] for line in outputs[0].splitlines())
    work = "`ecgdev verify signal`"
    return [
        Figure(f"{work}, whole process", wall_s, "s", 15, None, higher_is_better=False),
        Figure(f"{work}, signal played", signal_s, "s", 600, None, higher_is_better=False),
    ]
