import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from ecgdev.validation.beat_scores import BeatScore, score_beats
from ecgdev.validation.interval_scores import Pair, agreement

samples = st.lists(st.integers(0, 2000), min_size=1, max_size=25).map(np.array)


@pytest.mark.parametrize(
    ("reference", "found", "expected"),
    [
        ([1000], [1150], BeatScore(1, 0, 0)),
        ([1000], [849], BeatScore(0, 1, 1)),
        ([1000], [990, 1010], BeatScore(1, 0, 1)),
        ([1000, 1200], [1100], BeatScore(1, 1, 0)),
        ([1000], [], BeatScore(0, 1, 0)),
    ],
)
def test_beats_match_one_to_one_within_150_ms(reference, found, expected):
    assert score_beats(np.array(reference), np.array(found), 1000) == expected


@given(samples, samples)
def test_as_many_beats_are_paired_as_can_be(reference, found):
    may_pair = csr_array(abs(reference[:, None] - found) <= 150)
    assert (
        score_beats(reference, found, 1000).tp == (maximum_bipartite_matching(may_pair) >= 0).sum()
    )


def test_nothing_counts_in_an_unscored_span():
    score = score_beats(np.array([990, 2000, 4000]), np.array([1010, 2500]), 1000, [(1000, 3000)])
    assert score == BeatScore(1, 1, 0)
    assert (score.se_percent, score.ppv_percent) == (50, 100)
    assert BeatScore().se_percent is None


def pairs(errors):
    return [Pair(100, None if error is None else 100 + error) for error in errors]


def test_the_worst_eight_in_a_hundred_are_dropped():
    score = agreement("qrs_ms", [*pairs([1, 3] * 46 + [80] * 8), Pair(None, 90)])
    assert (score.records, score.dropped, score.mean, score.within_limits) == (100, 8, 2, True)
    assert score.sd == pytest.approx(1.005, abs=0.001)


def test_unmeasured_records_use_up_the_allowance():
    score = agreement("qrs_ms", pairs([0] * 91 + [46] + [None] * 8))
    assert (score.unmeasured, score.dropped, score.mean) == (8, 8, 0.5)


@pytest.mark.parametrize("errors", [[0] * 91 + [None] * 9, [None] * 20, [11] * 20, [-15, 15] * 10])
def test_outside_the_limits(errors):
    assert agreement("qrs_ms", pairs(errors)).within_limits is False
