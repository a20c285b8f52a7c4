import numpy as np
import pytest

from ecgdev import InputError
from ecgdev.formats.table.time_column import timing_of
from tests.formats.signals import one_lead_mv, table


def true_s(fs_hz, seconds=10):
    return np.arange(round(fs_hz * seconds)) / fs_hz


@pytest.mark.parametrize("fs_hz", [128, 250, 360, 502.1, 720, 800, 950, 1000, 2000])
@pytest.mark.parametrize("decimals", [0, 1, 2, 3, 4, 6])
def test_rounded_stamps_give_the_rate_and_no_gaps(fs_hz, decimals):
    stamps = np.floor((true_s(fs_hz) + 0.37) * 10**decimals + 1e-6) / 10**decimals
    timing = timing_of(stamps, "s")
    assert timing.fs_hz == pytest.approx(fs_hz, rel=1e-3)
    assert timing.places[-1] == len(stamps) - 1


@pytest.mark.parametrize("jitter", [0.05, 0.2, 0.6])
def test_jitter_is_no_gap(jitter):
    stamps = true_s(250) + np.random.default_rng(1).normal(0, jitter / 250, 2500)
    timing = timing_of(stamps, None)
    assert timing.fs_hz == pytest.approx(250, rel=1e-4)
    assert timing.places[-1] == 2499


@pytest.mark.parametrize("burst_s", [0.016, 0.1, 0.5])
def test_a_host_that_stamps_in_bursts(burst_s):
    stamps = np.ceil(true_s(500, 30) / burst_s) * burst_s + np.arange(15000) * 1e-8
    timing = timing_of(stamps, "s")
    assert timing.fs_hz == pytest.approx(500, rel=1e-3)
    assert timing.places[-1] == 14999


@pytest.mark.parametrize("stall_s", [0.03, 0.4])
def test_a_host_that_stalls_and_catches_up_has_lost_nothing(stall_s):
    stamps = true_s(500)
    stamps[(stamps > 4) & (stamps < 4 + stall_s)] = 4 + stall_s
    timing = timing_of(stamps, "s")
    assert timing.fs_hz == pytest.approx(500, rel=1e-4)
    assert timing.places[-1] == 4999


@pytest.mark.parametrize(("fs_hz", "decimals"), [(500, 3), (360, 3), (250, 3), (502.1, 6)])
@pytest.mark.parametrize("lost_share", [0.001, 0.05, 0.2])
def test_missing_rows_are_found(fs_hz, decimals, lost_share):
    stamps = np.round(true_s(fs_hz), decimals)
    kept = np.random.default_rng(2).random(len(stamps)) > lost_share
    kept[0], kept[1000:1400] = True, False
    timing = timing_of(stamps[kept], "s")
    assert timing.fs_hz == pytest.approx(fs_hz, rel=1e-4)
    np.testing.assert_array_equal(timing.places, np.flatnonzero(kept))


@pytest.mark.parametrize(
    "stamps",
    [np.r_[true_s(500), true_s(500)], np.r_[true_s(500), 10 + true_s(400)]],
    ids=["restart", "rate changes"],
)
def test_time_that_is_not_one_line_is_refused(stamps):
    with pytest.raises(InputError):
        timing_of(stamps, "s")


@pytest.mark.parametrize(("label", "step"), [("time_ms", 2), ("sample", 1)])
def test_a_gap_keeps_its_place_in_the_recording(read_saved, label, step):
    signal_mv = one_lead_mv()
    kept = np.r_[0:700, 900:2000]
    recording = read_saved(table(f"{label},II", kept * step, signal_mv[kept]), fs_hz=500)
    signal_mv[700:900] = np.nan
    np.testing.assert_array_equal(recording.lead("II"), signal_mv)
    assert "200 rows are missing" in " ".join(recording.notes)
