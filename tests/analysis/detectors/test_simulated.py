"""The default detector against the simulator's truth."""

import numpy as np
import pytest

import simulator
from ecgdev import detect_beats
from ecgdev.validation.beat_scores import score_beats
from firmware_proto.profile import DeviceProfile

FS = 500
SECONDS = 24
RHYTHMS = [
    name for name, each in simulator.RHYTHMS.items() if each.distinct_beats and not each.test_wave
]


def play(**settings):
    source = simulator.Simulator(simulator.scenario(**settings))
    signal_mv = DeviceProfile().to_mv(source.read(SECONDS * FS).counts)
    return signal_mv, np.array([round(beat.r_s * source.fs_hz) for beat in source.beats])


def assert_every_beat_and_no_other(**settings):
    signal_mv, truth = play(**settings)
    cut_short = [(len(signal_mv) - 0.1 * FS, np.inf)]
    score = score_beats(truth, detect_beats(signal_mv, FS), FS, cut_short)
    assert score.tp > 0
    assert (score.fn, score.fp) == (0, 0)


@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_every_rhythm_with_distinct_beats(rhythm):
    assert_every_beat_and_no_other(rhythm=rhythm)
    assert_every_beat_and_no_other(rhythm=rhythm, patient="random", seed=21, front_end="bench")


@pytest.mark.parametrize("hr_bpm", [30, 250])
@pytest.mark.parametrize("qrs_ms", [40, 120])
@pytest.mark.parametrize("amplitude_mv", [0.5, 5])
def test_meter_beats_are_counted(amplitude_mv, qrs_ms, hr_bpm):
    assert_every_beat_and_no_other(
        rhythm="ec13", amplitude_mv=amplitude_mv, qrs_ms=qrs_ms, hr_bpm=hr_bpm
    )


@pytest.mark.parametrize("qrs_ms", [40, 70, 120])
def test_the_smallest_meter_beat_is_ignored(qrs_ms):
    signal_mv, _ = play(rhythm="ec13", amplitude_mv=0.15, qrs_ms=qrs_ms)
    assert len(detect_beats(signal_mv, FS)) == 0


@pytest.mark.parametrize("t_mv", [0.6, 1.2])
def test_tall_t_waves_of_the_meter_beat(t_mv):
    assert_every_beat_and_no_other(rhythm="ec13", amplitude_mv=1, qrs_ms=100, hr_bpm=80, t_mv=t_mv)


@pytest.mark.parametrize("pacer_ms", [0.1, 2])
@pytest.mark.parametrize("pacer_mv", [2, -700])
def test_pacer_pulses_are_not_beats(pacer_mv, pacer_ms):
    pulse = {"pacer_mv": pacer_mv, "pacer_ms": pacer_ms}
    assert_every_beat_and_no_other(rhythm="paced-non-capture", **pulse)
    assert len(detect_beats(play(rhythm="pacer", **pulse)[0], FS)) == 0


def test_asystole_with_noise():
    noise = {"muscle_mv": 0.1, "mains_mv": 0.3, "wander_mv": 1}
    assert_every_beat_and_no_other(timeline=[{"at_s": 8, "rhythm": "asystole"}], noise=noise)


def test_a_beat_cut_by_the_start_does_not_move_the_later_ones():
    signal_mv = simulator.Simulator(simulator.scenario(hr_bpm=120)).read(3000).signal_mv
    whole = detect_beats(signal_mv, 500)
    for start in range(whole[2] - 20, whole[2] + 20):
        beats = start + detect_beats(signal_mv[start : whole[8] + 125], 500)
        assert beats[-6:] == pytest.approx(whole[3:9], abs=1), start
