"""The same traps for the Python triangle detector and for the firmware's C."""

import numpy as np
import pytest

from ecgdev.analysis.detectors import detect_beats, detector_stages
from tests.analysis.detectors.bumps import ecg_mv

pytestmark = pytest.mark.parametrize("detector", ["triangle", "firmware"])
FS = 500
R_S = np.arange(0.4, 10, 0.8)


def assert_finds(detector, signal_mv, r_s, fs=FS):
    found_s = detect_beats(signal_mv, fs, detector) / fs
    assert found_s == pytest.approx(r_s, abs=max(0.006, 1.1 / fs))


@pytest.mark.parametrize("fs", [100, 128, 250, 360, 502.1, 1000, 2000])
@pytest.mark.parametrize("hr_bpm", [30, 75, 210, 302])
def test_every_beat_stands_on_its_r(detector, fs, hr_bpm):
    r_s = np.arange(0.15, 9.9, 60 / hr_bpm)
    assert_finds(detector, ecg_mv(r_s, 10, fs), r_s, fs)


@pytest.mark.parametrize(
    "shape",
    [{"t": 1.5}, {"r": -1.0, "q": 0.1, "s": 0.2}, {"q": 0}, {"s": 0}, {"r": 40.0}],
    ids=["tall T", "downward", "no Q", "no S", "beyond 16 bits"],
)
def test_shapes(detector, shape):
    assert_finds(detector, ecg_mv(R_S, 10, FS, **shape), R_S)


@pytest.mark.parametrize("fs", [250, 360, 500])
@pytest.mark.parametrize("mains_hz", [50, 60, 50.3])
def test_mains_as_large_as_r_and_an_offset(detector, fs, mains_hz):
    hum_mv = np.cos(2 * np.pi * mains_hz * np.arange(10 * fs) / fs)
    assert_finds(detector, ecg_mv(R_S, 10, fs) + hum_mv + 300, R_S, fs)


@pytest.mark.parametrize("edge_s", [0.04, 0.09])
def test_beats_at_both_edges_of_a_short_record(detector, edge_s):
    r_s = [edge_s, 1.0, 2 - edge_s]
    assert_finds(detector, ecg_mv(r_s, 2, FS), r_s)


def test_the_t_and_p_of_beats_outside_the_record_do_not_count(detector):
    r_s = np.arange(-0.15, 10, 1.5)
    assert_finds(detector, ecg_mv(r_s, r_s[-1] - 0.06, FS, t=0.6, p=0.2), r_s[1:-1])


@pytest.mark.parametrize("level_mv", [0.0, -3.3, 2048.0, np.nan])
def test_a_flat_line_has_no_beats(detector, level_mv):
    assert_finds(detector, np.full(10 * FS, level_mv), [])


def test_a_long_flat_start(detector):
    assert_finds(detector, ecg_mv(45 + R_S, 55, FS) + 1.0, 45 + R_S)


def test_a_pause_with_noise_and_p_waves_stays_empty(detector):
    r_s = np.delete(R_S, [7, 8])
    blocked_p_mv = ecg_mv(R_S[7:9], 10, FS, q=0, r=0, s=0, t=0)
    noise_mv = np.random.default_rng(0).normal(0, 0.01, 10 * FS)
    assert_finds(detector, ecg_mv(r_s, 10, FS) + blocked_p_mv + noise_mv, r_s)


def test_amplitude_falling_tenfold(detector):
    assert_finds(
        detector, np.r_[ecg_mv(R_S, 9.6, FS), ecg_mv(R_S, 10, FS) / 10], np.r_[R_S[:12], 9.6 + R_S]
    )


def test_gaps(detector):
    signal_mv = ecg_mv(R_S, 10, FS) + 5
    signal_mv[::97] = signal_mv[round(2.5 * FS) : round(4.9 * FS)] = np.nan
    assert_finds(detector, signal_mv, R_S[(R_S < 2.5) | (R_S > 4.9)])


def test_the_stages_line_up_with_the_signal(detector):
    signal_mv = ecg_mv(R_S, 10, FS)
    *_, areas = panels = detector_stages(signal_mv, FS, detector).values()
    assert {len(trace) for panel in panels for trace in panel.values()} == {len(signal_mv)}
    beats = detect_beats(signal_mv, FS, detector)
    assert np.all(areas["l1"][beats] > areas["threshold"][beats])
