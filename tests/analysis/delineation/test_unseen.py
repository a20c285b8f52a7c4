"""The global method on wave shapes, devices and noise that its network was not trained on."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt, sosfiltfilt

from ecgdev import Recording, analyze
from ecgdev.analysis.results import INTERVALS
from tests.analysis.drawn_ecg import drawn_ecg, intervals
from tests.analysis.loop_ecg import loop_ecg


def all_intervals(result):
    return [getattr(result, name) for name in INTERVALS]


@pytest.mark.parametrize("seed", range(12))
def test_edges_hold_on_shapes_from_another_generator(seed):
    recording, expected_ms = loop_ecg(seed)
    result = analyze(recording)
    assert all_intervals(result) == pytest.approx(expected_ms, abs=5)
    assert not [flag for flag in result.flags if flag.endswith("uncertain")]


@pytest.mark.parametrize("seed", range(6))
def test_one_lead_at_125_hz_is_read_to_10_ms(seed):
    recording, expected_ms = loop_ecg(seed)
    result = analyze(Recording(recording.signal_mv[::4, 1:2], 125, ("II",)))
    assert all_intervals(result) == pytest.approx(expected_ms, abs=10)


@pytest.mark.parametrize("gain", [0.5, 2, -1])
def test_gain_and_polarity_change_nothing(gain):
    recording, _ = loop_ecg(0)
    result = analyze(Recording(gain * recording.signal_mv, 500))
    assert all_intervals(result) == pytest.approx(all_intervals(analyze(recording)), abs=1)


@pytest.mark.parametrize(("fs_hz", "top_hz"), [(1000, 250), (2000, 100), (500, 40)])
def test_band_limited_noise_is_not_taken_for_waves(fs_hz, top_hz):
    signal_mv = drawn_ecg(72, fs_hz=fs_hz).signal_mv
    white = np.random.default_rng(0).standard_normal(signal_mv.shape)
    noise = sosfiltfilt(butter(8, top_hz, fs=fs_hz, output="sos"), white, axis=0)
    result = analyze(Recording(signal_mv + 0.02 * noise / noise.std(), fs_hz))
    assert intervals(result) == pytest.approx((160, 90, 380), abs=8)


@pytest.mark.parametrize("qrs_ms", [90, 130, 170])
def test_a_40_hz_low_pass_widens_a_wide_qrs_no_more_than_a_narrow_one(qrs_ms):
    signal_mv = drawn_ecg(qrs_ms=qrs_ms, qt_ms=440).signal_mv
    filtered_mv = sosfilt(butter(2, 40, fs=500, output="sos"), signal_mv, axis=0)
    assert analyze(Recording(filtered_mv, 500)).qrs_ms == pytest.approx(qrs_ms + 3, abs=5)


def test_uncertainty_grows_with_noise_and_is_given_for_measured_intervals_only():
    recording = drawn_ecg(t=0.3)
    noise_mv = np.random.default_rng(0).normal(0, 0.08, recording.signal_mv.shape)
    clean, noisy = analyze(recording), analyze(Recording(recording.signal_mv + noise_mv, 500))
    assert set(clean.to_dict()["uncertainty_ms"]) == set(INTERVALS)
    assert noisy.uncertainty_ms["qt_ms"] > 1.5 * clean.uncertainty_ms["qt_ms"]
    assert set(analyze(drawn_ecg(p=0)).uncertainty_ms) == {"qrs_ms", "qt_ms"}
