"""Signals that beat detectors are known to get wrong."""

import neurokit2
import numpy as np
import pytest

from ecgdev import detect_beats
from tests.analysis.detectors.synthetic import FS, assert_beats_at, ecg, noise, steady

ADAPTIVE = ["default", "pan-tompkins", "pan-tompkins-wide"]
every_detector = pytest.mark.parametrize("detector", [*ADAPTIVE, "threshold"])
adaptive_detectors = pytest.mark.parametrize("detector", ADAPTIVE)


@every_detector
@pytest.mark.parametrize("fs", [100, 128, 199, 250, 360, 1000, 2000])
def test_beats_lie_on_the_r_peak_at_any_sample_rate(detector, fs):
    r_s = steady()
    found = detect_beats(ecg(r_s, fs=fs, noise_mv=0), fs, detector)
    assert_beats_at(found, r_s, fs, within_s=max(0.003, 1 / fs))


@pytest.mark.parametrize("detector", ["default", "threshold"])
def test_fastest_rate_on_a_fast_clock(detector):
    r_s = steady(306)
    assert_beats_at(detect_beats(ecg(r_s), FS, detector), r_s)


@every_detector
@pytest.mark.parametrize("hr_bpm", [10, 30, 180, 300])
def test_slowest_to_fastest_rate(detector, hr_bpm):
    r_s = steady(hr_bpm, 20)
    found = detect_beats(ecg(r_s, 20), FS, detector)
    if detector == "pan-tompkins":  # at 300 bpm its long window joins the first two beats
        found, r_s = found[found > 0.6 * FS], r_s[r_s > 0.6]
    assert_beats_at(found, r_s)


@adaptive_detectors
@pytest.mark.parametrize("hr_bpm", [45, 75, 110])
def test_t_taller_than_r(detector, hr_bpm):
    r_s = steady(hr_bpm)
    assert_beats_at(detect_beats(ecg(r_s, t=1.3), FS, detector), r_s)


@every_detector
@pytest.mark.parametrize("shape", [{"r": -1.0, "q": 0, "s": 0}, {"q": 0}, {"s": 0}])
def test_qrs_pointing_down_or_without_q_or_s(detector, shape):
    r_s = steady()
    assert_beats_at(detect_beats(ecg(r_s, **shape), FS, detector), r_s, within_s=0.005)


def test_r_and_s_of_equal_size_do_not_make_the_interval_jump():
    found = detect_beats(ecg(steady(seconds=30), 30, r=0.6, s=-1.0, noise_mv=0.03), FS)
    assert np.ptp(np.diff(found)) <= 3


@every_detector
def test_beats_in_the_first_and_last_100_ms(detector):
    r_s = 0.05 + 0.8 * np.arange(8)
    assert_beats_at(detect_beats(ecg(r_s, r_s[-1] + 0.05), FS, detector), r_s)


@pytest.mark.parametrize("since_qrs_s", [0.08, 0.15, 0.28])
@pytest.mark.parametrize("hr_bpm", [20, 75])
def test_a_t_wave_at_the_start_is_not_the_first_beat(hr_bpm, since_qrs_s):
    r_s = steady(hr_bpm, first_s=-since_qrs_s)
    assert_beats_at(detect_beats(ecg(r_s, t=0.6), FS), r_s[1:])


@every_detector
@pytest.mark.parametrize("level_mv", [0, -3.3, 1e5, np.nan, np.inf])
def test_flat_line_has_no_beats(detector, level_mv):
    assert len(detect_beats(np.full((5000, 2), level_mv), FS, detector)) == 0


@every_detector
def test_long_flat_start(detector):
    r_s = steady(seconds=55, first_s=45.4)
    assert_beats_at(detect_beats(2 + ecg(r_s, 55, noise_mv=0), FS, detector), r_s)


@pytest.mark.parametrize("rms_mv", [0.02, 0.3, 5])
@pytest.mark.parametrize("leads", [1, 8])
def test_pure_noise_has_no_beats(rms_mv, leads):
    assert len(detect_beats(noise(rms_mv, (60 * FS, leads)), FS)) == 0


