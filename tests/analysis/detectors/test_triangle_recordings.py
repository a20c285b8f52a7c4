"""Accuracy floors of the triangle detector and the firmware's C, and how well the two agree."""

import numpy as np
import pytest
import wfdb

from ecgdev.analysis.detectors import detect_beats
from ecgdev.toolchain.library import detect_in_counts
from ecgdev.validation.beat_scores import BeatScore, match_beats, score_beats

DETECTORS = ("triangle", "firmware")
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


@pytest.fixture(scope="module")
def mitdb(data_dir):
    """For each record, each detector's beats and score."""
    results = []
    for header in sorted((data_dir / "mitdb").glob("*.hea")):
        name = str(header.with_suffix(""))
        signal_mv = wfdb.rdrecord(name, channels=[0]).p_signal
        labels = wfdb.rdann(name, "atr")
        at, symbols = labels.sample, np.array(labels.symbol)
        flutter = list(zip(at[symbols == "["], at[symbols == "]"], strict=True))
        reference = at[np.isin(symbols, BEAT_SYMBOLS)]
        beats = {detector: detect_beats(signal_mv, 360, detector) for detector in DETECTORS}
        scores = {key: score_beats(reference, found, 360, flutter) for key, found in beats.items()}
        results.append((beats, scores))
    assert len(results) >= 20
    return results


def test_both_reach_the_floor_and_lie_close_together(mitdb):
    python, c = (sum((scores[name] for _, scores in mitdb), BeatScore()) for name in DETECTORS)
    assert min(python.se_percent, python.ppv_percent, c.se_percent, c.ppv_percent) >= 99.7
    assert c.se_percent == pytest.approx(python.se_percent, abs=0.1)
    assert c.ppv_percent == pytest.approx(python.ppv_percent, abs=0.1)


def test_integer_arithmetic_moves_almost_no_beat_by_more_than_a_sample(mitdb):
    def pairs(window):
        return sum(match_beats(*beats.values(), window)[0].sum() for beats, _ in mitdb)

    assert pairs(1) >= 0.999 * pairs(0.15 * 360)


def test_the_ad8232_capture_has_eight_beats(data_dir):
    counts = np.loadtxt(data_dir / "files/ad8232_scope_360hz.csv", delimiter=",", usecols=0)
    beats = detect_in_counts(counts * 16, 360, 1280 * 16)
    assert len(beats) == 8
    assert 60 * 360 / np.diff(beats) == pytest.approx(75, abs=7)
    assert detect_beats(counts / 1280, 360, "triangle") == pytest.approx(beats, abs=1)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("hr_bpm", [40, 60, 80, 100, 140, 180, 220, 300])
def test_the_real_device_gives_even_beats(data_dir, detector, hr_bpm):
    path = data_dir / f"bench/nsr-{hr_bpm:03}.csv"
    signal_mv = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1) / 1280
    rr = np.diff(detect_beats(signal_mv, 500, detector))
    assert len(rr) >= len(signal_mv) / 500 * hr_bpm / 60 - 2
    assert rr == pytest.approx(60 * 502.1 / hr_bpm, abs=2)
