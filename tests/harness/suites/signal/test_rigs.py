"""The suite through real ports: the command, other boards, and the virtual benches."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from ecgdev.formats.profile_file import load_profile, preset_names
from ecgdev.harness import Setup, cases, open_rig
from firmware_proto.profile import DeviceProfile
from simulator import Simulator, scenario
from simulator.device import Device, serve
from simulator.instruments import serve_prosim
from tests.harness.suites.signal import devices
from tests.harness.suites.signal import paths as p
from tests.harness.suites.signal.rigs import PortlessRig, headlines, run_suite

ROOT = Path(__file__).parents[4]
LONGEST_SIGNAL_S = 600
SPEED = 30


def test_the_command_leads_with_the_cause(cli, tmp_path):
    reports = ["--report", tmp_path / "r.html", "--report", tmp_path / "r.json"]
    options = ["--limits", "diagnostic", "--gain", "380", *reports]
    path = f"{devices.__name__}:upside_down_v3"
    done = cli("verify", "signal", *options, "--through", path, cwd=ROOT)
    assert done.returncode == 1, done.stderr
    assert re.findall("^Cause: (.*)", done.stdout, re.M) == ["V3 is inverted"]
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    titles = ("V3 is inverted", "Crosstalk in %", "Frequency response", "around the impulse")
    assert page.index(titles[0]) < min(map(page.index, titles[1:]))
    report = json.loads((tmp_path / "r.json").read_text(encoding="utf-8"))
    assert sum(case["signal_s"] for case in report["cases"]) < LONGEST_SIGNAL_S


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_passes_or_skips_what_it_cannot_show(name):
    profile = load_profile(name)
    evidence = run_suite(PortlessRig(p.noise(1), "default", profile))
    assert evidence.outcome == "pass", headlines(evidence)
    skipped = {"impulse"}  # which the default limits leave out
    if len(profile.channels) == 1:
        skipped |= {"crosstalk", "skew", *["gain"] * (not profile.has_scale)}
    assert {result.case for result in evidence.results if result.outcome == "skip"} == skipped


@pytest.mark.parametrize(
    ("path", "headline"),
    [
        (p.gain(-3), "II is inverted"),
        (p.chain(p.gain(0.2), p.high_pass(3)), "II has a high-pass at about 3 Hz"),
        (p.chain(p.tone(50, 200), p.gain(5)), "II has mains hum of 200 µV"),
    ],
)
def test_one_slow_lead_with_no_scale_shows_its_faults(path, headline):
    (found,) = headlines(run_suite(PortlessRig(path, "default", load_profile("ads1292r"))))
    assert found.startswith(headline)


def test_a_wide_converter_is_not_blamed_for_what_its_overload_leaves_in_a_high_pass():
    rig = PortlessRig(devices.diagnostic_band, "diagnostic", load_profile("ads1298"))
    assert run_suite(rig, "overload").outcome == "pass"


def on_a_bench(case, speed, path=None, **settings):
    """A bench does not wait for a busy host. A run that lost samples that way is made again."""
    for _ in range(3):
        evidence = _on_a_bench(case, speed, path, settings)
        if not any(headline.startswith("Samples are lost") for headline in headlines(evidence)):
            break
    return evidence


def _on_a_bench(case, speed, path, settings):
    profile = DeviceProfile()
    simulator = Simulator(scenario(**settings), profile, path)
    with (
        serve_prosim(simulator) as prosim,
        serve(Device(simulator, profile), speed=speed) as server,
        open_rig(Setup(), port=server.port, stimulus=f"prosim:{prosim.port}") as rig,
    ):
        return run_suite(rig, *[case] * bool(case))


# Latency is timed by the host's clock, so those run in real time.
BENCHES = {
    "sound": ("latency", 1, None, {}, None),
    "latency": ("latency", 1, p.delay(3), {}, r"Every channel has a latency of [23]"),
    "stale": ("latency", 1, None, {"line": {"stale_s": 2}}, "The device sends .* stale samples"),
    "wrap-around": ("", SPEED, p.on("II", p.wrap(1.6)), {}, "II wraps around at about 1.6 mV"),
    "freeze": ("", SPEED, devices.freezing, {}, "Every channel freezes for about 100 ms"),
}


@pytest.fixture(scope="module")
def on_benches():
    """The benches share one interpreter, so the fast ones go last, and a reply may be slow."""
    in_real_time = sum(speed == 1 for _, speed, *_ in BENCHES.values())
    with pytest.MonkeyPatch.context() as patch, ThreadPoolExecutor(in_real_time) as pool:
        patch.setattr("ecgdev.harness.stimuli.prosim.REPLY_TIMEOUT_S", 20)
        yield {name: pool.submit(on_a_bench, *b[:3], **b[3]) for name, b in BENCHES.items()}


@pytest.mark.parametrize("name", BENCHES)
def test_the_virtual_bench_shows_a_fault_of_the_firmware(on_benches, name):
    evidence, headline = on_benches[name].result(), BENCHES[name][-1]
    if headline is None:
        assert evidence.outcome == "pass", headlines(evidence)
    else:
        (found,) = headlines(evidence)
        assert re.match(headline, found)


def test_without_a_stimulus_every_case_is_skipped():
    profile = DeviceProfile()
    with (
        serve(Device(Simulator(scenario(), profile), profile)) as server,
        open_rig(port=server.port) as rig,
    ):
        assert {case.run(rig).outcome for case in cases("signal")} == {"skip"}
