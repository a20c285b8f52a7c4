"""What every benchmark shares: a way to time work, and the row that it reports."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]


@dataclass(frozen=True)
class Figure:
    work: str
    value: float
    unit: str
    must: float
    goal: float | None
    higher_is_better: bool = True
    detail: str = ""

    def meets(self, limit: float) -> bool:
        return self.value >= limit if self.higher_is_better else self.value <= limit


def best_times_s(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """The best time of each piece of work. They take turns, so that noise hits all alike."""
    best_s = [float("inf")] * len(works)
    for _ in range(repeats):
        for index, work in enumerate(works):
            started_s = time.perf_counter()
            work()
            best_s[index] = min(best_s[index], time.perf_counter() - started_s)
    return best_s


def run_python(*arguments: str, source: Path = ROOT, cwd: Path | None = None) -> str:
    """The output of Python on a tree of sources. It keeps bytecode, as an installation does."""
    env = {**os.environ, "PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, *arguments]
    return subprocess.check_output(
        command, cwd=cwd or source, env=env, stderr=subprocess.PIPE, text=True, timeout=300
    )
