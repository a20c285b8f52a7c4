"""Boards with no known scale or with a rate of their own, and the leads of Holters and monitors."""

from dataclasses import replace

import numpy as np
import pytest

from ecgdev import Monitor, Recording, analyze
from ecgdev.analysis.offline.trend import analyze_blocks
from ecgdev.formats.profile_file import load_profile
from tests.analysis.detectors.synthetic import noise
from tests.analysis.drawn_ecg import drawn_ecg, intervals

USUAL = pytest.approx((160, 90, 380), abs=6)
FS_HZ = 512


def lead_ii_mv(seconds=14):
    return drawn_ecg(72, fs_hz=FS_HZ, seconds=seconds).signal_mv[:, 1]


def from_board(signal_mv, **known):
    profile = load_profile("bmd101", **known)
    counts = profile.to_counts(signal_mv[:, None])
    return Recording(profile.to_mv(counts), FS_HZ, ("II",), profile=profile)


def in_every_way(recording):
    """The findings of a whole recording, of its blocks and of a monitor."""
    live = Monitor(recording.fs_hz).feed(recording)[-1]
    return analyze(recording), analyze_blocks([recording])[0], live


@pytest.mark.parametrize("size", [0.03, 0.1, 1, 7])
def test_a_wrong_guess_of_the_scale_changes_no_rate_or_interval(size):
    for findings in in_every_way(from_board(size * lead_ii_mv())):
        assert (round(findings.hr_bpm), intervals(findings)) == (72, USUAL)
        assert findings.st_mv == {}, "a level in mV needs the scale"


def test_a_known_scale_is_left_alone():
    for findings in in_every_way(from_board(0.03 * lead_ii_mv(), gain=4000)):
        assert findings.hr_bpm is None
    assert analyze(from_board(lead_ii_mv(), gain=4000)).st_mv.keys() == {"II"}


@pytest.mark.parametrize("rms_mv", [0, 0.0003, 0.01])
def test_noise_is_not_amplified_into_beats(rms_mv):
    for findings in in_every_way(from_board(noise(rms_mv, 14 * FS_HZ))):
        assert findings.hr_bpm is None


def test_the_gain_holds_through_an_asystole():
    signal_mv = np.r_[0.1 * lead_ii_mv(), np.zeros(12 * FS_HZ)] + noise(0.0005, 26 * FS_HZ)
    readings = Monitor(FS_HZ).feed(from_board(signal_mv))
    assert {r.hr_bpm for r in readings if 10 < r.t_s < 14} == {72}
    assert {(r.hr_bpm, r.flags) for r in readings if r.t_s > 20} == {(None, ("asystole",))}


def test_a_faint_signal_that_starts_late_is_found():
    recording = from_board(np.r_[np.zeros(20 * FS_HZ), 0.05 * lead_ii_mv(30)])
    for findings in in_every_way(recording):
        assert round(findings.hr_bpm) == 72


@pytest.mark.parametrize("size", [100, 1000])
def test_the_boards_own_rate_is_passed_on_and_never_used(size):
    claims_bpm = np.repeat([np.nan, 90, 95], [1000, 2000, 2000])
    recording, monitor = replace(drawn_ecg(), device_hr_bpm=claims_bpm), Monitor()
    blocks = [recording.cut(start, start + size) for start in range(0, 5000, size)]
    readings = [reading for block in blocks for reading in monitor.feed(block)]
    assert [r.device_hr_bpm for r in readings] == [None] * 6 + [90] * 14 + [95] * 13
    assert (readings[-1].to_dict()["device_hr_bpm"], readings[-1].hr_bpm) == (95, 60)
    assert analyze_blocks(blocks)[1][-1].device_hr_bpm == 95


def test_a_board_that_sends_no_rate_has_none():
    assert Monitor().feed(drawn_ecg(seconds=1))[-1].to_dict()["device_hr_bpm"] is None


@pytest.mark.parametrize(
    ("lead", "flat_mv"), [("V", 0.0), ("MCL1", 0.004), ("CM5", np.nan), ("V", 0.02)]
)
def test_a_flat_lead_ii_beside_a_holter_lead_is_no_asystole(lead, flat_mv):
    beating_mv = drawn_ecg(72, seconds=14).signal_mv[:, 6]
    signal_mv = np.column_stack([noise(flat_mv, len(beating_mv)), beating_mv])
    recording = Recording(signal_mv, 500, ("II", lead))
    for findings in in_every_way(recording):
        assert (round(findings.hr_bpm), intervals(findings)) == (72, USUAL)
        assert "asystole" not in findings.flags
    assert round(analyze(recording, detector="pan-tompkins").hr_bpm) == 72
