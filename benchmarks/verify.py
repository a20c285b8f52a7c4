"""`ecgdev verify` as a whole process, imports included."""

import json
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import Figure, best_times_s, run_python


def measure() -> list[Figure]:
    outputs = {}
    with TemporaryDirectory() as folder:

        def verify(suite: str) -> None:
            outputs[suite] = run_python("-m", "ecgdev", "verify", suite, "--json", cwd=Path(folder))

        reference_s, intervals_s = best_times_s(
            partial(verify, "reference"), partial(verify, "intervals"), repeats=3
        )
    signal_s = sum(json.loads(line)["signal_s"] for line in outputs["reference"].splitlines())
    return [
        Figure(
            "`ecgdev verify`, whole process, against its signal's duration",
            signal_s / reference_s,
            "× faster",
            must=100,
            goal=200,
            detail=f"{signal_s:.0f} s of signal in {reference_s:.1f} s",
        ),
        Figure(
            "`verify intervals`, against `verify reference`",
            intervals_s / reference_s,
            "× its time",
            must=3,
            goal=None,
            higher_is_better=False,
            detail=f"{intervals_s:.1f} s against {reference_s:.1f} s",
        ),
    ]
