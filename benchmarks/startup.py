"""How quickly the program starts."""

from functools import partial

from benchmarks.timing import Figure, best_times_s, run_python


def measure() -> list[Figure]:
    help_s, scipy_s = best_times_s(
        partial(run_python, "-m", "ecgdev", "--help"),
        partial(run_python, "-c", "import scipy.signal"),
    )
    detail = f"{help_s:.2f} s against {scipy_s:.2f} s"
    work = "`ecgdev --help`, against importing scipy.signal"
    return [Figure(work, help_s / scipy_s, "× its time", 0.5, None, False, detail)]
