"""Intervals hold off the table too, and the suites fail when they should."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ecgdev.analysis.results import Flag, Reading
from ecgdev.harness import Case, Measurement, Setup, cases, open_rig
from ecgdev.harness.checks import check_readings
from ecgdev.harness.expected import VALUES, Expected
from ecgdev.harness.rigs.virtual import VirtualRig
from ecgdev.harness.suites.reference import check_sinus
from simulator.reference import REFERENCE_TABLE, intervals_at
from tests.harness.faulty_rigs import DefectiveRig, failed, run_case

MIN_JT_MS = 140
MIN_TP_MS = 20


@st.composite
def patients(draw):
    pr_ms = draw(st.integers(100, 300))
    qrs_ms = draw(st.integers(60, 180))
    qt_ms = draw(st.integers(qrs_ms + MIN_JT_MS, 600))
    hr_bpm = draw(st.integers(30, 60_000 // (pr_ms + qt_ms + MIN_TP_MS)))
    return {"hr_bpm": hr_bpm, "pr_ms": pr_ms, "qrs_ms": qrs_ms, "qt_ms": qt_ms}


@given(patients())
@example({"hr_bpm": 60, "pr_ms": 300, "qrs_ms": 180, "qt_ms": 600})
@example({"hr_bpm": 60, "pr_ms": 300, "qrs_ms": 60, "qt_ms": 600})
@settings(max_examples=30)
def test_intervals_off_the_table_are_within_5_ms(patient):
    measurements = list(check_sinus(open_rig(), intervals=VALUES, **patient))
    assert len(measurements) == 7
    assert [str(m) for m in measurements if m.outcome != "pass"] == []


def test_the_reference_suite_has_every_row_in_a_band():
    reference = cases("reference")
    assert [case.name for case in reference] == [f"{row.hr_bpm}bpm" for row in REFERENCE_TABLE]
    assert len(reference) == 23
    assert str(reference[3]) == "reference-normal-60bpm"


@pytest.mark.parametrize("name", ["pr_ms", "qrs_ms", "qt_ms"])
@pytest.mark.parametrize(("hr_bpm", "off_ms"), [(60, 12), (100, -12), (180, 12), (220, -12)])
def test_an_interval_12_ms_off_fails(name, hr_bpm, off_ms):
    rig = DefectiveRig(**{name: getattr(intervals_at(hr_bpm), name) + off_ms})
    result = run_case(rig, "reference", f"{hr_bpm}bpm")
    assert result.outcome == "fail"
    assert name in failed(result)


@pytest.mark.parametrize(
    ("defect", "failing"),
    [
        ({"hr_bpm": 101}, "hr_bpm"),
        ({"sdnn_ms": 10}, "rr_sd_ms"),
        ({"rhythm": "sinus-arrhythmia"}, "rr_sd_ms"),
        ({"timeline": [{"at_s": 10, "hr_bpm": 104}, {"at_s": 15, "hr_bpm": 100}]}, "hr_changes"),
        ({"rhythm": "asystole"}, "qt_ms"),
    ],
)
def test_a_wrong_wobbling_or_absent_rate_fails(defect, failing):
    assert failing in failed(run_case(DefectiveRig(**defect), "reference", "100bpm"))


@pytest.mark.parametrize(
    ("suite", "name", "defect", "failing"),
    [
        ("meter", "ignore-0.15mV", {"amplitude_mv": 1}, "readings_with_hr_bpm"),
        ("meter", "asystole", {"timeline": [{"at_s": 25, "rhythm": "asystole"}]}, "response_s"),
        ("meter", "step-80-to-120", {"timeline": [{"at_s": 22, "hr_bpm": 120}]}, "response_s"),
        ("rhythms", "afib", {"rhythm": "sinus"}, "readings_with_pr_ms"),
        ("rhythms", "sinus", {"front_end": {"gain": 0}}, "se_percent"),
        ("link", "lead-off-V3-100bpm", {"front_end": {"reported_off": ()}}, "lead_off_shown"),
        ("link", "lost-frames-100bpm", {"line": {"stall_s": 0.128, "stall_at_s": 2}}, "lost"),
        ("link", "garbage-100bpm", {"line": {"garbage": 0}}, "faults_injected"),
    ],
)
def test_the_other_suites_can_fail(suite, name, defect, failing):
    assert failing in failed(run_case(DefectiveRig(**defect), suite, name))


def test_a_soak_fails_when_its_end_reads_worse():
    rig = DefectiveRig(timeline=[{"at_s": 50, "qt_ms": 370}], line={"lost_frames": 0.01})
    assert failed(run_case(rig, "soak", "*", hours=0.02)) == {"good_percent", "last_good_percent"}


def test_a_soak_fails_when_memory_grows():
    class LeakingRig(VirtualRig):
        def endure(self, seconds, follow, **settings):
            hoard = bytearray()

            def leak(playback, readings):
                hoard.extend(b"x" * (playback.samples * 10_000 - len(hoard)))
                follow(playback, readings)

            return super().endure(seconds, leak, **settings)

    assert failed(run_case(LeakingRig(), "soak", "*", hours=0.01)) == {"memory_growth_mb"}


def test_an_estimated_pr_never_passes():
    reading = Reading(t_s=12, pr_ms=200, flags=(Flag.PR_ESTIMATED,))
    (measurement,) = check_readings(open_rig(), [reading], Expected(pr_ms=200), ["pr_ms"])
    assert (measurement.outcome, measurement.value) == ("fail", None)


def test_one_bad_reading_among_good_ones_fails():
    readings = [Reading(t_s=t_s, qt_ms=qt_ms) for t_s, qt_ms in enumerate([400, 407, 400])]
    (measurement,) = check_readings(open_rig(), readings, Expected(qt_ms=400), ["qt_ms"])
    assert (measurement.outcome, measurement.error) == ("fail", 7)


@pytest.mark.parametrize("value", [None, float("nan"), float("inf")])
def test_a_check_on_no_number_fails(value):
    assert Measurement("x", value, low=0).outcome == "fail"


def test_a_case_that_judges_nothing_does_not_pass():
    case = Case("mine", "idle", lambda rig: [Measurement("x", 1)])
    assert case.run(open_rig()).outcome == "skip"


def test_a_rigs_own_measurement_joins_the_verdict():
    class Opinionated(VirtualRig):
        def own_measurements(self, run):
            return [Measurement.near("firmware_hr_bpm", 30, "bpm", run.expected.hr_bpm)]

    assert failed(run_case(Opinionated(), "reference", "60bpm")) == {"firmware_hr_bpm"}


def test_expected_values_follow_the_truth_where_no_table_applies():
    run = open_rig(Setup(seed=3)).play(
        timeline=[{"at_s": 2, "hr_bpm": 120, "qt_ms": 280}], seconds=15
    )
    assert (run.expected.hr_bpm, run.expected.qt_ms) == pytest.approx((120, 280))
    assert len(run.recording) == 7500
