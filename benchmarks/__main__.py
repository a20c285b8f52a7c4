"""Run every benchmark, or those named: `python -m benchmarks [TOPIC ...]`."""

import os
import sys
from importlib import import_module

from benchmarks.timing import Figure

TOPICS = (
    *("analyze", "detect", "generate", "verify", "pacing"),
    *("baseline", "monitor", "wire", "startup", "signal"),
)


def verdict(figure: Figure) -> str:
    if not figure.meets(figure.must):
        return "MISSED"
    return "goal" if figure.goal is not None and figure.meets(figure.goal) else "must"


def main(topics: list[str]) -> int:
    if unknown := set(topics) - set(TOPICS):
        print(f"no benchmark {min(unknown)}: choose from {', '.join(TOPICS)}", file=sys.stderr)
        return 2
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    print("| Work | Measured | Must | Goal | Meets | Detail |\n|---|---|---|---|---|---|")
    verdicts = []
    for topic in topics or TOPICS:
        for figure in import_module(f"benchmarks.{topic}").measure():
            verdicts.append(verdict(figure))
            goal = "" if figure.goal is None else f"{figure.goal:g}"
            measured = f"{float(f'{figure.value:.3g}'):g} {figure.unit}"
            cells = figure.work, measured, f"{figure.must:g}", goal, verdicts[-1], figure.detail
            print("|", " | ".join(cells), "|", flush=True)
    return int("MISSED" in verdicts)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
