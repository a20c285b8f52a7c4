"""Record a sound unit on a ProSim, and compare faulty and sound ones with it."""

import json
from pathlib import Path

import pytest

from ecgdev import InputError
from ecgdev.harness import Setup, open_rig
from ecgdev.harness.known_good import read_known_good
from ecgdev.harness.suites.known_good import known_good_cases
from simulator.instruments import prosim
from tests.harness.faulty_rigs import failed
from tests.harness.stimuli.benches import bench

SAMPLE = Path(__file__).parents[2] / "samples" / "known-good-v1.json"


@pytest.fixture(autouse=True)
def _a_prosim_that_seems_real(monkeypatch):
    monkeypatch.setitem(prosim._FACTS, "SN", "2345678")


def judge(front_end, **setup):
    with (
        bench("prosim", front_end={"preset": "bench", **front_end}, seed=3) as ready,
        open_rig(Setup(**setup), **ready.options) as rig,
    ):
        return known_good_cases()[0].run(rig), rig


def test_another_sound_unit_passes_and_all_eight_channels_are_then_known(tmp_path):
    other = {"clock_ppm": -3000, "gain": 1.02, "hum_mv": 0.04, "offset_mv": -0.1}
    result, rig = judge(other, known_good=SAMPLE, save_known_good=tmp_path / "new.json")
    assert result.outcome == "pass", result.reason
    assert (len(rig.channel_shares), rig.not_tested()) == (8, [])
    shares = read_known_good(tmp_path / "new.json").channel_shares
    assert shares == pytest.approx(rig.channel_shares, abs=0.005)
    assert shares["V1"] == pytest.approx(0.24, abs=0.005)


def test_each_faulty_channel_is_named_and_no_other():
    faults = {"swapped": ("V4", "V5"), "channel_gains": {"V1": 0.9, "V3": -1, "V6": 0}}
    result, _ = judge(faults, known_good=SAMPLE)
    assert [diagnosis["headline"] for diagnosis in result.to_dict()["diagnoses"]] == [
        "V1 has 90 % of the known-good unit's gain",
        "V3 is inverted",
        "V4 carries the signal of V5",
        "V5 carries the signal of V4",
        "V6 has no signal",
    ]


def test_a_unit_that_is_plainly_faulty_is_not_recorded(tmp_path):
    result, rig = judge({"channel_gains": {"V2": 0}}, save_known_good=tmp_path / "good.json")
    assert (failed(result), list(tmp_path.iterdir())) == ({"signal_V2_mv"}, [])
    assert "the gain of I, V1" in rig.not_tested()[0].what


def test_another_stimulus_or_a_file_that_exists_is_refused_at_once():
    with bench("keysight") as ready:
        with pytest.raises(InputError, match="recorded with the stimulus PROSIM8"):
            open_rig(Setup(known_good=SAMPLE), **ready.options)
        with pytest.raises(InputError, match="--force"):
            open_rig(Setup(save_known_good=SAMPLE), **ready.options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "upgrade"),
        ({"channels": {}}, "channels"),
        ({"channels": {"II": {"sines_mv": {"10": 1}, "beat_mv": [0] * 250}}}, "keys 10, 1, 40"),
        ({"colour": "red"}, "colour"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, change, message):
    (tmp_path / "good.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(InputError, match=message):
        read_known_good(tmp_path / "good.json")
