"""Accuracy floors on real recordings."""

import numpy as np
import pytest
from scipy.signal import resample_poly

import ecgdev
from ecgdev.validation.beat_scores import BeatScore, score_beats
from ecgdev.validation.references import find_sources, true_beats

MITDB_HZ = 360


@pytest.fixture(scope="module")
def mitdb(data_dir):
    return [
        (ecgdev.read(source.header).signal_mv.astype("f4"), *true_beats(source.beat_file, MITDB_HZ))
        for source in find_sources(data_dir / "mitdb")[0]
    ]


@pytest.mark.parametrize(
    ("detector", "leads", "fs", "floor_percent"),
    [
        ("default", 2, 360, 99.9),
        ("default", 1, 360, 99.8),
        ("default", 1, 250, 99.8),
        ("default", 1, 100, 99.75),
        ("pan-tompkins", 1, 360, 99.7),
        ("pan-tompkins-wide", 1, 360, 99.3),
    ],
)
def test_mit_bih(mitdb, detector, leads, fs, floor_percent):
    total = BeatScore()
    for signal_mv, reference, flutter in mitdb:
        resampled_mv = resample_poly(signal_mv[:, :leads], fs, MITDB_HZ, padtype="line")
        found = ecgdev.detect_beats(resampled_mv, fs, detector) * MITDB_HZ / fs
        total += score_beats(reference, found, MITDB_HZ, flutter)
    assert total.se_percent >= floor_percent
    assert total.ppv_percent >= floor_percent


def test_noise_stress_record(data_dir):
    signal_mv = ecgdev.read(data_dir / "nstdb/118e_6.hea").signal_mv
    reference, _ = true_beats(data_dir / "nstdb/118e_6.atr", MITDB_HZ)
    score = score_beats(reference, ecgdev.detect_beats(signal_mv, MITDB_HZ), MITDB_HZ)
    assert score.se_percent > 80
    assert score.ppv_percent > 72


@pytest.mark.parametrize(
    ("name", "from_s", "hr_bpm"),
    [
        ("3a.hea", 0, 80),
        ("3b.csv", 0, 60),
        ("3d.hea", 0, 90),
        ("4b_d.hea", 31, 195),  # after a lead-in at 80 bpm
        ("4b_h.hea", 31, 195),
    ],
)
def test_ec13_waveforms(data_dir, name, from_s, hr_bpm):
    path = data_dir / "aami-ec13" / f"aami{name}"
    signal_mv = np.loadtxt(path) if path.suffix == ".csv" else ecgdev.read(path).signal_mv
    beats_s = ecgdev.detect_beats(signal_mv, 720) / 720
    assert 60 / np.diff(beats_s[beats_s >= from_s]).mean() == pytest.approx(hr_bpm, abs=1.5)


@pytest.mark.parametrize("detector", ["default", "threshold", "threshold=0.5"])
def test_bench_captures_give_steady_intervals(data_dir, detector):
    captures = sorted((data_dir / "bench").glob("nsr-*.csv"))
    assert captures
    for capture in captures:
        rr = np.diff(ecgdev.detect_beats(ecgdev.read(capture, fs_hz=500).signal_mv, 500, detector))
        assert 30_000 / rr.mean() == pytest.approx(int(capture.stem[4:7]), rel=0.01), capture.name
        assert np.ptp(rr) <= 10, capture.name  # one capture lost 8 frames
