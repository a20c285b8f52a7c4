import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgdev.analysis.live.stabilisers import IntervalStabiliser, RateStabiliser

READING_S = 0.3


def displayed(stabiliser, raw):
    return [stabiliser.update(value, index * READING_S) for index, value in enumerate(raw)]


def changes(shown):
    return np.count_nonzero(np.diff(shown))


@given(st.lists(st.tuples(st.floats(99.4, 99.6), st.integers(1, 40)), min_size=1))
def test_a_rate_on_a_rounding_edge_never_flickers(stretches):
    raw = [hr_bpm for hr_bpm, readings in stretches for _ in range(readings)]
    assert changes(displayed(RateStabiliser(), raw)) == 0


def test_scatter_of_a_whole_beat_does_not_reach_the_display():
    raw = np.random.default_rng(0).normal(100, 1, 2000)
    assert set(displayed(RateStabiliser(), raw)[40:]) == {100}


@given(st.floats(10, 300), st.integers(10, 300), st.floats(-0.3, 0.3))
def test_a_steady_rate_settles_on_the_right_number(before_bpm, after_bpm, fraction):
    shown = displayed(RateStabiliser(), [before_bpm] * 20 + [after_bpm + fraction] * 100)
    assert shown[0] == round(before_bpm)
    assert set(shown[-40:]) == {after_bpm}


@pytest.mark.parametrize("after_bpm", [120, 40, 83, 81])
@pytest.mark.parametrize("ramp_readings", [1, 5, 9, 20])
def test_a_step_adds_two_seconds_to_the_raw_delay(after_bpm, ramp_readings):
    ramp = np.linspace(80, after_bpm, ramp_readings + 1)
    shown = displayed(RateStabiliser(), [80] * 30 + list(ramp) + [after_bpm] * 50)
    assert set(shown[30 + ramp_readings + round(2.1 / READING_S) :]) == {after_bpm}


def test_a_rate_that_never_rests_is_still_followed():
    raw = [80] * 30 + list(np.random.default_rng(0).normal(140, 3, 8))
    assert displayed(RateStabiliser(), raw)[-1] == pytest.approx(140, abs=8)


@pytest.mark.parametrize("stabiliser", [RateStabiliser, IntervalStabiliser])
def test_a_short_excursion_is_held_back(stabiliser):
    assert set(displayed(stabiliser(), [80] * 30 + [160] * 6 + [80] * 30)) == {80}


@pytest.mark.parametrize("stabiliser", [RateStabiliser, IntervalStabiliser])
def test_nothing_is_remembered_across_a_missing_value(stabiliser):
    assert displayed(stabiliser(), [80] * 30 + [None, 120, 120])[-3:] == [None, 120, 120]


def test_intervals_keep_their_fractions_and_follow_small_changes_by_the_median():
    shown = displayed(IntervalStabiliser(), [160.4] * 10 + [165.7] * 4)
    assert shown[-2:] == [160.4, 165.7]


def test_a_large_interval_change_shows_after_two_seconds():
    shown = displayed(IntervalStabiliser(), [160.0] * 10 + [220.0] * 8)
    assert shown[-2:] == [160.0, 220.0]
