"""The truth, checked from the waveform alone and by a detector that is not ours."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_proto.profile import DeviceProfile
from simulator import RHYTHMS, Simulator, scenario
from tests.simulator.signals import FS_HZ, between, play

WITH_BEATS = [name for name, rhythm in RHYTHMS.items() if rhythm.distinct_beats]
# The others also have waves that belong to no beat.
QUIET_BETWEEN_WAVES = [
    name
    for name in WITH_BEATS
    if not name.startswith(("afib", "flutter", "av-block-2", "av-block-3", "paced", "ec13"))
]
VISIBLE_MV = 0.015  # the width of the trace on paper


@pytest.mark.parametrize("rhythm", QUIET_BETWEEN_WAVES)
def test_the_signal_is_exactly_zero_outside_the_instants(rhythm):
    block, beats = play(20, rhythm=rhythm)
    times_s = np.arange(len(block)) / FS_HZ
    outside = times_s < beats[-1].t_off_s
    for beat in beats:
        outside &= (times_s < beat.qrs_on_s - 1e-9) | (times_s > beat.t_off_s + 1e-9)
        if beat.p_on_s is not None:
            outside &= (times_s < beat.p_on_s - 1e-9) | (times_s > beat.p_off_s + 1e-9)
    assert outside.any()
    assert not block.signal_mv[outside].any()


@pytest.mark.parametrize(
    "settings",
    [{"hr_bpm": hr} for hr in (10, 60, 120, 200, 250, 300)]
    + [{"pr_ms": 300, "qrs_ms": 180, "qt_ms": 600}, {"qrs_ms": 60}]
    + [{"rhythm": name} for name in ("rbbb", "lbbb", "pre-excitation", "long-qt")],
    ids=str,
)
def test_each_wave_is_visible_within_5_ms_of_its_instants(settings):
    simulator = Simulator(scenario(**settings), DeviceProfile(fs_hz=2000))
    size_mv = np.abs(simulator.read(16_000).signal_mv).max(axis=1)
    beat = simulator.beats[0]
    onsets_s = np.array([beat.p_on_s, beat.qrs_on_s]) + 0.005
    ends_s = np.array([beat.p_off_s, beat.qrs_off_s]) - 0.005
    assert size_mv[np.rint(np.r_[onsets_s, ends_s] * 2000).astype(int)].min() > VISIBLE_MV

    # Calipers go where the tangent to the T wave's steepest descent meets the baseline.
    first = round((beat.qrs_off_s + beat.t_off_s) / 2 * 2000)
    t_mv = size_mv[first : round(beat.t_off_s * 2000)]
    slopes = (t_mv[4:] - t_mv[:-4]) / 4
    steepest = slopes.argmin()
    tangent_s = (first + steepest + 2 - t_mv[steepest + 2] / slopes[steepest]) / 2000
    assert tangent_s == pytest.approx(beat.t_off_s, abs=0.015 * (beat.t_off_s - beat.qrs_off_s))


@given(st.floats(40, 65), st.floats(60, 100), st.floats(120, 300), st.floats(260, 600))
def test_intervals_read_off_the_waveform_are_right_to_a_fraction_of_a_sample(hr, p, pr, qt):
    """Beats fall at every phase of the sample grid, so the mean length resolves the fraction."""
    hr = 60 * FS_HZ / (round(60 * FS_HZ / hr) + 0.1)
    block, _ = play(18, hr_bpm=hr, p_ms=p, pr_ms=pr, qt_ms=qt)
    active = np.abs(block.signal_mv).max(axis=1) > 0
    edges_ms = np.flatnonzero(np.diff(active))[:40].reshape(10, 4) * 1000 / FS_HZ
    p_on, p_off, qrs_on, t_off = edges_ms.mean(axis=0)
    assert (p_off - p_on, qrs_on - p_on, t_off - qrs_on) == pytest.approx((p, pr, qt), abs=0.25)


@pytest.mark.parametrize("rhythm", ["sinus", "rbbb", "vtach", "bigeminy", "ec13"])
def test_r_is_the_largest_deflection_in_lead_ii(rhythm):
    block, beats = play(rhythm=rhythm)
    for beat in beats:
        qrs_mv = np.abs(between(block.signal_mv[:, 1], beat.qrs_on_s, beat.qrs_off_s))
        assert beat.qrs_on_s + qrs_mv.argmax() / FS_HZ == pytest.approx(beat.r_s, abs=0.003)


@pytest.mark.parametrize("rhythm", WITH_BEATS)
def test_neurokit_finds_the_beats_where_the_truth_puts_them(rhythm):
    neurokit2 = pytest.importorskip("neurokit2")
    block, beats = play(30, rhythm=rhythm)
    # Its detector wants upright beats and no pacer pulses: a median takes the pulses out.
    windows = np.lib.stride_tricks.sliding_window_view(block.signal_mv[:, 1], 5)
    upright_mv = np.abs(np.median(windows, axis=1))
    found = neurokit2.ecg_findpeaks(upright_mv, FS_HZ, mindelay=0.2)["ECG_R_Peaks"]
    found = found[upright_mv[found] > 0.3]  # on a quiet baseline it also takes lone P waves
    found_s = (found + 2) / FS_HZ
    true_s = np.array([beat.r_s for beat in beats[1:]])
    found_s = found_s[(found_s > true_s[0] - 0.1) & (found_s < true_s[-1] + 0.1)]
    for beat, time_s in zip(beats[1:], found_s, strict=True):
        assert beat.qrs_on_s < time_s < beat.qrs_off_s
    assert np.median(np.abs(found_s - true_s)) < 0.005
