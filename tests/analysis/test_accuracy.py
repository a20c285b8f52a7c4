"""Floors for the intervals on real recordings. docs/accuracy.md has the held-out figures."""

import pytest

from ecgdev import analyze, read
from ecgdev.validation.references import find_sources
from ecgdev.validation.scoring import add_up, score_records
from tests.analysis.drawn_ecg import intervals


def totals_on(folder, every=1):
    return add_up(list(score_records(find_sources(folder)[0][::every])))


@pytest.mark.parametrize(
    ("database", "every", "sds_ms"), [("ludb", 2, (5, 4, 5, 6)), ("qtdb", 4, (10, 8, 10, 15))]
)
def test_the_network_is_fed_as_it_was_in_training(data_dir, database, every, sds_ms):
    """It was trained on these records, so this shows a broken stage before it, not accuracy."""
    totals = totals_on(data_dir / database, every)
    for name, sd_ms in zip(("p_ms", "pr_ms", "qrs_ms", "qt_ms"), sds_ms, strict=True):
        errors = totals.values[name]
        assert errors.within_limits, name
        assert abs(errors.mean) <= sd_ms / 2, name
        assert errors.sd <= sd_ms, name
    assert not totals.fibrillation_given_pr


def test_qt_agrees_with_a_commercial_program(data_dir):
    errors = totals_on(data_dir / "ptbxl").values["qt_ms"]
    assert abs(errors.mean) <= 10
    assert errors.sd <= 10


@pytest.mark.parametrize("name", ["hum", "plain"])
def test_the_hard_bench_captures_read_as_the_table_says(data_dir, name):
    result = analyze(read(data_dir / "bench-hard" / f"nsr-060-{name}.csv"))
    assert intervals(result) == pytest.approx((167, 86, 357), abs=5)


def test_band_limited_noise_does_not_widen_the_qrs(data_dir):
    result = analyze(read(data_dir / "trouble" / "bandlimited-noise-a.csv"))
    assert intervals(result) == pytest.approx((147, 88, 321), abs=10)
