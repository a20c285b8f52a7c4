import numpy as np
import pytest

from firmware_proto.errors import InputError
from simulator import Replay, Simulator, scenario
from tests.simulator.signals import FS_HZ, play


def noise_mv(seconds=20, **noise):
    return play(seconds, rhythm="asystole", noise=noise)[0].signal_mv


def tone_mv(signal_mv, frequency_hz):
    """Peak to peak in each channel."""
    turns = frequency_hz * np.arange(len(signal_mv)) / FS_HZ
    return 4 * np.abs(np.exp(2j * np.pi * turns) @ signal_mv) / len(signal_mv)


def test_the_iec_preset_has_its_three_levels_in_every_channel():
    signal_mv = noise_mv(preset="iec")
    assert tone_mv(signal_mv, 50) == pytest.approx(0.05, abs=0.003)
    assert tone_mv(signal_mv, 0.3) == pytest.approx(1, abs=0.003)
    white_mv = signal_mv - noise_mv(preset="iec", white_mv=0)
    assert white_mv.std(axis=0) == pytest.approx(0.025, rel=0.03)


def test_mains_has_harmonics():
    signal_mv = noise_mv(mains_mv=0.2, mains_hz=60, mains_harmonics=0.25)
    for frequency_hz, expected_mv in ((50, 0), (60, 0.2), (120, 0.05), (180, 0.05)):
        assert tone_mv(signal_mv, frequency_hz) == pytest.approx(expected_mv, abs=1e-6)


@pytest.mark.parametrize(("kind", "low_hz", "high_hz"), [("muscle", 15, 180), ("motion", 0.3, 9)])
def test_random_noise_has_its_level_and_band(kind, low_hz, high_hz):
    signal_mv = noise_mv(120, **{f"{kind}_mv": 0.1})
    assert signal_mv.std(axis=0) == pytest.approx(0.1, rel=0.08)
    power = np.abs(np.fft.rfft(signal_mv[:, 1])) ** 2
    assert power[round(low_hz * 120) : high_hz * 120].sum() > 0.9 * power.sum()


def test_noise_enters_at_the_electrodes():
    """I and II share the right arm, so half of their noise power is common."""
    signal_mv = noise_mv(white_mv=0.1)
    assert np.corrcoef(signal_mv[:, :2].T)[0, 1] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("kinds", [{}, {"mains_mv": 1, "white_mv": 0.2}])
def test_an_snr_scales_the_noise_to_lead_ii(kinds):
    clean_mv = play(30, amplitude_mv=0.5)[0].signal_mv[:, 1]
    noisy_mv = play(30, amplitude_mv=0.5, noise={"snr_db": 12, **kinds})[0].signal_mv[:, 1]
    assert 20 * np.log10(clean_mv.std() / (noisy_mv - clean_mv).std()) == pytest.approx(12, abs=0.3)


@pytest.mark.parametrize("rhythm", ["afib", "sinus-arrhythmia", "vfib"])
def test_noise_never_changes_the_heartbeats(rhythm):
    noise = {"muscle_mv": 0.05, "motion_mv": 0.1}
    clean, clean_beats = play(20, rhythm=rhythm)
    noisy, noisy_beats = play(20, rhythm=rhythm, noise=noise)
    assert noisy_beats == clean_beats
    assert np.allclose(noisy.signal_mv - clean.signal_mv, noise_mv(**noise))


def test_recorded_noise_is_resampled_scaled_and_looped():
    recording = Replay(5 + np.sin(2 * np.pi * 7 * np.arange(3600) / 360)[:, None], 360, ["noise"])
    settings = scenario(rhythm="asystole", noise={"recorded_mv": 0.1})
    signal_mv = Simulator(settings, recorded_noise=recording).read(20_000).signal_mv
    assert np.abs(np.fft.rfft(signal_mv[:, 1])).argmax() / 40 == pytest.approx(7, abs=0.1)
    assert signal_mv.std() == pytest.approx(0.1, rel=0.25)
    with pytest.raises(InputError, match="--noise-file"):
        Simulator(settings)
