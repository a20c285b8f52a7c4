"""The global method on shapes that trip measurement programs."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

import simulator
from ecgdev import Recording, analyze
from tests.analysis.drawn_ecg import (
    Q_MV,
    R_MV,
    S_MV,
    SHAPES,
    T_MV,
    drawn_ecg,
    intervals,
    jointed_ecg,
)

USUAL = pytest.approx((160, 90, 380), abs=5)


def simulated(seconds=10, **settings):
    scenario = simulator.scenario(**settings)
    signal_mv = simulator.Simulator(scenario).read(500 * seconds).signal_mv
    return analyze(Recording(signal_mv, 500)), scenario.intervals


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "timing", [(45, 280, 150, 560), (60, 160, 90, 380), (120, 130, 70, 290), (200, 85, 84, 205)]
)
def test_edges_hold_whatever_the_shape_of_the_waves(shape, timing):
    assert intervals(analyze(drawn_ecg(*timing, shape=shape))) == pytest.approx(timing[1:], abs=5)


@pytest.mark.parametrize("fs_hz", [250, 360, 1000, 2000])
def test_edges_hold_at_other_sample_rates(fs_hz):
    assert intervals(analyze(drawn_ecg(67, fs_hz=fs_hz))) == USUAL


@pytest.mark.parametrize("columns", [[1], [1, 6], [2, 3, 4]])
def test_a_few_leads_are_enough(columns):
    assert intervals(analyze(Recording(drawn_ecg().signal_mv[:, columns], 500))) == USUAL


@pytest.mark.parametrize(
    "waves",
    [
        pytest.param({"t": -1}, id="inverted T"),
        pytest.param({"t": 4}, id="T taller than R"),
        pytest.param({"p": -1}, id="inverted P"),
        pytest.param({"t": 0, "more": [(200, 90, T_MV), (290, 90, -0.6 * T_MV)]}, id="biphasic T"),
        pytest.param({"more": [(400, 160, 0.15 * T_MV)]}, id="U wave"),
    ],
)
def test_unusual_waves_do_not_move_the_edges(waves):
    assert intervals(analyze(drawn_ecg(**waves))) == USUAL


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize(("q", "s"), [(0.4, 1), (0.8, 0.5), (1, 1), (2, 0.6)])
@pytest.mark.parametrize("qrs_ms", [66, 90, 130])
def test_small_q_and_s_waves_are_part_of_the_qrs(qrs_ms, q, s, rounded):
    result = analyze(jointed_ecg(67, qrs_ms, q=q, s=s, rounded=rounded))
    assert intervals(result) == pytest.approx((160, qrs_ms, 380), abs=5)


def test_a_wide_qrs_aligned_on_its_s_wave_starts_before_its_r_wave():
    tall = np.abs(R_MV)
    waves = [(0, 40, Q_MV), (28, 110, 0.6 * tall), (126, 44, 2 * S_MV - tall)]
    result = analyze(drawn_ecg(qrs_ms=170, qt_ms=440, qrs=0, more=waves))
    assert intervals(result) == pytest.approx((160, 170, 440), abs=5)


@pytest.mark.parametrize("timing", [(100, 160, 88, 300), (140, 130, 88, 260)])
def test_a_t_wave_that_rises_straight_from_the_j_point_is_not_part_of_the_qrs(timing):
    *_, qrs_ms, qt_ms = timing
    result = analyze(drawn_ecg(*timing, t=0, more=[(qrs_ms, qt_ms - qrs_ms, 1.2 * T_MV)]))
    assert intervals(result) == pytest.approx(timing[1:], abs=5)


@pytest.mark.parametrize("timing", [(80, 240, 90, 380), (122, 170, 80, 300)])
def test_a_straight_sided_t_wave_is_not_outdone_by_the_next_p_wave(timing):
    result = analyze(drawn_ecg(*timing, p=1.5, t=0.7, shape="triangle"))
    assert intervals(result) == pytest.approx(timing[1:], abs=5)


@pytest.mark.parametrize("hr_bpm", [100, 130, 170])
def test_a_t_wave_lower_than_the_p_wave_is_still_the_t_wave(hr_bpm):
    result, expected = simulated(hr_bpm=hr_bpm, t_mv=0.05)
    assert intervals(result) == pytest.approx(intervals(expected), abs=5)


@pytest.mark.parametrize("rhythm", ["sinus-arrhythmia", "trigeminy", "av-block-2-type-2"])
def test_the_t_wave_of_a_near_beat_is_not_taken_into_the_p_wave(rhythm):
    result, expected = simulated(rhythm=rhythm, hr_bpm=130)
    assert intervals(result) == pytest.approx(intervals(expected), abs=5)


@pytest.mark.parametrize("timing", [(140, 160, 90, 310), (110, 240, 90, 350)])
def test_a_p_wave_that_starts_on_the_t_wave_is_told_from_it(timing):
    assert intervals(analyze(drawn_ecg(*timing))) == pytest.approx(timing[1:], abs=8)


def test_a_p_wave_half_hidden_in_the_t_wave_is_read_right_or_not_at_all():
    result = analyze(drawn_ecg(130, 170, 90, 330))
    assert result.qt_ms == pytest.approx(330, abs=8)
    assert result.pr_ms in (None, pytest.approx(170, abs=8))


@pytest.mark.parametrize("hr_bpm", [150, 200, 230, 250])
def test_fast_ventricular_tachycardia_is_read_right_or_flagged(hr_bpm):
    result, expected = simulated(rhythm="vtach", hr_bpm=hr_bpm)
    if hr_bpm <= 200 or "qrs_uncertain" not in result.flags:
        assert result.qrs_ms == pytest.approx(expected.qrs_ms, abs=8)


def test_a_pacing_pulse_that_a_low_pass_has_smeared_does_not_widen_the_qrs():
    patient = simulator.Simulator(simulator.scenario(rhythm="paced-ventricular"))
    signal_mv = sosfilt(butter(2, 40, fs=500, output="sos"), patient.read(5000).signal_mv, axis=0)
    expected_ms = patient.scenario.intervals.qrs_ms
    assert analyze(Recording(signal_mv, 500)).qrs_ms == pytest.approx(expected_ms, abs=5)


def test_a_flat_t_wave_gives_no_qt_and_keeps_the_pr():
    result = analyze(drawn_ecg(t=0))
    assert (result.qt_ms, result.qtc_ms, result.t_axis_deg) == (None, None, None)
    assert "no_t_wave" in result.flags
    assert result.pr_ms == pytest.approx(160, abs=5)


def test_a_pause_inside_a_wide_qrs_does_not_end_it():
    result = analyze(drawn_ecg(qt_ms=420, more=[(112, 40, -0.5 * R_MV)]))
    assert result.qrs_ms == pytest.approx(152, abs=5)


@pytest.mark.parametrize("rhythm", ["afib", "afib-fine", "flutter", "junctional", "av-block-3"])
def test_no_pr_is_given_without_a_conducted_p_wave(rhythm):
    result, expected = simulated(rhythm=rhythm)
    assert (result.p_ms, result.pr_ms, result.p_axis_deg) == (None, None, None)
    assert "no_p_wave" in result.flags
    assert result.qrs_ms == pytest.approx(expected.qrs_ms, abs=5)


def test_flutter_with_a_two_to_one_block_is_given_no_pr():
    assert simulated(rhythm="flutter", hr_bpm=150)[0].pr_ms is None


@pytest.mark.parametrize("rhythm", ["rbbb", "lbbb", "bigeminy", "pvc-multifocal", "paced-atrial"])
def test_the_usual_beat_is_the_one_measured(rhythm):
    result, expected = simulated(rhythm=rhythm)
    assert intervals(result) == pytest.approx(intervals(expected), abs=5)


def test_a_pacing_pulse_is_cut_out_and_flagged():
    recording = drawn_ecg()
    recording.signal_mv[69::500] += 3.0
    result = analyze(recording)
    assert "paced" in result.flags
    assert intervals(result) == USUAL
    assert np.abs(result.median_beat.waves.signal_mv).max() < 1.5
