import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgdev import InputError, detect_beats
from ecgdev.analysis.detectors import open_stream
from tests.analysis.detectors.synthetic import FS, assert_beats_at, ecg, noise, steady


def streamed(signal_mv, fs, sizes, detector="default"):
    """The beats and how many samples late each came, checking the stream's promise on the way."""
    stream, beats, delays, start = open_stream(fs, detector), [], [], 0
    for size in np.resize(sizes, len(signal_mv)):
        promised = stream.settled_samples
        new = stream.feed(signal_mv[start : start + size])
        start += size
        assert (new >= promised).all()
        assert promised <= stream.settled_samples <= start
        beats += new.tolist()
        delays += (start - new).tolist()
        if start >= len(signal_mv):
            break
    return np.array(beats + stream.finish().tolist()), np.array(delays)


@given(
    fs=st.sampled_from([100, 128, 190, 250, 360, 502.1, 1000]),
    leads=st.sampled_from([1, 2, 12]),
    sizes=st.lists(st.integers(1, 700), min_size=1, max_size=8).filter(lambda s: sum(s) > 30),
    noise_mv=st.sampled_from([0, 0.05, 0.3]),
    seed=st.integers(0, 99),
)
def test_live_beats_are_the_offline_beats(fs, leads, sizes, noise_mv, seed):
    random = np.random.default_rng(seed)
    r_s = random.uniform(0.25, 1.2, 12).cumsum()
    signal_mv = ecg(r_s, 9, fs)[:, None] * random.uniform(-1, 1, leads)
    signal_mv += noise(noise_mv, signal_mv.shape, seed) + random.uniform(-50, 50, leads)
    for _ in range(4):
        start = random.integers(len(signal_mv))
        signal_mv[start : start + random.choice([1, 9, 300]), random.integers(leads) :] = np.nan
    assert streamed(signal_mv, fs, sizes)[0].tolist() == detect_beats(signal_mv, fs).tolist()


def test_a_clean_beat_is_confirmed_within_three_quarters_of_a_second():
    r_s = np.r_[steady(80, 8), steady(40, 20, first_s=9.5)]
    beats, delays = streamed(ecg(r_s, 20), FS, [10])
    assert_beats_at(beats, r_s)
    assert delays[r_s[: len(delays)] > 2].max() < 0.75 * FS


def test_leads_come_and_go():
    r_s = steady(seconds=40)
    signal_mv = ecg(r_s, 40)[:, None] * [0.6, 1, -0.5, -1, 0.3, 1.4, 1.2, 0.9]
    signal_mv += noise(0.01, signal_mv.shape)
    signal_mv[: 4 * FS, 2:] = np.nan
    signal_mv[8 * FS : 30 * FS, 1] = np.nan
    signal_mv[15 * FS : 25 * FS, [0, 2, 3, 5, 6, 7]] = np.nan
    signal_mv[25 * FS :] += np.arange(8) * (np.arange(8) != 4)
    assert_beats_at(streamed(signal_mv, FS, [150])[0], r_s)


@pytest.mark.parametrize("off_at", range(2000, 2120, 20))
def test_a_lead_that_comes_off_hides_no_beat_of_a_fast_heart(off_at):
    r_s = steady(240, 8)
    signal_mv = ecg(r_s, 8, noise_mv=0.04)[:, None] * [1, 0.7, -1]
    signal_mv[off_at:, 1] = np.nan
    assert_beats_at(detect_beats(signal_mv, FS), r_s)


@pytest.mark.parametrize("rms_mv", [0.003, 2])
def test_a_floating_lead_is_outvoted(rms_mv):
    r_s = steady()
    signal_mv = np.column_stack([noise(rms_mv, 12 * FS), ecg(r_s, noise_mv=0.02)])
    assert_beats_at(detect_beats(signal_mv, FS), r_s)


@pytest.mark.parametrize("detector", ["threshold", "pan-tompkins"])
@pytest.mark.parametrize("hr_bpm", [10, 75, 250])
def test_other_detectors_stream_too(detector, hr_bpm):
    r_s = steady(hr_bpm, 20)
    assert_beats_at(streamed(ecg(r_s, 20), FS, [150], detector)[0], r_s)


def test_memory_does_not_grow():
    block_mv, stream, sizes = ecg(steady()), open_stream(FS), []
    for _ in range(40):
        stream.feed(block_mv)
        sizes.append(len(pickle.dumps(stream)))
    assert max(sizes[25:]) < 1.1 * max(sizes[:15])


@pytest.mark.parametrize("detector", ["default", "threshold"])
def test_an_empty_stream_has_no_beats(detector):
    assert len(open_stream(FS, detector).finish()) == 0


def test_the_number_of_leads_is_fixed():
    stream = open_stream(FS)
    stream.feed(np.zeros((10, 8)))
    with pytest.raises(InputError, match="NaN for a lead that is off"):
        stream.feed(np.zeros((10, 7)))
