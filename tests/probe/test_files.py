"""Probing files: known boards, invented frames, and bytes that are no board at all."""

import json
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import ecgdev
from ecgdev import InputError
from ecgdev.cli.app import run
from ecgdev.formats.profile_file import load_profile, preset_names
from ecgdev.formats.sidecar import write_sidecar
from ecgdev.probe import probe
from ecgdev.probe.matching import known_boards
from tests.probe.streams import INVENTED, counts, invented_bytes, misread, preset_bytes, summed

RANDOM = np.random.default_rng(0)


@pytest.fixture
def probed(tmp_path):
    def of(data):
        (tmp_path / "capture.bin").write_bytes(data)
        return probe(tmp_path / "capture.bin")

    return of


def loaded(result, folder):
    (folder / "board.toml").write_text(result.profile_toml, encoding="utf-8")
    return load_profile(folder / "board.toml")


def decoded_counts(profile, data):
    return profile.protocol.decoder().feed(data).counts


@pytest.mark.parametrize("board", known_boards(), ids=lambda board: board.name)
def test_every_known_board_is_named_from_the_middle_of_a_frame(board, probed, tmp_path):
    result = probed(preset_bytes(board)[7:])
    weak = {"ad8232": "possible", "ads1298": "likely", "default (text)": "likely"}
    assert (result.profile, result.confidence) == (board, weak.get(board.name, "certain"))
    assert result.board in (*preset_names(), "default")
    assert (
        loaded(result, tmp_path) if result.profile_toml else load_profile(result.board)
    ) == board
    assert (result.fs_source, result.baud_source) == ("assumed", "assumed")


@pytest.mark.parametrize(
    ("name", "bpm"), [("nsr", 72), ("s-brady", 40.5), ("sinus-pvc", None), ("vf", None)]
)
def test_real_olimex_captures_are_named_from_the_bytes_alone(name, bpm, data_dir, probed):
    result = probed((data_dir / "olimex" / f"{name}.bin").read_bytes())
    assert (result.board, result.confidence, result.fs_source) == ("olimex", "certain", "assumed")
    assert bpm is None or 60 * 125 / result.samples_per_beat == pytest.approx(bpm, abs=1)


@pytest.mark.parametrize("name", INVENTED)
def test_an_unknown_frame_gets_a_draft_that_gives_back_its_counts(name, probed, tmp_path):
    data, (_, rows, (length, sync, counter_at, checksum)) = invented_bytes(name), INVENTED[name]
    result = probed(data[4:])
    frame = result.frame
    assert (result.board, frame.length, frame.sync) == (None, length, sync)
    assert (frame.counter or {}).get("at") == counter_at
    assert (frame.checksum or {}).get("kind") == checksum
    assert result.confidence == ("likely" if counter_at else "possible")
    found = decoded_counts(loaded(result, tmp_path), data)
    assert len(found) > 1900
    assert np.array_equal(found, rows.reshape(-1, found.shape[1])[: len(found)])


@pytest.mark.parametrize("seed", range(6))
def test_lost_bytes_do_not_hide_the_frame(seed, probed):
    is_cut = np.random.default_rng(seed).random(600) < 0.01
    rows = counts(1 + seed, 1000)[:600]
    frame = probed(
        b"".join(summed(n, row)[: -2 if is_cut[n] else None] for n, row in enumerate(rows))
    ).frame
    assert (frame.length, frame.sync, frame.counter) == (6 + 2 * seed, "AA 55", {"at": 2})


@pytest.mark.parametrize(
    ("line", "leads"),
    [
        ("{n},{a},{b}\r\n", ["-", "I", "II"]),
        ("ECG: {mv:.3f}\n", ["II"]),
        ("{us}\t{a}\n", ["-", "II"]),
    ],
)
def test_unknown_lines_get_a_draft_too(line, leads, probed, tmp_path):
    rows = counts(2, 1000).tolist()
    lines = (line.format(n=n, us=4001 * n, a=a, b=b, mv=a / 1000) for n, (a, b) in enumerate(rows))
    data = "".join(lines).encode()
    result = probed(b"booting\r\n" + data)
    assert (result.board, tomllib.loads(result.profile_toml)["samples"]["leads"]) == (None, leads)
    assert decoded_counts(loaded(result, tmp_path), data)[-9:, 0].tolist() == [
        a for a, _ in rows[-9:]
    ]


