"""For each check of the device suite, the simulator gets that defect and the check fails."""

from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import pytest

from ecgdev.harness import cases
from firmware_proto.leads import ELECTRODES
from tests.harness.faulty_rigs import DefectiveRig, failed, run_case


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
