"""`--profile NAME` in every command that moves samples."""

import json
import math
from contextlib import contextmanager

import numpy as np
import pytest

import ecgdev
from ecgdev.cli.app import run
from ecgdev.formats.profile_file import load_profile, preset_names
from simulator import Simulator, scenario
from simulator.device import Device, serve
from tests.firmware_proto.boards import ROOT

OWN = [ROOT / "tests/samples/profile-v2.toml", ROOT / "examples/boards/bitalino.toml"]


@pytest.fixture
def ecg(capsys):
    def status_and_output(*arguments, status=0):
        assert run(list(map(str, arguments))) == status, capsys.readouterr().err
        out, err = capsys.readouterr()
        return json.loads(out.splitlines()[-1]) if "--json" in arguments else out + err

    return status_and_output


@contextmanager
def board_port(profile, autostart=False, **settings):
    device = Device(Simulator(scenario(**settings), profile), profile, autostart=autostart)
    with serve(device, speed=math.inf) as server:
        yield server.port


@pytest.mark.parametrize("name", [*preset_names(), *OWN], ids=lambda n: getattr(n, "stem", n))
def test_a_board_is_simulated_watched_recorded_analysed_and_converted(ecg, tmp_path, name):
    profile, option = load_profile(name), ("--profile", name)
    simulated, recorded, table = (tmp_path / file for file in ("s.bin", "r.bin", "r.csv"))
    ecg("simulate", *option, "--hr", 84, "--seconds", 6, "-o", simulated)
    with board_port(profile, hr_bpm=84) as port:
        reading = ecg("monitor", port, *option, "--seconds", 6, "--json")
    assert (reading["hr_bpm"], reading["link"]["lost"], reading["link"]["corrupt"]) == (84, 0, 0)
    assert reading["device_hr_bpm"] == (84 if profile.protocol.sends_heart_rate else None)
    with board_port(profile, hr_bpm=84) as port:
        ecg("record", port, *option, "--seconds", 6, "-o", recorded)
    assert ecg("analyze", recorded, *option, "--json")["hr_bpm"] == pytest.approx(84, abs=0.3)
    ecg("convert", recorded, table, *option)
    sent_mv = ecgdev.read(simulated, profile=name).lead("II")
    assert ecgdev.read(table).lead("II")[: len(sent_mv)] == pytest.approx(sent_mv, abs=1e-4)


def test_the_boards_own_rate_is_shown_beside_ours(ecg):
    options = ("--profile", "ads1292r", "--gain", 1000, "--seconds", 10)
    lying = {"hr_bpm": 72, "front_end": {"claimed_hr_bpm": 80}}
    with board_port(load_profile("ads1292r"), **lying) as port:
        reading = ecg("monitor", port, *options, "--json")
    assert (reading["hr_bpm"], reading["device_hr_bpm"]) == (72, 80)
    with board_port(load_profile("ads1292r"), **lying) as port:
        assert "HR 72  Board 80" in ecg("monitor", port, *options)


def test_fs_and_gain_override_a_preset_and_the_sidecar_keeps_them(ecg, tmp_path):
    out, profile = tmp_path / "x.bin", load_profile("olimex", fs_hz=125, gain=100)
    with board_port(profile, hr_bpm=84) as port:
        options = ("--profile", "olimex", "--fs", 125, "--gain", 100)
        ecg("record", port, *options, "--seconds", 8, "-o", out)
    recording = ecgdev.read(out)
    assert (recording.profile, recording.is_calibrated) == (profile, True)
    assert recording.lead("II").max() == pytest.approx(1, abs=0.2)
    assert "the sidecar says 125 Hz" in ecg("analyze", out, "--profile", "olimex")


@pytest.mark.parametrize(
    ("board", "taken_for"), [("olimex", "default"), ("ad8232", "default"), ("cyton", "ad8232")]
)
def test_another_boards_bytes_point_to_probe(ecg, tmp_path, board, taken_for):
    with board_port(load_profile(board), autostart=True, seconds=10) as port:
        assert "ecgdev probe" in ecg("monitor", port, "--profile", taken_for, status=3)
    ecg("simulate", "--profile", board, "--seconds", 3, "-o", tmp_path / "x.bin")
    for name in ("y.bin", "y.raw") if board != "ad8232" else ():  # lines are a table too
        (tmp_path / name).write_bytes((tmp_path / "x.bin").read_bytes())
        assert "ecgdev probe" in ecg("analyze", tmp_path / name, "--profile", taken_for, status=2)


