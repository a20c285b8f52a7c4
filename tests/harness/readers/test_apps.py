"""Programs that open the port themselves, in Python and in C."""

import json
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

EXAMPLES = Path(__file__).parents[3] / "examples" / "software"
WRONG_APP = Path(__file__).with_name("wrong_app.py")
RATE = ("reference", "--hr", "100", "--judge", "hr_bpm")


def python(*words):
    return "--app", shlex.join(map(str, (sys.executable, *words))) + " {port}"


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("flickers", "hr_bpm flickers between 100 and 101 bpm"),
        ("crashes", "exited with status 1: RuntimeError: buffer overrun"),
        ("exits", "exited with status 0"),
        ("hangs", "hung: it gave no newer reading for 5 s, after the one at 16.0 s"),
        ("silent", "was silent for 5 s"),
        ("never-opens", "did not start the device"),
        ("stale-clock", "must not run backwards"),
        ("fast-clock", "must count the samples"),
        ("text", "'100' for hr_bpm, which is not a number"),
    ],
)
def test_a_wrong_application_fails_with_its_cause(verify, fault, cause):
    hasty = ("--limits", "hasty.toml") * (fault in ("hangs", "silent", "never-opens"))
    done = verify(*RATE, *python(WRONG_APP, fault), *hasty)
    assert done.status == 1
    assert cause in done.cases[0]["reason"]


def test_what_it_prints_besides_is_evidence_and_stays_text(verify):
    done = verify(*RATE, *python(WRONG_APP, "chatty"), "--report", "r.html", "--junit", "r.xml")
    assert done.status == 0
    assert "<b>warning</b>" in done.cases[0]["log"]
    for name in ("r.html", "r.xml"):
        assert "&lt;b&gt;warning" in Path(name).read_text(encoding="utf-8")


def test_a_claimed_value_that_is_missing_fails(verify):
    done = verify("reference", "--hr", "100", *python(EXAMPLES / "my_app.py"))
    assert (done.status, "Cause: PR is missing" in done.err) == (1, True)


def test_values_may_come_on_lines_of_their_own(verify):
    assert verify(*RATE[:-1], "hr_bpm,qrs_ms", *python(WRONG_APP, "two-lines")).status == 0


def test_it_is_stopped_with_everything_that_it_started(verify):
    assert verify(*RATE, *python(WRONG_APP, "spawns")).status == 0
    for pid in map(int, Path("pids").read_text().split()):
        assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


@pytest.mark.parametrize("command", ["no-such-program {port}", "python 'x {port}", "python"])
def test_a_command_that_cannot_be_started_is_bad_usage(verify, command):
    done = verify("--app", command)
    assert (done.status, len(done.err.splitlines())) == (2, 1)


def test_the_example_in_c_passes(verify, require_tool):
    compiler = require_tool("cc", "install gcc")
    build = [compiler, "-Wall", "-Werror", "-o", "rate_meter", EXAMPLES / "rate_meter.c"]
    subprocess.run(build, check=True, timeout=60)
    rates = ("--hr", "30,100,250", "--judge", "hr_bpm")
    assert verify("reference", *rates, "--app", "./rate_meter {port}").status == 0


def test_our_own_monitor_passes_as_an_application(verify):
    names = ("--case", "patient-1-normal", "--case", "lost-frames*", "--case", "text-format*")
    done = verify("intervals", "link", *names, *python("-m", "ecgdev", "monitor", "--json"))
    assert [case["outcome"] for case in done.cases] == ["pass", "pass", "skip"], done.cases


def test_without_a_count_of_samples_it_runs_in_real_time(cli, tmp_path):
    programs = [
        python(WRONG_APP, "steady-by-the-clock"),
        python(WRONG_APP, "flickers-by-the-clock"),
        python(EXAMPLES / "adapter.py", sys.executable, WRONG_APP, "prose"),
    ]
    with ThreadPoolExecutor(len(programs)) as pool:
        runs = list(
            pool.map(lambda app: cli("verify", *RATE, "--json", *app, cwd=tmp_path), programs)
        )
    assert [run.returncode for run in runs] == [0, 1, 0]
    assert json.loads(runs[0].stdout)["duration_s"] >= 20
