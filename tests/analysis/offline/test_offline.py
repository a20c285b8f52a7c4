"""`analyze` and `analyze_blocks`: values, flags and refusals."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgdev import InputError, Monitor, Recording, analyze, read
from ecgdev.analysis.offline.trend import analyze_blocks
from firmware_proto.leads import derive_leads
from simulator import Simulator, scenario
from tests.analysis.drawn_ecg import T_MV, drawn_ecg, intervals

USUAL = pytest.approx((160, 90, 380), abs=5)


def test_rate_and_corrected_qt_follow_their_formulas():
    result = analyze(drawn_ecg(75))
    assert (result.hr_bpm, result.rr_ms) == pytest.approx((75, 800))
    assert result.qtc_ms == pytest.approx(result.qt_ms / 0.8**0.5)
    assert result.qtcf_ms == pytest.approx(result.qt_ms / 0.8 ** (1 / 3))
    assert result.flags == ()
    assert json.loads(json.dumps(result.to_dict()))["beats"] == result.beats.tolist()


def test_derived_leads_change_nothing():
    eight = drawn_ecg()
    twelve = Recording(derive_leads(eight.signal_mv), 500)
    assert intervals(analyze(twelve)) == pytest.approx(intervals(analyze(eight)), abs=0.1)


def test_axes_show_swapped_arms():
    recording = drawn_ecg()
    lead_i, lead_ii = recording.signal_mv[:, :2].T
    swapped_mv = np.column_stack([-lead_i, lead_ii - lead_i, recording.signal_mv[:, 2:]])
    usual, swapped = analyze(recording), analyze(Recording(swapped_mv, 500))
    # T is 0.2 mV in lead I and 0.3 mV in lead II.
    assert usual.t_axis_deg == pytest.approx(49.1, abs=1)
    for name in ("p_axis_deg", "qrs_axis_deg", "t_axis_deg"):
        assert getattr(swapped, name) == pytest.approx(180 - getattr(usual, name), abs=2)


def test_st_level_is_given_for_all_12_leads():
    only_in_ii = np.eye(8)[1]
    levels_mv = analyze(drawn_ecg(more=[(40, 220, 0.2 * only_in_ii)])).st_mv
    assert len(levels_mv) == 12
    assert [levels_mv[name] for name in ("I", "II", "III", "aVR")] == pytest.approx(
        [0, 0.2, 0.2, -0.1], abs=0.01
    )


def test_a_value_out_of_range_is_kept_and_flagged():
    result = analyze(drawn_ecg(50, pr_ms=340))
    assert result.pr_ms == pytest.approx(340, abs=5)
    assert "pr_out_of_range" in result.flags


@pytest.mark.parametrize("hum_hz", [49.6, 50, 60, 60.4])
def test_hum_and_wander_do_not_move_the_edges(hum_hz):
    recording = drawn_ecg()
    turns = 2 * np.pi * np.arange(len(recording))[:, None] / 500
    noise_mv = 0.2 * np.sin(hum_hz * turns + np.arange(8)) + 0.5 * np.sin(0.3 * turns)
    assert intervals(analyze(Recording(recording.signal_mv + noise_mv, 500))) == USUAL


def test_loud_hum_does_not_hide_its_faint_harmonic():
    clean = drawn_ecg()
    turns = 2 * np.pi * 50 * np.arange(len(clean))[:, None] / 500
    hum_mv = 0.4 * np.sin(turns + np.arange(8)) + 0.006 * np.sin(2 * turns)
    beat = analyze(Recording(clean.signal_mv + hum_mv, 500)).median_beat
    after_t_mv = beat.waves.signal_mv[(beat.time_ms > 450) & (beat.time_ms < 700)]
    assert np.abs(np.diff(after_t_mv, axis=0)).max() < 0.002


def test_hum_in_step_with_a_fast_heart_is_removed():
    signal_mv = Simulator(scenario(hr_bpm=250, front_end="bench")).read(5000).signal_mv
    assert intervals(analyze(Recording(signal_mv, 502.1))) == pytest.approx((63, 85, 177), abs=5)


def test_broadband_noise_moves_the_edges_in_no_window():
    patient = Simulator(scenario(hr_bpm=72, noise="iec"))
    _, trend = analyze_blocks(Recording(patient.read(50_000).signal_mv, 500) for _ in range(3))
    expected = pytest.approx(intervals(patient.scenario.intervals), abs=5)
    assert [row.t_s for row in trend if intervals(row) != expected] == []


def test_no_hum_is_invented_from_the_corners_of_a_steady_beat():
    beat = analyze(drawn_ecg(120, 130, 70, 250)).median_beat
    between_t_and_p = beat.waves.signal_mv[(beat.time_ms > 240) & (beat.time_ms < 320)]
    assert np.abs(np.diff(between_t_and_p, 2, axis=0)).max() < 0.0005


def test_a_noisy_beat_is_left_out():
    recording = drawn_ecg(seconds=12)
    recording.signal_mv[2230:2380] += np.outer(np.hanning(150), 2 * T_MV)
    result = analyze(recording)
    assert (len(result.beats), result.median_beat.beat_count) == (12, 11)


def test_two_seconds_are_measured_and_called_provisional():
    result = analyze(drawn_ecg(seconds=2))
    assert intervals(result) == USUAL
    assert "provisional" in result.flags


def test_a_gap_is_flagged_and_does_not_lower_the_rate():
    recording = drawn_ecg()
    recording.signal_mv[1900:2900] = np.nan
    result = analyze(recording)
    assert result.hr_bpm == pytest.approx(60)
    assert intervals(result) == USUAL
    assert "signal_gap" in result.flags


@pytest.mark.parametrize(
    ("signal_mv", "flag"),
    [
        (np.full((5000, 8), 3.3), "asystole"),
        (np.full((5000, 8), np.nan), "no_signal"),
        (np.zeros((0, 8)), "too_few_beats"),
        (np.zeros(3), "too_few_beats"),
    ],
)
def test_nothing_is_measured_on_nothing(signal_mv, flag):
    result = analyze(Recording(signal_mv, 500))
    assert (result.hr_bpm, *intervals(result)) == (None,) * 4
    assert flag in result.flags


@pytest.mark.parametrize("leads", [1, 8])
@pytest.mark.parametrize("size_mv", [0.05, 0.5, 5])
def test_noise_gives_a_flag_and_no_rate(leads, size_mv):
    noise = Recording(np.random.default_rng(1).normal(0, size_mv, (15000, leads)), 500)
    for findings in (analyze(noise), *Monitor().feed(noise)):
        assert (findings.hr_bpm, *intervals(findings)) == (None,) * 4
        assert findings.flags


@pytest.mark.parametrize("name", ["ma", "bw", "em"])
def test_recorded_noise_gives_no_rate(data_dir, name):
    assert analyze(read(data_dir / "nstdb" / f"{name}.hea").cut(0, 360 * 300)).hr_bpm is None


def test_a_long_flat_start_is_flagged_and_the_rest_measured():
    signal_mv = np.vstack([np.zeros((45 * 500, 8)), drawn_ecg(seconds=20).signal_mv])
    result = analyze(Recording(signal_mv, 500))
    assert result.hr_bpm == pytest.approx(60)
    assert intervals(result) == USUAL
    assert "asystole" in result.flags


@given(
    start=st.integers(0, 600),
    length=st.integers(0, 2500),
    holes=st.lists(st.tuples(st.integers(0, 2500), st.integers(1, 400), st.integers(0, 8))),
    method=st.sampled_from(["global", "classic"]),
)
def test_no_fragment_raises_or_gives_a_number_that_is_not_one(start, length, holes, method):
    recording = drawn_ecg(90, qt_ms=330, seconds=7).cut(start, start + length)
    for at, count, first_lead in holes:
        recording.signal_mv[at : at + count, first_lead % 8 :] = np.nan
    result = analyze(recording, method=method)
    json.dumps(result.to_dict(), allow_nan=False)
    assert result.flags or None not in (result.hr_bpm, *intervals(result))


@pytest.mark.parametrize("seconds", [10, 45])
def test_blocks_give_the_result_of_the_whole(seconds):
    recording = drawn_ecg(73, seconds=seconds)
    blocks = (recording.cut(start, start + 777) for start in range(0, len(recording), 777))
    by_blocks, _ = analyze_blocks(blocks)
    whole = analyze(recording)
    assert by_blocks.beats.tolist() == whole.beats.tolist()
    assert intervals(by_blocks) == pytest.approx(intervals(whole), abs=0.5)


def test_the_trend_follows_a_change():
    _, trend = analyze_blocks([drawn_ecg(seconds=30), drawn_ecg(100, qt_ms=320, seconds=30)])
    assert [row.t_s for row in trend] == [10, 20, 30, 40, 50, 60]
    assert (trend[1].hr_bpm, trend[-1].hr_bpm) == (60, 100)
    assert (trend[1].qt_ms, trend[-1].qt_ms) == pytest.approx((380, 320), abs=5)


def test_a_users_method_replaces_the_intervals_only():
    result = analyze(drawn_ecg(), method=lambda recording: {"qt_ms": 40 * recording.duration_s})
    assert (result.hr_bpm, result.qtc_ms, result.pr_ms) == (pytest.approx(60), 400, None)
    assert result.flags == ("not_given_by_method",)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "globl"}, "no method 'globl'"),
        ({"method": "nowhere:measure"}, "cannot load nowhere:measure"),
        ({"method": lambda recording: 1 / 0}, "ZeroDivisionError"),
        ({"method": lambda recording: 380}, "must return a mapping"),
        ({"mains_hz": 55}, "50 or 60"),
    ],
)
def test_bad_settings_name_the_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        analyze(drawn_ecg(), **options)


def test_a_transposed_signal_is_refused():
    with pytest.raises(InputError, match="samples, leads"):
        replace(drawn_ecg(), signal_mv=drawn_ecg().signal_mv.T)
