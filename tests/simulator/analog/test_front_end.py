import numpy as np
import pytest
from scipy.signal import find_peaks

from firmware_proto.errors import InputError
from firmware_proto.leads import ELECTRODES
from firmware_proto.profile import DeviceProfile
from simulator import Simulator, scenario
from tests.simulator.signals import FS_HZ, leads, play


def through(seconds=2, **front_end):
    return play(seconds, front_end=front_end)[0]


def test_gain_offset_and_clipping():
    expected_mv = through().signal_mv * 1.1 * [1, 1, 1, 1, 0.5, 1, 1, 1] + 0.2
    block = through(gain=1.1, channel_gains={"V3": 0.5}, offset_mv=0.2, clip_mv=0.9)
    assert np.allclose(block.signal_mv, expected_mv.clip(-0.9, 0.9))


def test_the_converter_clips_and_counts_it():
    simulator = Simulator(scenario(amplitude_mv=3))
    counts = simulator.read(1000).counts
    assert simulator.clipped_samples == np.isin(counts, (0, 4095)).any(axis=1).sum() > 0


@pytest.mark.parametrize(("corner", "hz"), [("highpass_hz", 1), ("lowpass_hz", 40)])
def test_a_filter_halves_the_power_at_its_corner(corner, hz):
    lead_mv = leads(rhythm="sine", frequency_hz=hz, front_end={corner: hz})["II"][2500:]
    assert lead_mv.std() == pytest.approx(0.25, rel=0.01)


def test_a_corner_beyond_half_the_sample_rate_is_refused():
    with pytest.raises(InputError, match="below 250"):
        through(lowpass_hz=300)


def test_swapped_arms_invert_i_and_exchange_ii_with_iii():
    right, wrong = leads(2), leads(2, front_end={"swapped": ("RA", "LA")})
    assert np.allclose(
        [wrong["I"], wrong["II"], wrong["V4"]], [-right["I"], right["III"], right["V4"]]
    )


@pytest.mark.parametrize(
    ("electrode", "railed"), [("RA", [0, 1]), ("LA", [0]), ("LL", [1]), ("V3", [4])]
)
def test_an_electrode_off_clears_its_bit_and_rails_its_channels(electrode, railed):
    block = through(leads_off=[electrode])
    assert (block.attached == [name != electrode for name in ELECTRODES]).all()
    assert np.flatnonzero((block.counts == 4095).all(axis=0)).tolist() == railed


def test_the_bits_can_lie_both_ways():
    hidden, invented = through(leads_off=["V1"], reported_off=[]), through(reported_off=["V1"])
    assert hidden.attached.all()
    assert np.ptp(hidden.counts[:, 2]) == 0
    assert not invented.attached[:, 3].any()
    assert np.array_equal(invented.counts, through().counts)


def test_stuck_channels_and_bits():
    expected = through().counts.copy()
    expected[:, 0] = 100
    expected[:, 3] = expected[:, 3] & 0b111111110111 | 1
    block = through(stuck_channels={"I": 100}, stuck_bits={"V2": {3: 0, 0: 1}})
    assert np.array_equal(block.counts, expected)


def _traits(signal_mv):
    """Of 60 bpm: the rate at the nominal clock, the hum, and the sag after the T wave."""
    peaks, _ = find_peaks(signal_mv[:, 1], height=0.6, distance=100)
    hr_bpm = 60 * FS_HZ * (len(peaks) - 1) / (peaks[-1] - peaks[0])
    quiet_mv = np.array([signal_mv[peak + 190 : peak + 370] for peak in peaks[1:-1]])
    tone = np.exp(2j * np.pi * 49.8 * np.arange(180) / FS_HZ)
    hum_mv = 4 * np.abs(tone @ quiet_mv).mean() / 180
    return hr_bpm, hum_mv, quiet_mv[:, -20:, 1].mean() - quiet_mv[:, :20, 1].mean()


def test_the_bench_preset_behaves_like_the_real_device(data_dir):
    counts = np.loadtxt(data_dir / "bench/nsr-060.csv", delimiter=",", skiprows=1)
    hr_bpm, hum_mv, sag_mv = _traits(DeviceProfile().to_mv(counts))
    simulated = _traits(through(10, preset="bench").signal_mv)
    assert simulated[0] == pytest.approx(hr_bpm, abs=0.05)
    assert simulated[1:] == pytest.approx((hum_mv, sag_mv), rel=0.25)
