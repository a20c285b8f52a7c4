"""The suites on other boards: what they judge, and what they skip."""

import json

import pytest

from ecgdev.analysis.results import Reading
from ecgdev.cli.app import run
from ecgdev.formats.profile_file import load_profile, preset_names
from ecgdev.harness import Setup, cases, open_rig
from ecgdev.harness.case import Case
from ecgdev.harness.checks import check_readings
from ecgdev.harness.expected import Expected
from ecgdev.harness.limits import load_limits
from simulator import Simulator, scenario
from simulator.device import Device, serve
from tests.harness.faulty_rigs import DefectiveRig

LYING = {"claimed_hr_bpm": 80}


def results(rig, *suites, **choice):
    with rig:
        return {case.name: case.run(rig) for case in cases(*suites, **choice)}


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_passes_or_skips_for_what_it_lacks(name):
    profile = load_profile(name)
    names = ["80bpm", "lost-frames*", "flipped-bits-8*", "text*", "lead-off-all*"]
    found = results(open_rig(Setup(profile)), "reference", "link", hr_bpm=[80], names=names)
    assert [r.reason for r in found.values() if r.outcome not in ("pass", "skip")] == []
    assert found["80bpm"].outcome == "pass"
    assert found["text-format-80bpm"].outcome == "skip"
    assert (found["lost-frames-80bpm"].outcome == "pass") == bool(profile.protocol.counter_period)
    assert (found["lead-off-all-80bpm"].outcome == "pass") == bool(profile.protocol.lead_off)


@pytest.mark.parametrize("judge", [None, ("device_hr_bpm",)])
@pytest.mark.parametrize(("front_end", "outcome"), [({}, "pass"), (LYING, "fail")])
def test_the_boards_own_rate_is_judged(judge, front_end, outcome):
    rig = DefectiveRig(Setup(load_profile("ads1292r"), judge=judge), front_end=front_end)
    found = results(rig, "reference", "meter", hr_bpm=[72], names=["72bpm", "step-72-to-75"])
    assert [result.outcome for result in found.values()] == [outcome] * 2
    assert ("hr_bpm" in [m.name for m in found["72bpm"].measurements]) == (judge is None)


def test_a_board_that_claims_another_rate_fails_with_no_stimulus(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    profile = load_profile("ads1292r", gain=1000)
    patient = Simulator(scenario(hr_bpm=72, front_end=LYING), profile)
    with serve(Device(patient, profile), speed=10) as server:
        options = ["--port", server.port, "--profile", "ads1292r", "--gain", "1000", "--json"]
        assert run(["verify", "device", "--case", "own-rate", *options]) == 1
    [cause] = json.loads(capsys.readouterr().out)["diagnoses"]
    assert cause["headline"] == "The board claims 80 bpm, but its samples show 72 bpm"


def test_a_rate_that_the_board_does_not_send_is_bad_usage(capsys):
    assert run(["verify", "--judge", "device_hr_bpm"]) == 2
    assert "sends no heart rate" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("fs_hz", "error_ms", "own_limit", "outcome"),
    [
        (125, 4, False, "pass"),
        (125, 7, False, "skip"),
        (125, -9, False, "fail"),
        (125, 7, True, "fail"),
        (250, 7, False, "fail"),
    ],
)
def test_an_error_within_one_sample_is_never_a_pass(fs_hz, error_ms, own_limit, outcome, tmp_path):
    def check(rig):
        shown = Reading(t_s=0, hr_bpm=60, qt_ms=400 + error_ms)
        return check_readings(rig, [shown], Expected(hr_bpm=60, qt_ms=400), ["qt_ms"])

    (tmp_path / "mine.toml").write_text("[readings]\n" + "qt_ms = 5\n" * own_limit)
    setup = Setup(load_profile(None, fs_hz), limits=load_limits(tmp_path / "mine.toml"))
    with open_rig(setup) as rig:
        assert Case("mine", "qt", check).run(rig).outcome == outcome
