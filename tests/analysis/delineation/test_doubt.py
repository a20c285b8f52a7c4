"""What is flagged and what is withheld, when the network is unsure."""

import numpy as np
import pytest

from ecgdev import analyze
from ecgdev.analysis.delineation import UNCERTAINTY_LIMITS_MS, delineate
from ecgdev.analysis.delineation.network import shipped_weights
from ecgdev.analysis.results import INTERVAL_EDGES, INTERVALS
from tests.analysis.drawn_ecg import drawn_ecg


@pytest.mark.parametrize("name", INTERVALS)
def test_an_uncertain_interval_is_flagged_and_a_very_uncertain_one_withheld(name):
    result, weights = analyze(drawn_ecg()), shipped_weights()

    def marks_with(uncertainty_ms):
        factor = uncertainty_ms / result.uncertainty_ms[name]
        scales = weights["uncertainty_scales"] * np.where(np.array(INTERVALS) == name, factor, 1)
        marks = delineate(result.median_beat, {**weights, "uncertainty_scales": scales})
        is_given = all(getattr(marks, edge) is not None for edge in INTERVAL_EDGES[name])
        assert is_given == (name in marks.uncertainty_ms)
        return is_given, marks.flags

    flagged_ms, withheld_ms = UNCERTAINTY_LIMITS_MS[name]
    flags = (name.replace("_ms", "_uncertain"),)
    assert marks_with(flagged_ms - 1) == (True, ())
    assert marks_with(flagged_ms + 1) == (True, flags)
    assert marks_with(withheld_ms + 1) == (False, flags)