NO_BOARD = {
    "random": RANDOM.bytes(20_000),
    "few": preset_bytes(load_profile("olimex"), 5),
    "zeros": bytes(5000),
    "one sync byte": b"\xc0" * 5000,
    "one word": b"hello\r\n" * 500,
    "prose": Path(__file__).read_bytes(),
    "a ramp": b"".join(b"%d\r\n" % n for n in range(1000)),
    "random numbers": b"".join(b"%d\r\n" % n for n in RANDOM.integers(0, 1024, 1000)),
    "bare samples": counts(2, 1000).astype("<i2").tobytes(),
    "sync and noise": b"".join(b"\xc5" + RANDOM.bytes(8) for _ in range(900)),
}


@pytest.mark.parametrize("name", NO_BOARD)
def test_what_is_no_board_gets_no_name_and_no_draft(name, probed):
    result = probed(NO_BOARD[name])
    assert (result.board, result.profile_toml, result.confidence) == (None, None, "none")
    assert len(result.notes) == 1


@pytest.mark.parametrize("name", ["default", "olimex", "ads1298"])
@pytest.mark.parametrize("read_baud", [9600, 57600, 230400])
def test_bytes_that_were_read_at_the_wrong_speed_name_no_board(name, read_baud, probed):
    assert probed(misread(preset_bytes(load_profile(name), 150), 115200, read_baud)).board is None


def test_a_frame_whose_counter_is_elsewhere_is_not_taken_for_certain(probed):
    rows = np.frombuffer(preset_bytes(load_profile("olimex")), np.uint8).reshape(-1, 17).copy()
    rows[:, 16], rows[:, 3] = rows[:, 3], 0
    result = probed(rows.tobytes())
    assert result.board is None
    assert result.frame.counter == {"at": 16}


def test_a_hex_dump_is_read_and_a_sidecar_gives_the_rate(probed, tmp_path):
    data = preset_bytes(load_profile("cyton"), 200)
    write_sidecar(tmp_path / "capture.bin", load_profile("cyton"), 249.5)
    dump = "\n".join(f"{at:08x}: {data[at : at + 16].hex(' ')}" for at in range(0, len(data), 16))
    result = probed(dump.encode("utf-16"))
    assert (result.board, result.fs_hz, result.fs_source) == ("cyton", 249.5, "sidecar")


def test_what_the_command_prints_is_a_profile_that_reads_the_capture(tmp_path, capsys):
    capture = tmp_path / ("a.bin" if sys.platform == "win32" else "new\nline.bin")
    capture.write_bytes(invented_bytes("sum"))
    assert run(["probe", str(capture)]) == 0
    (tmp_path / "board.toml").write_text(capsys.readouterr().out, encoding="utf-8")
    found = ecgdev.analyze_file(capture, profile=load_profile(tmp_path / "board.toml"))
    assert found.hr_bpm == pytest.approx(72, abs=1)


def test_json_is_one_object_and_the_exit_status_says_whether_anything_was_found(tmp_path, capsys):
    for data, status, board in (
        (preset_bytes(load_profile("bmd101")), 0, "bmd101"),
        (NO_BOARD["random"], 1, None),
    ):
        (tmp_path / "capture").write_bytes(data)
        assert run(["probe", str(tmp_path / "capture"), "--json"]) == status
        assert json.loads(capsys.readouterr().out)["board"] == board


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("absent.bin", {}, "cannot be read"),
        ("empty.bin", {}, "empty"),
        (".", {}, "folder"),
        ("empty.bin", {"send_start": True}, "for a port"),
        ("port", {"seconds": float("nan")}, "--seconds must be"),
        ("port", {"baud": 0}, "--baud must be"),
    ],
)
def test_bad_input_is_refused(name, options, message, tmp_path):
    (tmp_path / "empty.bin").touch()
    with pytest.raises(InputError, match=message):
        probe(tmp_path / name, **options)