def test_convert_writes_the_frames_of_the_board_that_is_named(ecg, tmp_path):
    table, frames = tmp_path / "x.csv", tmp_path / "x.bin"
    lead_mv = 3 * np.sin(np.arange(1000) / 20)
    ecgdev.write(table, ecgdev.Recording(lead_mv, 500, ("II",)))
    said = ecg("convert", table, frames, "--profile", "olimex")
    assert frames.read_bytes().startswith(bytes.fromhex("A5 5A 02 00 0200"))
    assert "clipped" in said
    assert "500 Hz, which is not the profile's rate" in said
    assert "cannot hold" in ecg("convert", table, frames, "--profile", "cyton", "--force")
    assert ecgdev.read(frames).lead("II") == pytest.approx(lead_mv, abs=0.01)


def test_record_from_python_gives_the_samples_or_a_file(tmp_path):
    profile = load_profile("cyton")
    with board_port(profile, hr_bpm=84) as port:
        recording = ecgdev.record(port, seconds=4, profile="cyton")
    sent = Simulator(scenario(hr_bpm=84), profile).read(1000)
    assert recording.signal_mv == pytest.approx(sent.signal_mv, abs=1e-4)
    with board_port(profile, hr_bpm=84) as port:
        saved = ecgdev.record(port, str(tmp_path / "x.bin"), seconds=4, profile="cyton")
    assert (saved.duration_s, saved.fs_hz, saved.link.lost) == (4, 250, 0)
    assert np.array_equal(ecgdev.read(saved.file).signal_mv, recording.signal_mv)


def test_verbose_shows_the_conversation(ecg, tmp_path):
    with board_port(load_profile()) as port:
        said = ecg("record", port, "-v", "--seconds", 1, "-o", tmp_path / "x.bin")
    steps = ("opened at 115200 baud", "sending START e8 00 11 10", "START done", "sending STOP")
    assert [step for step in steps if step not in said] == []


@pytest.mark.parametrize(
    ("old", "new", "hint"),
    [
        ("length = 13", "length = 14", "every 13 bytes, but frame.length is 14"),
        ('end = "0D"', 'end = "0A"', "end in 0d, not in frame.end"),
        ("first = 2", "first = 0", "do not fit frame.checksum"),
        ("bits = 24", "bits = 16\nbytes = 3", "wider than samples.bits"),
    ],
)
def test_a_profile_that_nearly_fits_is_told_which_key_is_wrong(ecg, tmp_path, old, new, hint):
    right, wrong = ROOT / "examples/boards/my-board.toml", tmp_path / "wrong.toml"
    wrong.write_text(right.read_text().replace(old, new))
    offset = ("--set", "front_end.offset_mv=20")
    ecg("simulate", "--profile", right, *offset, "--seconds", 1, "-o", tmp_path / "x.bin")
    assert hint in ecg("analyze", tmp_path / "x.bin", "--profile", wrong, status=2)
    if "checksum" in hint:
        with board_port(load_profile(right), autostart=True, seconds=5) as port:
            assert hint in ecg("monitor", port, "--profile", wrong, status=3)


@pytest.mark.parametrize("name", ["cyton", "olimex", OWN[0]], ids=["cyton", "olimex", "sample"])
def test_a_table_of_counts_gets_the_boards_scale_and_polarity(tmp_path, name):
    profile, path = load_profile(name), tmp_path / "counts.csv"
    sent, header = Simulator(scenario(), profile).read(1000), ",".join(profile.channels[::-1])
    np.savetxt(path, sent.counts[:, ::-1], "%d", ",", header=header, comments="")
    recording = ecgdev.read(path, profile=name)
    assert recording.is_calibrated == profile.has_scale
    for lead, lead_mv in zip(profile.channels, sent.signal_mv.T, strict=True):
        assert recording.lead(lead) == pytest.approx(lead_mv, abs=0.003)
