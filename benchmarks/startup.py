"""How quickly the program starts."""

import subprocess
import sys
from functools import partial

from benchmarks.timing import Figure, best_times_s


def _python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, timeout=60)


def measure() -> list[Figure]:
    help_s, scipy_s = best_times_s(
        partial(_python, "-m", "ecgdev", "--help"), partial(_python, "-c", "import scipy.signal")
    )
    detail = f"{help_s:.2f} s against {scipy_s:.2f} s"
    work = "ecgdev --help, against importing scipy.signal"
    return [Figure(work, help_s / scipy_s, "× its time", 0.5, None, False, detail)]
