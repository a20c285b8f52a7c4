"""For each check of the device suite, the simulator gets that defect and the check fails."""

from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import pytest

from ecgdev.formats.profile_file import load_profile
from ecgdev.harness import Setup, cases, open_rig
from firmware_proto.leads import ELECTRODES
from tests.harness.faulty_rigs import DefectiveRig, failed, run_case
from tests.harness.suites.signal import devices


def front_end(**defect):
    return {"front_end": {"preset": "bench", **defect}}


DEFECTS = [
    ("start", {"line": {"ignores": ["start"]}}, "starts"),
    ("stop", {"line": {"ignores": ["stop"]}}, "samples_after_stop"),
    ("stop", {"line": {"lost_acks": 1}}, "stop_acknowledged"),
    ("version", {"line": {"ignores": ["version"]}}, "version_given"),
    ("close", {"line": {"ignores": ["close"]}}, "close_acknowledged"),
    ("sample-rate", front_end(clock_ppm=20_000), "fs_hz"),
    ("sample-rate", {"line": {"clock_error_pct": -10}}, "fs_hz"),
    ("framing", {"line": {"bad_framing": 0.01}}, "corrupt"),
    ("counter", {"line": {"counter_skips": 0.01}}, "lost"),
    ("counter", {"line": {"duplicates": 0.01}}, "corrupt"),
    ("stuck-channels", front_end(stuck_channels={"V3": 2048}), "stuck_channels"),
    ("clipping", front_end(gain=2), "clipped_channels"),
    ("clipping", front_end(clip_mv=0.9), "clipped_channels"),
    *(
        ("stuck-bits", front_end(stuck_bits={"II": {bit: level}}), "channels_with_stuck_bits")
        for bit in range(12)
        for level in (0, 1)
    ),
    ("lead-on-bits", front_end(reported_off=["V2"]), "channels_reported_off"),
    ("lead-off-bits", front_end(reported_off=[]), "V4_reported"),
    ("lead-off-bits", front_end(reported_off=["V1", "V2"]), "V1_reported"),
    *(
        ("channel-order", front_end(swapped=pair), "order_faults")
        for pair in combinations(ELECTRODES, 2)
    ),
    ("gain", front_end(gain=1.07), "gain_II_percent"),
    ("gain", front_end(channel_gains={"V5": 0.9}), "gain_V5_percent"),
    ("frequency-response", front_end(lowpass_hz=30), "response_40hz_percent"),
    ("frequency-response", front_end(highpass_hz=1.5), "response_1hz_percent"),
    ("noise-floor", front_end(noise_mv=0.02), "noise_uv"),
    ("noise-floor", front_end(hum_mv=0.06), "noise_uv"),
    ("noise-floor", front_end(leads_off=["V1"]), "noise_uv"),
]
# The default board sends no rate, and `latency` is the signal suite's own case.
NAMES = [case.name for case in cases("device") if case.name not in ("own-rate", "latency")]
TRIALS = [(name, defect) for name, defect, _ in DEFECTS]
TRIALS += [(name, sound) for name in NAMES for sound in ({}, front_end())]


@pytest.fixture(scope="module")
def result_of():
    """Several checks wait on the clock, so they all run side by side."""
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda t: run_case(DefectiveRig(**t[1]), "device", t[0]), TRIALS))
    return lambda name, defect: results[TRIALS.index((name, defect))]


def test_every_check_has_a_defect():
    assert {name for name, _, _ in DEFECTS} == set(NAMES)


@pytest.mark.parametrize(("name", "defect", "failing"), DEFECTS, ids=str)
def test_a_defect_fails_its_check(result_of, name, defect, failing):
    result = result_of(name, defect)
    assert result.outcome == "fail", result.reason
    assert failing in failed(result)


@pytest.mark.parametrize("sound", [{}, front_end()], ids=["ideal", "bench"])
@pytest.mark.parametrize("name", NAMES)
def test_a_sound_device_passes(result_of, name, sound):
    result = result_of(name, sound)
    assert result.outcome == "pass", result.reason


@pytest.mark.parametrize(
    ("name", "failing"),
    [
        ("crosstalk-everywhere", {"crosstalk_percent"}),
        ("latency-3", {"latency_ms"}),
        ("stale", {"stale_ms"}),
        ("8-bits", {"channels_with_stuck_bits"}),
        ("half-gain", {"gain_V1_percent"}),
        ("inverted", {"order_faults"}),
        ("freeze", set()),
    ],
)
def test_a_faulty_amplifier_does_not_fail_for_another_reason(name, failing):
    names = ["latency", "stuck-*", "clipping", "channel-order", "gain", "freq*", "noise-floor"]
    profile = load_profile(None, gain=devices.COUNTS_PER_MV)
    with open_rig(Setup(profile=profile, through=devices.FAULTY[name][0])) as rig:
        results = [case.run(rig) for case in cases("device", names=names)]
    assert set().union(*map(failed, results)) == failing


@pytest.mark.parametrize(
    ("board", "skipped"),
    [
        ("cyton", {"close", "lead-on-bits", "lead-off-bits"}),
        ("ads1298", {"start", "stop", "version", "close", "counter"}),
        ("bmd101", {"start", "stop", "version", "close", "counter", "channel-order", "gain"}),
    ],
)
def test_a_board_skips_only_what_it_cannot_show(board, skipped):
    with open_rig(Setup(profile=load_profile(board))) as rig:
        names = [name for name in NAMES if name != "sample-rate"]
        outcomes = {case.name: case.run(rig).outcome for case in cases("device", names=names)}
    assert outcomes == {name: "skip" if name in skipped else "pass" for name in names}
