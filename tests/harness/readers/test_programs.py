"""Wrong methods, monitors and detectors fail with their cause, and honest ones pass."""

from pathlib import Path

import numpy as np
import pytest

from ecgdev.harness import Setup, cases, open_rig
from ecgdev.harness.suites.intervals import BANDS, draw_patient
from simulator import scenario

ONE = "reference --hr 100"
FEW = "intervals --case patient-[123]-normal --case patient-2-raised"
WRONG = [
    ("--method lookup", FEW, "QT is what the rate suggests"),
    ("--method constant_qrs", FEW, "QRS is 86 ms whatever the patient has"),
    ("--method every_third", ONE, "QT is right at times, and up to"),
    ("--method rate_zero", ONE, "HR reads about 100 bpm low"),
    ("--method rate_999", ONE, "HR reads about 899 bpm high"),
    ("--method qtc_9999", ONE, "qtc_ms is 9999 ms"),
    ("--method nothing", "rhythms --case long-qt", "QT is missing"),
    ("--method nothing", "rhythms --case vfib", "PR is missing"),
    ("--method nothing", "meter --case ignore*", "QRS is missing"),
    ("--method exits", ONE, "it called sys.exit(0) (programs.py line"),
    ("--method remembers", "reference --hr 60,180", "hr_bpm is 60 bpm"),
    ("--detector late", "meter --case range-60bpm", "the marks are late"),
    ("--monitor Sticks", "meter --case step-72-to-75", "the display sticks at the old rate"),
    ("--method long_qt", ONE, "ms long"),
    ("--method in_seconds", "reference --hr 60,180", "pr_ms is 0.1"),
    ("--method fridericia", ONE, "QTc reads about 3"),
    ("--method clamped_pr", "rhythms --case av-block-1", "PR reads about 60 ms short"),
    ("--method drops_out", ONE, "QRS comes and goes"),
    ("--method invents_pr", "rhythms --case afib", "it shows 160 where there is nothing"),
    ("--method not_a_number", ONE, "QT is missing"),
    ("--method infinite", ONE, "inf for qt_ms, which is not a number"),
    ("--method text", ONE, "'357' for qt_ms, which is not a number"),
    ("--method exits_hard", "reference --hr 60,100", "exited with status 0"),
    ("--method crashes", ONE, "was killed by signal 11"),
    ("--method raises", ONE, "ValueError: no T wave"),
    ("--method interrupts", ONE, "KeyboardInterrupt"),
    ("--method hangs", f"{ONE} --limits hasty.toml", "hung: it gave no answer in 5 s"),
    ("--method intervals_only", f"{ONE} --judge hr_bpm", "HR is missing"),
    ("--detector exits_hard", ONE, "the detector programs:exits_hard failed"),
    ("--monitor Flickers", ONE, "HR flickers between 100 and 101 bpm"),
    ("--monitor HidesItsErrors", ONE, "QT is right at times"),
    ("--monitor FallsSilent", ONE, "gave no reading from 11 to 20 s"),
    ("--monitor KeepsTheLastRate", "meter --case asystole", "hr_bpm never follows the change"),
    ("--monitor KeepsTheLastRate", "rhythms --case sinus-to-asystole", "nothing to measure"),
    ("--monitor Mute", "meter --case pacer-alone-2mV-2ms --judge hr_bpm", "HR is missing"),
]


def words(program, arguments=""):
    option, name = program.split()
    return option, f"programs:{name}", *arguments.split()


@pytest.mark.parametrize(("program", "arguments", "cause"), WRONG)
def test_a_wrong_program_fails_with_its_cause(verify, program, arguments, cause):
    done = verify(*words(program, arguments))
    assert (done.status, done.report["outcome"]) == (1, "fail")
    assert cause in "\n".join([done.err, *(case["reason"] for case in done.cases)])


@pytest.mark.parametrize("program", ["--method noisy", "--monitor Noisy", "--detector prompt"])
def test_an_honest_program_passes_however_much_it_prints(verify, program):
    suites = "reference intervals meter link rhythms --hr 60"
    names = ("60bpm", "patient-2-*", "step-80-to-40", "asystole", "lead-off-all*", "lbbb")
    done = verify(*words(program, suites), *(f"--case={name}" for name in names))
    assert done.status == 0, [case["reason"] for case in done.cases]
    assert program.split()[1] in done.report["judged"]
    assert done.cases[0]["log"]