@pytest.mark.parametrize("gain", [0.1, 10])
@pytest.mark.parametrize("hr_bpm", [40, 75, 110])
def test_tenfold_change_of_amplitude_loses_no_beat(gain, hr_bpm):
    r_s = steady(hr_bpm, 24)
    signal_mv = ecg(r_s, 24)
    signal_mv[round((r_s[8] - 0.6 * 60 / hr_bpm + 0.1) * FS) :] *= gain
    assert_beats_at(detect_beats(signal_mv, FS), r_s)


@pytest.mark.parametrize("detector", ADAPTIVE[1:])
def test_pan_tompkins_recovers_from_a_tenfold_fall(detector):
    r_s = steady(seconds=30)
    signal_mv = ecg(r_s, 30, r=1.5)
    signal_mv[10 * FS - 100 :] /= 10
    found = detect_beats(signal_mv, FS, detector)
    assert_beats_at(found[found > 14 * FS], r_s[r_s > 14])


def test_small_narrow_qrs_is_found():
    r_s = steady()
    assert_beats_at(detect_beats(ecg(r_s) / 4, FS), r_s)


@every_detector
def test_gap_keeps_its_place_in_time_and_may_end_at_another_level(detector):
    r_s = steady()
    signal_mv = ecg(r_s)
    signal_mv[2100:3320] = np.nan
    signal_mv[3320:] += 5
    assert_beats_at(detect_beats(signal_mv, FS, detector), r_s[(r_s < 4.2) | (r_s > 6.7)])


@every_detector
def test_lost_samples(detector):
    r_s = steady()
    signal_mv = np.where(np.random.default_rng(0).random(12 * FS) < 0.03, np.nan, ecg(r_s))
    assert_beats_at(detect_beats(signal_mv, FS, detector), r_s, within_s=0.005)


@pytest.mark.parametrize("mains_hz", [50.1, 59.9])
def test_hum_larger_than_the_qrs(mains_hz):
    r_s = steady()
    hum_mv = np.sin(2 * np.pi * mains_hz * np.arange(12 * FS) / FS + 1)
    assert_beats_at(detect_beats(ecg(r_s) / 2 + hum_mv, FS), r_s, within_s=0.005)


def test_flipped_bits_are_not_beats():
    r_s = steady()
    signal_mv = ecg(r_s)
    signal_mv[::107] += np.resize([1.6, -25.6, 0.8], len(signal_mv[::107]))
    signal_mv[-1] = 9
    assert_beats_at(detect_beats(signal_mv, FS), r_s, within_s=0.005)


@pytest.mark.parametrize("p_mv", [0.1, 0.25])
def test_p_waves_without_qrs_are_not_beats(p_mv):
    r_s = steady()
    p_only_mv = ecg(r_s, p=p_mv, q=0, r=0, s=0, t=0)
    assert len(detect_beats(p_only_mv, FS)) == 0
    assert_beats_at(detect_beats(np.r_[ecg(r_s, p=p_mv), p_only_mv], FS), r_s)


@every_detector
def test_two_second_record(detector):
    r_s = steady(seconds=2)
    assert_beats_at(detect_beats(ecg(r_s, 2), FS, detector), r_s)


@every_detector
@pytest.mark.parametrize("length", [0, 1, 2, 40, 101])
def test_next_to_no_signal(detector, length):
    assert len(detect_beats(np.zeros(length), FS, detector)) == 0


@pytest.mark.parametrize("hr_bpm", [40, 70, 130, 200])
def test_neurokit_s_own_ecg_gives_its_rate(hr_bpm):
    signal_mv = neurokit2.ecg_simulate(12, sampling_rate=250, heart_rate=hr_bpm, random_state=1)
    for detector in ADAPTIVE:
        rr_s = np.diff(detect_beats(signal_mv, 250, detector)) / 250
        assert 60 / rr_s.mean() == pytest.approx(hr_bpm, rel=0.02), detector
