import numpy as np
import pytest
from scipy.signal import find_peaks

from firmware_proto.errors import InputError
from firmware_proto.leads import CHANNELS, ELECTRODES
from simulator import Replay, Simulator, scenario
from simulator.replay import ecgsyn
from tests.simulator.signals import FS_HZ, leads, play


def replayed(replay, samples=100_000):
    return Simulator(scenario(), replay=replay).read(samples)


def attached(block):
    return [name for name, bits in zip(ELECTRODES, block.attached.T, strict=True) if bits.all()]


def test_a_recording_at_the_device_rate_comes_back_count_for_count_and_loops():
    original, _ = play(2)
    assert np.array_equal(
        replayed(Replay(original.signal_mv, FS_HZ, CHANNELS)).counts, original.counts
    )
    looped = replayed(Replay(original.signal_mv, FS_HZ, CHANNELS, loop=True), 3000)
    assert np.array_equal(looped.counts, np.tile(original.counts, (3, 1)))


@pytest.mark.parametrize("fs_hz", [257.3, 360, 1000])
def test_another_rate_is_resampled(fs_hz):
    def tone_mv(rate_hz):
        return np.sin(2 * np.pi * 9 * np.arange(round(10 * rate_hz)) / rate_hz)

    block = replayed(Replay(tone_mv(fs_hz)[:, None], fs_hz, ["V5"]))
    assert block.signal_mv[50:-50, 6] == pytest.approx(tone_mv(FS_HZ)[50:-50], abs=0.005)


@pytest.mark.parametrize(
    ("names", "electrodes"),
    [(["II", "V1"], ["RA", "LL", "V1"]), (["I"], ["LA"]), (["ECG1", "ECG2"], ["RA", "LL"])],
)
def test_missing_leads_are_detached(names, electrodes):
    assert attached(replayed(Replay(np.ones((100, len(names))), FS_HZ, names))) == electrodes


def test_any_two_limb_leads_give_i_and_ii():
    true = leads(2)
    block = replayed(Replay(np.column_stack([true["aVF"], true["III"]]), FS_HZ, ["aVF", "III"]))
    assert np.allclose(block.signal_mv[:, :2].T, [true["I"], true["II"]])


def test_a_gap_is_detached_for_as_long_as_it_lasts():
    signal_mv = np.ones((500, 1))
    signal_mv[100:200] = np.nan
    block = replayed(Replay(signal_mv, 250, ["V1"]))
    assert np.count_nonzero(~block.attached[:, 3]) == pytest.approx(200, abs=1)
    assert block.signal_mv[:, 2] == pytest.approx(1, abs=0.01)
    with pytest.raises(InputError, match="nothing to replay"):
        replayed(Replay(signal_mv[100:200], 250, ["V1"]))


def test_ecgsyn_keeps_its_rate_across_the_loop():
    pytest.importorskip("neurokit2")
    block = replayed(ecgsyn(90, seed=1, fs_hz=FS_HZ, seconds=4), 10_000)
    peaks, _ = find_peaks(block.signal_mv[:, 1], height=0.7, distance=100)
    assert len(attached(block)) == len(ELECTRODES)
    assert 60 * FS_HZ / np.diff(peaks) == pytest.approx(90, rel=0.06)
