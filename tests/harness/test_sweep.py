"""A sample of the sweep in `tools/sweep.py`, which each commit draws anew.

The whole sweep passes, and these cases do not depend on the clock, so none can fail by chance.
"""

import os
import subprocess
from contextlib import suppress
from pathlib import Path
from random import Random

import pytest

from ecgdev import __version__
from ecgdev.harness.measurement import Outcome
from tools.sweep import SUITES, Trial, trials

CASES_OF_EACH_SUITE = 3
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
    """What decides the sample: ECGDEV_SWEEP, or the commit, or without git the version."""
    if chosen := os.environ.get("ECGDEV_SWEEP"):
        return chosen
    with suppress(OSError, subprocess.CalledProcessError):
        command = ["git", "-C", Path(__file__).parent, "rev-parse", "HEAD"]
        return subprocess.check_output(command, text=True, timeout=60)[:12]
    return __version__


@pytest.mark.parametrize("number", range(CASES_OF_EACH_SUITE))
@pytest.mark.parametrize("suite", [suite for suite in SUITES if suite != "device"])
def test_a_drawn_case_passes(draw, suite, number):
    dice = Random(f"{draw} {suite} {number}")
    trial = dice.choice(trials([suite]))
    case = dice.choice([case for case in trial.cases() if not case.name.startswith(REAL_TIME)])
    (result,) = trial.run([case])
    again = f"drawn by ECGDEV_SWEEP={draw}, and repeated by `{trial.command(case.name)}`"
    assert result.outcome is Outcome.PASS, f"{result.reason}\n{again}"


@pytest.mark.parametrize(("trial", "name"), MENDED, ids=lambda value: getattr(value, "seed", value))
def test_a_mended_case_stays_mended(trial, name):
    (result,) = trial.run([case for case in trial.cases() if case.name == name])
    assert result.outcome is Outcome.PASS, result.reason
