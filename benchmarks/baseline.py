"""The same work by this tree and by an earlier commit, which is taken from the git history."""

import json
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.timing import ROOT, Figure, run_python
from firmware_proto.leads import derive_leads
from simulator import Simulator, scenario

COMMIT = "4bcbc0a"  # it marked the waves by rules, where now a network does
PACKAGES = ("ecgdev", "simulator", "firmware_proto")
ROUNDS = 2
SECONDS = 30
# Each tree runs this in a process of its own, so it uses only names that both have.
PROGRAM = """
import json, sys, time, timeit
import numpy as np
from ecgdev import Monitor, Recording, analyze

channels_mv, leads_mv = np.load(sys.argv[1]).values()
blocks = [Recording(block_mv, 500) for block_mv in np.split(channels_mv, len(channels_mv) // 150)]
works = {
    "`analyze`, 10 s of 12 leads": (lambda: analyze(Recording(leads_mv, 500)), 30),
    "`Monitor`, 30 s of 8 leads": (lambda: list(map(Monitor(500).feed, blocks)), 4),
}
print(json.dumps({
    name: min(timeit.repeat(work, number=1, repeat=count, timer=time.process_time))
    for name, (work, count) in works.items()
}))
"""


def measure() -> list[Figure]:
    channels_mv = Simulator(scenario(hr_bpm=70, noise="iec")).read(SECONDS * 500).signal_mv
    with TemporaryDirectory() as name:
        earlier, signals = Path(name), Path(name) / "signals.npz"
        np.savez(signals, channels_mv, derive_leads(channels_mv[:5000]))
        archive = subprocess.check_output(["git", "archive", COMMIT, *PACKAGES], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)
        runs = [
            json.loads(run_python("-c", PROGRAM, str(signals), source=source))
            for source in (ROOT, earlier) * ROUNDS
        ]
    figures = []
    for work in runs[0]:
        now_s, then_s = (min(run[work] for run in runs[first::2]) for first in (0, 1))
        detail = f"{1000 * now_s:.1f} ms against {1000 * then_s:.1f} ms"
        title = f"{work}, against commit {COMMIT}"
        figures.append(Figure(title, now_s / then_s, "× its time", 1, None, False, detail))
    return figures
