"""Live readings: timing, independence of block size, and never a stale number."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from ecgdev import InputError, Monitor, Recording
from firmware_proto.profile import DeviceProfile
from tests.analysis.drawn_ecg import drawn_ecg, intervals

USUAL = pytest.approx((160, 90, 380), abs=5)


def at(readings, t_s):
    return next(reading for reading in readings if reading.t_s >= t_s)


def test_a_reading_falls_due_every_300_ms_at_any_rate():
    readings = Monitor(502.1).feed(drawn_ecg(fs_hz=502.1, seconds=30.1))
    assert [r.t_s for r in readings] == pytest.approx(np.arange(1, 101) * 0.3, abs=0.001)


@pytest.mark.parametrize("hr_bpm", [10, 20, 25, 37, 60])
def test_the_first_rate_shows_within_10_s_and_is_right(hr_bpm):
    readings = Monitor().feed(drawn_ecg(hr_bpm, seconds=30))
    assert {r.hr_bpm for r in readings if r.t_s > 9.8} == {hr_bpm}
    assert {r.hr_bpm for r in readings} == {None, hr_bpm}
    assert intervals(readings[-1]) == USUAL


def test_few_beats_are_called_provisional():
    readings = Monitor().feed(drawn_ecg(seconds=14))
    assert "provisional" in next(r for r in readings if r.qt_ms).flags
    assert readings[-1].flags == ()


@pytest.mark.parametrize("size", [1, 149, 1000])
def test_readings_do_not_depend_on_the_blocks_even_in_a_reused_array(size):
    signal_mv, monitor, readings = drawn_ecg(seconds=8).signal_mv, Monitor(), []
    reused_mv = np.empty((size, 8))
    for start in range(0, len(signal_mv), size):
        count = len(signal_mv[start : start + size])
        reused_mv[:count] = signal_mv[start : start + size]
        readings += monitor.feed(reused_mv[:count])
    assert [r.to_dict() for r in readings] == [r.to_dict() for r in Monitor().feed(signal_mv)]


def test_asystole_blanks_every_number_until_beats_return():
    beating_mv = drawn_ecg(seconds=12).signal_mv
    readings = Monitor().feed(np.vstack([beating_mv, np.zeros((6000, 8)), beating_mv]))
    for reading in (r for r in readings if 17 < r.t_s < 24):
        assert (reading.hr_bpm, reading.qtc_ms, *intervals(reading)) == (None,) * 5
        assert reading.flags == ("asystole",)
    assert (readings[-1].hr_bpm, intervals(readings[-1])) == (60, USUAL)


def test_an_outage_blanks_the_display_within_a_second_and_is_not_asystole():
    recording = drawn_ecg(seconds=32)
    recording.signal_mv[6000:10000] = np.nan
    readings = Monitor().feed(recording)
    assert (at(readings, 13).hr_bpm, at(readings, 13).qt_ms) == (None, None)
    assert "no_signal" in at(readings, 13).flags
    assert not any("asystole" in r.flags for r in readings)
    assert {r.hr_bpm for r in readings} == {None, 60}
    assert (readings[-1].flags, intervals(readings[-1])) == ((), USUAL)


def test_a_detached_lead_is_named_and_the_others_carry_on():
    recording = drawn_ecg(seconds=20)
    detached = np.zeros((10000, 8), bool)
    detached[5000:, 1] = detached[3000, 4] = True
    recording.signal_mv[detached] = np.nan
    readings = Monitor().feed(replace(recording, detached=detached))
    assert not any(r.leads_off for r in readings if r.t_s < 10), "one flipped bit is no lead-off"
    assert readings[-1].leads_off == ("II", "III", "aVR", "aVL", "aVF")
    assert (readings[-1].hr_bpm, intervals(readings[-1])) == (60, USUAL)


@pytest.mark.parametrize(("scale", "clipped"), [(1, False), (2, True)])
def test_clipping_is_flagged(scale, clipped):
    profile = DeviceProfile()
    signal_mv = profile.to_mv(profile.to_counts(scale * drawn_ecg().signal_mv))
    readings = Monitor().feed(Recording(signal_mv, 500, profile=profile))
    assert ("clipping" in readings[-1].flags) == clipped


@pytest.mark.parametrize(("true_hz", "first_shown"), [(502.1, 119), (1000, 60)])
def test_correcting_the_sample_rate_corrects_the_readings(true_hz, first_shown):
    recording, monitor = drawn_ecg(119.8, qt_ms=300, fs_hz=true_hz, seconds=30), Monitor()
    assert monitor.feed(recording.cut(0, 6000))[-1].hr_bpm == first_shown
    monitor.fs_hz = true_hz
    assert monitor.feed(recording.cut(6000, len(recording)))[-1].hr_bpm == 120


def test_memory_does_not_grow():
    monitor, minute = Monitor(), drawn_ecg(120, qt_ms=300, seconds=60)
    sizes = []
    for _ in range(4):
        monitor.feed(minute)
        sizes.append(len(pickle.dumps(monitor)))
    assert sizes[-1] < 1.01 * sizes[1]


def test_a_change_of_leads_is_refused():
    monitor = Monitor()
    monitor.feed(np.zeros((150, 8)))
    with pytest.raises(InputError, match="stream began with"):
        monitor.feed(np.zeros((150, 12)))
