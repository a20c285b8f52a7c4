"""A sample of the sweep in `tools/sweep.py`, drawn anew when the analysis or simulator changes.

These cases do not depend on the clock, so the same code always gives the same result.
"""

import hashlib
import os
from pathlib import Path
from random import Random

import pytest

from ecgdev.harness.measurement import Outcome
from tools.sweep import SEEDS, SUITES, Trial, trials

CASES_OF_EACH_SUITE = 3
CODE = (".py", ".npz")
# These two suites have been swept over their first seeds only.
SWEPT_SEEDS = {"reference": range(15), "rhythms": range(15)}
REAL_TIME = ("stall-", "disconnect-")
# Each of these once failed on a sound loop.
MENDED = [
    (Trial("link", 0, (36,)), "lead-off-RA-36bpm"),
    (Trial("link", 0, (45,)), "lead-off-RA-45bpm"),
    (Trial("link", 0, (60,)), "lead-off-RA-60bpm"),
    (Trial("link", 1, (228,)), "lead-off-V3-228bpm"),
    (Trial("rhythms", 5), "vfib-fine"),
]


@pytest.fixture(scope="module")
def draw():
    """What decides the sample: ECGDEV_SWEEP, or else the code that the sweep tests."""
    root = Path(__file__).parents[2]
    folders = (root / "ecgdev" / "analysis", root / "simulator")
    paths = sorted(p for folder in folders for p in folder.rglob("*") if p.suffix in CODE)
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in paths))
    return os.environ.get("ECGDEV_SWEEP") or digest.hexdigest()[:12]


@pytest.mark.parametrize("number", range(CASES_OF_EACH_SUITE))
@pytest.mark.parametrize("suite", [suite for suite in SUITES if suite != "device"])
def test_a_drawn_case_passes(draw, suite, number):
    dice = Random(f"{draw} {suite} {number}")
    trial = dice.choice(trials([suite], SWEPT_SEEDS.get(suite, SEEDS)))
    case = dice.choice([case for case in trial.cases() if not case.name.startswith(REAL_TIME)])
    (result,) = trial.run([case])
    again = f"drawn by ECGDEV_SWEEP={draw}, and repeated by `{trial.command(case.name)}`"
    assert result.outcome is Outcome.PASS, f"{result.reason}\n{again}"


@pytest.mark.parametrize(("trial", "name"), MENDED, ids=lambda value: getattr(value, "seed", value))
def test_a_mended_case_stays_mended(trial, name):
    (result,) = trial.run([case for case in trial.cases() if case.name == name])
    assert result.outcome is Outcome.PASS, result.reason
