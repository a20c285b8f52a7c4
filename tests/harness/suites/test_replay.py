"""The `replay` suite, on records that the simulator wrote and on real ones."""

import json
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from ecgdev import InputError
from ecgdev.cli.app import run
from ecgdev.formats.profile_file import load_profile
from ecgdev.harness import Setup, cases, open_rig
from ecgdev.harness.suites import replay_beats
from tests.harness.stimuli.benches import bench

APP = Path(__file__).parents[3] / "examples" / "software" / "my_app.py"
AS_APP = {"app": shlex.join([sys.executable, str(APP), "{port}"]), "judge": ("hr_bpm",)}


@pytest.fixture(autouse=True)
def _programs(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    for rhythm in ("sinus", "pvc"):
        words = ["--rhythm", rhythm, "--seconds", "45", "--hr", "75", "--qt", "400"]
        assert run(["simulate", *words, "-o", str(folder / f"{rhythm}.hea")]) == 0
    return folder


def replay(record, *names, rig_options=None, **setup):
    with open_rig(Setup(**setup), **(rig_options or {})) as rig:
        return [case.run(rig) for case in cases("replay", records=[record], names=names)]


def values(result):
    return {m.name: m.value for m in result.measurements}


def test_each_record_is_scored_and_the_sum_plays_none_again(folder):
    *records, beats, intervals = replay(folder)
    assert [result.case for result in records] == ["pvc", "sinus"]
    assert {result.outcome for result in (*records, beats, intervals)} == {"pass"}
    assert values(beats) == {"se_percent": 100, "ppv_percent": 100, "hr_right_percent": 100}
    assert beats.measurements[0].note == "0 of 80 missed"  # from 10 to 42 s of each
    assert beats.signal_s == 0
    assert values(intervals)["qt_gross_errors"] == 0


def test_pieces_join_up_to_the_score_of_the_whole(folder, monkeypatch):
    monkeypatch.setattr(replay_beats, "LONGEST_PIECE_S", 17)
    (result,) = replay(folder / "pvc", "pvc")
    assert result.measurements[0].note == "0 of 40 missed"
    assert values(result)["ppv_percent"] == 100


def test_missed_beats_are_counted_and_drawn(folder):
    record, beats = replay(folder / "pvc", "pvc", "beats", detector="heart_programs:misses_beats")
    assert values(beats)["se_percent"] == pytest.approx(100 * 5 / 6, abs=2)
    assert beats.diagnoses[0].headline == "Beats of the replayed records are missed"
    assert [style for style, _, _ in record.figures[-1]["rules"]] == ["expected"] * 2


def test_false_beats_and_a_wrong_rate_fail(folder):
    setup = {"monitor": "heart_programs:CountsTwice", "judge": ("hr_bpm", "beats")}
    (result,) = replay(folder / "sinus", "sinus", **setup)
    assert result.outcome == "fail"
    assert values(result) == {"se_percent": 100, "ppv_percent": 50, "hr_right_percent": 0}


def test_our_rate_does_not_stand_in_for_a_methods(folder):
    results = replay(folder / "sinus", method="heart_programs:intervals_only")
    assert [result.outcome for result in results] == ["skip", "skip", "fail"]
    assert "hr_gross_errors" not in values(results[-1])


def test_an_application_is_scored_by_its_rate(folder):
    (result,) = replay(folder / "sinus", "sinus", **AS_APP)
    assert values(result) == {"hr_right_percent": 100}


@pytest.mark.parametrize("setup", [{}, AS_APP], ids=["ours", "app"])
def test_through_a_generator(folder, setup):
    with bench("keysight") as generator:
        (result,) = replay(folder / "sinus", "sinus", rig_options=generator.options, **setup)
    assert result.outcome == "pass", result.reason
    assert values(result).get("se_percent") == (None if setup else 100)


@pytest.mark.parametrize("profile", [None, "olimex"])
def test_mit_bih(data_dir, tmp_path, profile):
    """The first minute of a record with many PVCs, which is too large for both boards."""
    for file in (data_dir / "mitdb").glob("119.*"):
        shutil.copyfile(file, tmp_path / file.name)
    header = tmp_path / "119.hea"
    header.write_text(header.read_text().replace("650000", "21600", 1))
    (result,) = replay(header, "119", profile=load_profile(profile))
    assert result.measurements[0].note == "0 of 52 missed"
    assert values(result)["ppv_percent"] == 100
    assert values(result)["played_size_percent"] < 100


@pytest.mark.parametrize("record", ["ludb/1", "qtdb/sel16272"])
def test_cardiologists_marks_tell_a_measurement_from_a_guess(data_dir, record):
    (ours,) = replay(data_dir / record)
    assert ours.outcome == "pass", ours.reason
    assert {"pr_gross_errors", "qrs_gross_errors", "qt_gross_errors"} <= values(ours).keys()
    (guess,) = replay(data_dir / record, method="heart_programs:intervals_only", judge=("qt_ms",))
    assert guess.outcome == "fail"


def test_a_replayed_record_brings_its_truth_to_simulate(folder, tmp_path):
    words = [
        "--replay",
        folder / "pvc.hea",
        "-o",
        tmp_path / "x.bin",
        "--truth",
        tmp_path / "t.json",
    ]
    assert run(["simulate", *map(str, words)]) == 0
    beats = json.loads((tmp_path / "t.json").read_text())["beats"]
    assert [beat["kind"] for beat in beats[:6]] == ["normal"] * 5 + ["pvc"]
    assert beats[0]["t_off_s"] - beats[0]["qrs_on_s"] == pytest.approx(0.4, abs=0.003)


def test_damaged_annotations_stop_a_score_but_not_a_plain_replay(folder, tmp_path, capsys):
    for suffix in (".hea", ".dat"):
        shutil.copy(folder / f"sinus{suffix}", tmp_path)
    (tmp_path / "sinus.atr").write_bytes(b"\xff" * 7)
    with pytest.raises(InputError, match="damaged"):
        replay(tmp_path)
    words = ["--replay", tmp_path / "sinus.hea", "-o", tmp_path / "x.bin"]
    assert run(["simulate", *map(str, words)]) == 0
    assert "plays without its truth" in capsys.readouterr().err


def test_a_record_with_no_truth_is_refused(folder, tmp_path):
    for suffix in (".hea", ".dat"):
        shutil.copy(folder / f"sinus{suffix}", tmp_path)
    for path, why in ((tmp_path, "no truth"), (tmp_path / "other", "neither a WFDB record")):
        with pytest.raises(InputError, match=why):
            cases("replay", records=[path])
    with pytest.raises(InputError, match="needs --record"):
        cases("replay")
