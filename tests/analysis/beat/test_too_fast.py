"""A rhythm above 300 bpm gives its rate, or none and a flag. It never gives a fraction of it."""

import numpy as np
import pytest

from ecgdev import Monitor, Recording, analyze
from tests.analysis.detectors.synthetic import noise
from tests.analysis.drawn_ecg import drawn_ecg


def racing(hr_bpm, fs_hz=500, seconds=8):
    """Biphasic complexes that take a third of the cycle, or 70 ms at most."""
    rr_s = 60 / hr_bpm
    from_r_s = np.arange(seconds * fs_hz) / fs_hz % rr_s - rr_s / 2
    width_s = min(0.01, rr_s / 20)
    r_mv, s_mv = (np.exp(-0.5 * (from_r_s / width_s - at) ** 2) for at in (0, 2))
    return Recording(r_mv - 0.3 * s_mv + noise(0.01, len(r_mv)), fs_hz)


def is_honest(findings, hr_bpm):
    return findings.hr_bpm is None or findings.hr_bpm == pytest.approx(hr_bpm, rel=0.01)


@pytest.mark.parametrize("fs_hz", [250, 500, 1000])
@pytest.mark.parametrize("hr_bpm", [310, 345, 360, 420, 600, 750])
def test_a_recording(hr_bpm, fs_hz):
    result = analyze(racing(hr_bpm, fs_hz))
    assert is_honest(result, hr_bpm)
    assert "hr_out_of_range" in result.flags
    assert "asystole" not in result.flags


@pytest.mark.parametrize("hr_bpm", [330, 400, 600])
def test_a_monitor(hr_bpm):
    readings = Monitor().feed(racing(hr_bpm, seconds=12))
    assert all(is_honest(reading, hr_bpm) for reading in readings)
    assert "hr_out_of_range" in readings[-1].flags


def test_the_rate_returns_when_the_heart_slows():
    signal_mv = np.vstack([racing(600).signal_mv, drawn_ecg(75, seconds=12).signal_mv[:, [1]]])
    readings = Monitor().feed(signal_mv)
    assert {reading.hr_bpm for reading in readings} == {None, 75}
    assert (readings[-1].hr_bpm, readings[-1].flags) == (75, ())


def test_the_top_of_the_range_is_counted():
    result = analyze(racing(300))
    assert result.hr_bpm == pytest.approx(300, abs=0.5)
    assert "hr_out_of_range" not in result.flags


@pytest.mark.parametrize("hum_hz", [50, 60])
def test_mains_hum_is_no_fast_heart(hum_hz):
    hum_mv = np.sin(2 * np.pi * hum_hz * np.arange(5000) / 500)[:, None]
    assert "hr_out_of_range" not in analyze(Recording(hum_mv, 500)).flags
    assert analyze(Recording(drawn_ecg().signal_mv + hum_mv, 500)).hr_bpm == pytest.approx(
        60, abs=1
    )
