import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_proto.errors import InputError
from simulator import scenario
from simulator.reference import REFERENCE_TABLE, intervals_at


def test_the_table_is_the_published_one(data_dir):
    with (data_dir / "reference-table.csv").open() as file:
        _, *rows = csv.reader(file)
    assert list(REFERENCE_TABLE) == [(*map(int, row[:6]), tuple(row[6].split())) for row in rows]


@pytest.mark.parametrize("row", REFERENCE_TABLE, ids=lambda row: row.hr_bpm)
def test_a_rate_alone_gives_its_row(row):
    intervals = scenario(hr_bpm=row.hr_bpm).intervals
    assert intervals == row[:5]
    assert intervals.qtc_ms == pytest.approx(row.qtc_ms, abs=0.51)


def test_rates_between_rows_are_interpolated():
    assert intervals_at(95) == (95, 92, 161, 86, 322)


def test_every_rate_has_room_for_its_waves_and_no_jumps():
    table = np.array([scenario(hr_bpm=hr).intervals for hr in range(10, 361)])
    hr, p, pr, qrs, qt = table.T
    assert np.all((p + 10 < pr) & (qrs + 50 < qt) & (pr + qt <= 60_000 / hr + 0.501))
    assert np.abs(np.diff(table, axis=0)).max() < 4.2  # the table's own steepest slope


@pytest.mark.parametrize(
    ("given_ms", "expected"),
    [
        ({"qrs_ms": 180}, (92, 167, 180, 357)),
        ({"pr_ms": 300}, (92, 300, 86, 357)),
        ({"pr_ms": 80}, (60, 80, 86, 357)),
        ({"p_ms": 150}, (150, 200, 86, 357)),
        ({"qt_ms": 600}, (92, 167, 86, 600)),
        ({"hr_bpm": 120, "qrs_ms": 180}, (91, 135, 180, 320)),
        ({"hr_bpm": 120, "pr_ms": 250}, (91, 250, 86, 250)),
        ({"hr_bpm": 120, "qt_ms": 400}, (75, 100, 86, 400)),
    ],
)
def test_the_other_intervals_move_only_to_make_room(given_ms, expected):
    assert scenario(**given_ms).intervals[1:] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"hr_bpm": 200, "qt_ms": 400}, "RR is only 300 ms"),
        ({"hr_bpm": 180, "qt_ms": 300}, "RR is only 333 ms"),
        ({"hr_bpm": 200, "pr_ms": 250}, "RR is only 300 ms"),
        ({"p_ms": 120, "pr_ms": 100}, "does not fit in a PR"),
        ({"qrs_ms": 160, "qt_ms": 205}, "no room for the T wave.*256 ms at least"),
        ({"hr_bpm": 9}, "hr_bpm"),
        ({"hr_bpm": float("nan")}, "finite"),
        ({"hr_bpm": 250, "rhythm": "bigeminy"}, "goes up to 200"),
        ({"hr_bpm": 200, "sdnn_ms": 100}, "at most 60"),
    ],
)
def test_the_impossible_is_refused_with_the_reason(settings, reason):
    with pytest.raises(InputError, match=reason):
        scenario(**settings)


def test_the_meter_beat_may_be_wider_than_a_heart_could_be():
    assert scenario(rhythm="ec13", qrs_ms=200, hr_bpm=250).intervals.qrs_ms == 200


@given(
    st.fixed_dictionaries(
        {"hr_bpm": st.floats(10, 300)},
        optional={
            "p_ms": st.floats(20, 250),
            "pr_ms": st.floats(30, 600),
            "qrs_ms": st.floats(8, 300),
            "qt_ms": st.floats(80, 1000),
        },
    )
)
def test_what_is_accepted_is_kept_exactly_and_fits(settings):
    try:
        intervals = scenario(**settings).intervals
    except InputError:
        return
    assert {key: getattr(intervals, key) for key in settings} == settings
    assert 0 < intervals.p_ms <= intervals.pr_ms
    assert 0 < intervals.qrs_ms < intervals.qt_ms <= intervals.rr_ms - intervals.pr_ms + 0.501
