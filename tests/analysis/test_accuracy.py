"""Floors for the intervals on real hearts. docs/accuracy.md has the figures themselves."""

import pytest

from ecgdev.validation.references import find_sources
from ecgdev.validation.scoring import add_up, score_records


def totals_on(folder):
    return add_up(list(score_records(find_sources(folder)[0])))


@pytest.fixture(scope="module")
def ludb(data_dir):
    return totals_on(data_dir / "ludb")


def test_intervals_agree_with_cardiologists(ludb):
    limits_ms = {"p_ms": (4, 8), "pr_ms": (3, 6), "qrs_ms": (2, 6.5), "qt_ms": (3, 9.5)}
    for name, (mean_ms, sd_ms) in limits_ms.items():
        errors = ludb.values[name]
        assert errors.within_limits, name
        assert abs(errors.mean) <= mean_ms, name
        assert errors.sd <= sd_ms, name
    assert not ludb.fibrillation_given_pr


def test_qt_agrees_with_a_commercial_program(data_dir):
    errors = totals_on(data_dir / "ptbxl").values["qt_ms"]
    assert abs(errors.mean) <= 10
    assert errors.sd <= 10