def test_the_users_code_meets_patients_off_the_table_unasked(verify):
    done = verify(*words("--method lookup", "--case 100bpm --case patient-1-normal"))
    assert [(c["suite"], c["outcome"]) for c in done.cases] == [
        ("reference", "pass"),
        ("intervals", "fail"),
    ]


def test_the_report_says_when_our_rate_filled_in(verify):
    done = verify(*words("--method intervals_only", ONE))
    assert done.status == 0
    assert "the method's own hr_bpm, qtc_ms" in [gap["what"] for gap in done.report["not_tested"]]


def test_our_rate_does_not_pass_the_meter_suite_for_a_method(verify):
    done = verify(*words("--method intervals_only", "reference meter --hr 60 --case *60bpm"))
    assert [case["outcome"] for case in done.cases] == ["pass", "skip"]
    assert (done.status, done.report["outcome"]) == (2, "skip")
    assert "every case of meter was skipped: needs the rate" in done.err


def test_only_claimed_values_are_judged_and_the_rest_are_listed(verify):
    done = verify(*words("--method text", f"{ONE} --judge p_ms,qrs_ms"))
    assert done.status == 0
    assert [m["name"] for m in done.cases[0]["measurements"]] == ["p_ms", "qrs_ms"]
    assert "Not tested: hr_bpm, pr_ms, qt_ms, qtc_ms" in done.err


def test_a_value_with_no_expected_one_is_not_called_judged(verify):
    Path("t.csv").write_text("HR,PR\n100,161\n")
    done = verify("--table", "t.csv")
    assert (done.status, "qt_ms" in done.report["judged"]) == (0, False)
    assert "Not tested: qrs_ms, qt_ms, qtc_ms: no case" in done.err


def test_a_soak_judges_every_claimed_value(verify):
    done = verify("soak", "--hours", "0.01")
    assert (done.status, done.report["not_tested"]) == (0, [])


def test_a_case_with_nothing_left_to_judge_is_no_pass(verify):
    done = verify(*words("--monitor Honest", "rhythms --case vfib --judge hr_bpm"))
    assert (done.status, done.cases[0]["outcome"]) == (2, "skip")


def test_a_late_detector_is_told_how_late(verify):
    done = verify(*words("--detector late", "meter --case range-60bpm"))
    late = {m["name"]: m["value"] for m in done.cases[0]["measurements"]}["beat_lateness_ms"]
    assert late == pytest.approx(100, abs=4)


@pytest.mark.parametrize(
    ("program", "limit"),
    [("--method long_qt", "qt_ms = 10"), ("--monitor Flickers", "flicker_bpm = 1")],
)
def test_limits_can_be_loosened_and_are_reported(verify, program, limit):
    Path("mine.toml").write_text(f"[readings]\n{limit}\n")
    done = verify(*words(program, f"{ONE} --limits mine.toml"))
    assert done.status == 0
    assert f"Limits: mine.toml, readings.{limit}" in done.err


def test_code_that_is_already_here_is_guarded_too():
    def quits(recording):
        raise SystemExit(0)

    with open_rig(Setup(method=quits)) as rig:
        result = cases(hr_bpm=[60])[0].run(rig)
    assert (result.outcome, "sys.exit(0)" in result.reason) == ("fail", True)


def test_drawn_patients_reach_the_extremes_and_follow_no_rate():
    patients = [
        draw_patient(seed, (low, high), number)
        for seed in range(20)
        for low, high, count in BANDS
        for number in range(count)
    ]
    for patient in patients[::7]:
        assert scenario(**patient).intervals.qt_ms == patient["qt_ms"]
    roomy = np.array([list(p.values())[:5] for p in patients if p["hr_bpm"] <= 63])
    assert roomy[:, 2:].min(axis=0).tolist() == [90, 60, 240]
    assert roomy[:, 2:].max(axis=0).tolist() == [320, 180, 600]
    assert np.abs(np.corrcoef(roomy.T)[0, 1:]).max() < 0.2
