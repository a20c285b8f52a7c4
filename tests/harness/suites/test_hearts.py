"""The `hearts` suite: what its statistics let through, and whole runs with each kind of reader."""

import shlex
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ecgdev
from ecgdev.cli.app import run
from ecgdev.formats.profile_file import load_profile
from ecgdev.harness import Case, Setup, cases, open_rig
from ecgdev.harness.limits import Limit, load_limits
from ecgdev.harness.suites.agreement import judge_agreement
from ecgdev.harness.suites.hearts import patients
from ecgdev.harness.suites.trials import Trial
from simulator import Simulator, scenario
from tests.harness.stimuli.benches import bench

APP = Path(__file__).parents[3] / "examples" / "software" / "my_app.py"


@pytest.fixture(autouse=True)
def _programs(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)


def hearts(count=10, rig_options=None, **setup):
    limits = load_limits()
    limits = replace(limits, figures={**limits.figures, "hearts.patients": Limit(count)})
    with open_rig(Setup(limits=limits, **setup), **(rig_options or {})) as rig:
        return cases("hearts")[0].run(rig)


def headlines(result):
    return [diagnosis.headline for diagnosis in result.diagnoses]


@pytest.fixture(scope="module")
def hundred():
    return list(patients(0, 100))


def judged(subjects, name, display):
    """`display` gives what is shown, from the truth and the patient's place in the row."""
    trials = [
        Trial(subject, {name: display(subject.truths[name].low, index)})
        for index, subject in enumerate(subjects)
    ]
    with open_rig(Setup()) as rig:
        return Case("hearts", "made", lambda r: judge_agreement(r, trials, "hearts", "hearts")).run(
            rig
        )


@pytest.mark.parametrize(
    ("name", "display"),
    [
        ("qrs_ms", lambda true, n: true + 9),
        ("qrs_ms", lambda true, n: true + 80 * (n < 3)),
        ("qt_ms", lambda true, n: true - 22 + (-20, 0, 20)[n % 3]),  # as a tangent method may
        ("qt_ms", lambda true, n: None if n < 3 else true),
        ("hr_bpm", lambda true, n: true + 4),
    ],
)
def test_errors_within_the_limits_pass(hundred, name, display):
    assert judged(hundred, name, display).outcome == "pass"


@pytest.mark.parametrize(
    ("name", "display", "cause"),
    [
        ("qrs_ms", lambda true, n: true - 12, "QRS reads 12 ms short on average"),
        ("qt_ms", lambda true, n: None if n < 4 else true - 30, "QT reads 30 ms short"),
        ("pr_ms", lambda true, n: true + (-13, 13)[n % 2], "PR scatters"),
        # Dropping the worst 8 % would hide these from the mean and the SD.
        ("qt_ms", lambda true, n: true + 60 * (n < 4), "QT is grossly wrong for 4 of 100"),
        ("qt_ms", lambda true, n: None if n < 4 else true, "QT is missing for 4 of 100"),
        ("qt_ms", lambda true, n: None, "QT is missing for 100 of 100"),
        ("p_ms", lambda true, n: 0.4 * true + 68, "P hardly follows"),
        ("qrs_ms", lambda true, n: 105, "QRS hardly follows"),
        ("qtc_ms", lambda true, n: 9999, "QTc is grossly wrong for 100"),
        ("hr_bpm", lambda true, n: true * (2 if n < 4 else 1), "HR is grossly wrong for 4"),
    ],
)
def test_each_kind_of_error_fails_and_is_named(hundred, name, display, cause):
    result = judged(hundred, name, display)
    assert result.outcome == "fail"
    assert headlines(result)[0].startswith(cause)


def test_our_method_passes_and_the_report_has_its_pictures():
    result = hearts(30)
    assert result.outcome == "pass", result.reason
    assert {"p_slope", "qt_error_sd_ms", "qtc_gross_errors"} <= {
        m.name for m in result.measurements
    }
    titles = [figure["title"] for figure in result.figures]
    assert sum("Bland-Altman" in title for title in titles) == 4
    assert sum(title.startswith("Worst") for title in titles) == 4


def test_a_method_that_is_exact_on_the_standard_patient_alone_fails():
    setup = {"method": "heart_programs:one_shape", "judge": ("qrs_ms",)}
    with open_rig(Setup(**setup)) as rig:
        for qrs_ms in (70, 100, 150):
            assert rig.play(seconds=12, qrs_ms=qrs_ms).measured.qrs_ms == pytest.approx(
                qrs_ms, abs=2
            )
    result = hearts(12, **setup)
    assert result.outcome == "fail"
    assert headlines(result)[0].startswith("QRS")


def test_the_command_in_a_report_plays_that_very_patient(tmp_path):
    (patient,) = patients(5, 1)
    assert run([*shlex.split(patient.command)[1:], "-o", str(tmp_path / "p.csv")]) == 0
    played_mv = Simulator(scenario(**patient.settings)).read(5000).signal_mv[:, 1]
    assert ecgdev.read(tmp_path / "p.csv").lead("II") == pytest.approx(played_mv, abs=0.002)


def test_in_one_lead_the_truth_is_a_range_and_a_flat_wave_has_none():
    subjects = list(patients(0, 20, ["II"]))
    shorter_ms = [s.settings["qrs_ms"] - s.truths["qrs_ms"].low for s in subjects]
    assert all(s.truths["qrs_ms"].high == s.settings["qrs_ms"] for s in subjects)
    assert min(shorter_ms) >= 0
    assert 5 < np.median(shorter_ms) < 25
    assert 10 < sum("qt_ms" in s.truths for s in subjects) < 20


def test_a_one_lead_board_is_judged_with_the_rate_that_it_sends():
    result = hearts(profile=load_profile("bmd101"))
    assert result.outcome == "pass", result.reason
    assert "device_hr_gross_errors" in {m.name for m in result.measurements}


def test_a_users_monitor_passes():
    assert hearts(monitor="heart_programs:Honest").outcome == "pass"


def test_an_application_with_a_fixed_threshold_misses_small_hearts():
    result = hearts(app=shlex.join([sys.executable, str(APP), "{port}"]), judge=("hr_bpm",))
    assert headlines(result)[0].startswith("HR is missing for")


def test_a_crash_names_the_patient():
    result = hearts(method="heart_programs:raises")
    assert result.outcome == "fail"
    assert "with patient" in result.reason


def test_it_runs_through_a_generator_and_not_through_a_prosim():
    with bench("keysight") as generator:
        result = hearts(rig_options=generator.options)
    assert result.outcome == "pass", result.reason
    with bench("prosim") as prosim:
        assert hearts(rig_options=prosim.options).outcome == "skip"
