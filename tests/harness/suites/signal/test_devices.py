"""Each faulty device gets one headline, which names its fault, and each sound one passes."""

import os
import re

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from ecgdev.harness import load_limits
from firmware_proto.profile import DeviceProfile
from tests.harness.suites.signal import devices
from tests.harness.suites.signal import paths as p
from tests.harness.suites.signal.kinds import KINDS, device_of
from tests.harness.suites.signal.rigs import PortlessRig, headlines, run_suite

# Every device takes a third of a second. After a change to the suite, run them all.
IS_THOROUGH = bool(os.environ.get("ECGDEV_THOROUGH"))
FAULTY = devices.FAULTY | dict(list(devices.MORE_FAULTY.items())[:: 1 if IS_THOROUGH else 4])
SOUND = devices.SOUND | dict(list(devices.MORE_SOUND.items())[:: 1 if IS_THOROUGH else 4])


def assert_named(evidence, *patterns):
    found = sorted(headlines(evidence))
    assert evidence.outcome == "fail"
    assert len(found) == len(patterns), found
    assert all(map(re.match, patterns, found)), found


@pytest.mark.parametrize("name", FAULTY)
def test_a_fault_is_named(name):
    path, headline = FAULTY[name]
    evidence = run_suite(PortlessRig(path))
    assert_named(evidence, headline)
    failed = [m for r in evidence.results for m in r.measurements if m.outcome == "fail"]
    assert all(measurement.channel for measurement in failed)
    (diagnosis,) = evidence.diagnoses
    assert all(any(m.name in line for line in diagnosis.consequences) for m in failed)


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_device_passes(name):
    evidence = run_suite(PortlessRig(SOUND[name]))
    assert {result.outcome for result in evidence.results} == {"pass"}, headlines(evidence)


@pytest.mark.parametrize("name", devices.SOUND_MONITORS)
def test_a_sound_monitor_passes_as_a_monitor(name):
    evidence = run_suite(PortlessRig(devices.SOUND_MONITORS[name], "monitor"))
    assert evidence.outcome == "pass", headlines(evidence)


@settings(max_examples=200 if IS_THOROUGH else 14, phases=[Phase.generate])
@given(st.randoms(use_true_random=True))
def test_a_fault_is_named_at_one_and_a_half_times_its_limit_and_passes_at_half(dice):
    name = dice.choice(["diagnostic", "monitor", "ambulatory"])
    limits = load_limits(name)
    kind = dice.choice([kind for kind, (key, *_) in KINDS.items() if f"signal.{key}" in limits])
    column, free, delay_s = dice.randrange(8), dice.random(), dice.uniform(0, 0.03)
    for size in (dice.uniform(1.5, 1.8), dice.uniform(0.3, 0.5)):
        path, headline = device_of(kind, limits, size, column, free)
        evidence = run_suite(PortlessRig(p.chain(p.delay(delay_s), path, p.noise(1)), name))
        if size > 1:
            assert_named(evidence, headline)
        else:
            assert evidence.outcome == "pass", (kind, headlines(evidence))


def test_a_fault_of_every_channel_does_not_hide_that_of_one():
    half_gain = devices.FAULTY["half-gain"][0]
    path = p.chain(p.high_pass(0.5), devices.upside_down_v3, half_gain, p.noise(7))
    evidence = run_suite(PortlessRig(path))
    assert_named(evidence, "Every .* of noise", "Every .* high-pass", "V1 has a gain", "V3 is inv")


def test_one_case_alone_finds_the_cause():
    assert_named(run_suite(PortlessRig(p.delay(3)), "latency"), "Every channel has a latency")
    leaky = devices.FAULTY["multiplexer"][0]
    assert_named(run_suite(PortlessRig(leaky), "gain"), "Each channel leaks into the next")


def test_a_range_that_is_too_small_is_said_plainly():
    evidence = run_suite(PortlessRig(devices.diagnostic_band, profile=DeviceProfile()))
    assert_named(evidence, "The range of ±1.6 mV is too small; the limit needs ±5 mV")
    assert any(gap.what.startswith("linearity from") for gap in evidence.not_tested)
    assert any("input impedance" in gap.what for gap in evidence.not_tested)
