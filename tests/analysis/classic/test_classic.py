"""On beats of straight lines, where each written rule has an answer that can be worked out."""

import numpy as np
import pytest

import ecgdev
from ecgdev.analysis import classic
from ecgdev.analysis.results import Flag, MedianBeat
from simulator.reference import intervals_at
from tests.view.signals import simulated

P_WAVE = [(-180, 0), (-140, 0.15), (-100, 0)]
QRS = [(-30, 0), (0, 1.2), (26, -0.2), (40, 0)]
T_WAVE = [(160, 0), (260, 0.3), (320, 0)]


def beat_of(corners, hr_bpm=60, fs_hz=500, leads=("I", "II")):
    r_index = round(0.4 * fs_hz)
    time_ms = (np.arange(round(1.1 * fs_hz)) - r_index) * 1000 / fs_hz
    lead_mv = np.interp(time_ms, *np.transpose(corners)) + 0.7
    waves = ecgdev.Recording(np.column_stack([lead_mv] * len(leads)), fs_hz, leads)
    return MedianBeat(waves, r_index, 60_000 / hr_bpm, 8)


@pytest.mark.parametrize("fs_hz", [250, 500, 502.1, 1000])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_edges_are_found_at_any_sample_rate_and_either_way_up(fs_hz, sign):
    corners = [(at_ms, sign * mv) for at_ms, mv in P_WAVE + QRS + T_WAVE]
    marks = classic.delineate(beat_of(corners, fs_hz=fs_hz), qt_offsets=False)
    edges_ms = marks.p_on_ms, marks.p_off_ms, marks.qrs_on_ms, marks.qrs_off_ms, marks.t_off_ms
    assert edges_ms == pytest.approx((-180, -104, -30, 40, 320), abs=2)
    assert marks.flags == ()


def test_the_named_functions_give_the_marks_and_their_spans():
    beat = beat_of(P_WAVE + QRS + T_WAVE)
    assert classic.detect_qrs_onset_slope_assisted(beat) == -30
    assert classic.detect_qrs_offset_slope_assisted(beat) == 40
    assert classic.detect_p_onset_atrial_vector(beat, -30) == -180
    assert classic.measure_p_duration_from_median_beat(beat) == 76
    assert classic.measure_pr_from_median_beat(beat) == 150
    assert classic.measure_qrs_duration_from_median_beat(beat) == 70
    assert classic.measure_qt_from_median_beat(beat) == pytest.approx(359)


@pytest.mark.parametrize(
    ("hr_bpm", "offset_ms"),
    [(79, 9), (80, -5), (99, -5), (99.6, 3), (119, 3), (120, -15), (139, -15), (140, -21)],
)
def test_qt_offsets_go_by_the_displayed_rate(hr_bpm, offset_ms):
    beat = beat_of(P_WAVE + QRS + T_WAVE, hr_bpm)
    plain_ms = classic.measure_qt_from_median_beat(beat, qt_offsets=False)
    assert plain_ms == pytest.approx(350)
    assert classic.measure_qt_from_median_beat(beat) == pytest.approx(plain_ms + offset_ms)


def test_the_200_ms_pr_comes_only_as_a_flagged_estimate():
    beat = beat_of(QRS + T_WAVE)
    marks = classic.delineate(beat)
    assert (marks.qrs_on_ms - marks.p_on_ms, marks.p_off_ms) == (200, None)
    assert Flag.PR_ESTIMATED in marks.flags
    assert classic.measure_pr_from_median_beat(beat) is None


@pytest.mark.parametrize(
    ("beat", "edge", "expected_ms"),
    [
        (beat_of(P_WAVE + QRS + T_WAVE, leads=("V5",)), "p_on_ms", -176),
        (beat_of([*P_WAVE, (-60, 0), (0, 1.2), (26, 0), *T_WAVE]), "qrs_on_ms", -54),
        (beat_of([*P_WAVE, *QRS[:3], (40, 0.2), *T_WAVE[1:]]), "qrs_off_ms", 26),
    ],
    ids=["no atrial vector", "slow upstroke", "raised ST"],
)
def test_a_fall_back_takes_over_and_is_flagged(beat, edge, expected_ms):
    marks = classic.delineate(beat)
    assert getattr(marks, edge) == pytest.approx(expected_ms, abs=2)
    assert Flag.FALLBACK_USED in marks.flags


def test_missing_waves_are_not_invented():
    marks = classic.delineate(beat_of(P_WAVE + QRS))
    assert (marks.t_off_ms, marks.flags) == (None, (Flag.NO_T_WAVE,))
    assert classic.delineate(beat_of([(0, 0)])).flags == (Flag.NO_QRS_EDGES,)


@pytest.mark.parametrize("hr_bpm", [30, 100, 180, 250])
def test_a_whole_recording_is_measured_at_every_rate(hr_bpm):
    recording = simulated(hr_bpm=hr_bpm)
    found = ecgdev.analyze(recording, method="classic-no-offsets")
    assert found.hr_bpm == pytest.approx(hr_bpm, abs=0.5)
    # It misses the Q wave and the tail of T, so it reads short (docs/classic.md).
    assert -45 < found.qt_ms - intervals_at(hr_bpm).qt_ms < 0
