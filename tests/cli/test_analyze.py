import csv
import json
import tracemalloc

import numpy as np
import pytest
import wfdb

import ecgdev
from ecgdev import file_analysis
from ecgdev.cli.app import run
from ecgdev.formats.writing import write
from tests.formats.signals import device_recording, one_lead_mv, table

KEYS = {"file", "fs_hz", "hr_bpm", "rr_ms", "p_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "qtcf_ms"}
KEYS |= {"beats", "flags", "notes", "link"}
PNG = b"\x89PNG"


@pytest.fixture
def capture(tmp_path):
    write(tmp_path / "a.bin", device_recording(8))
    return tmp_path / "a.bin"


@pytest.fixture
def command(capsys):
    """Run a command line in this process, which saves importing scipy each time."""

    def in_process(*arguments):
        return run([str(argument) for argument in arguments]), *capsys.readouterr()

    return in_process


def test_a_bad_file_is_reported_and_the_rest_are_done(cli, capture, tmp_path):
    (tmp_path / "empty.csv").touch()
    done = cli("analyze", tmp_path / "empty.csv", capture, "--json")
    assert done.returncode == 2
    assert done.stderr == f"ecgdev: {tmp_path / 'empty.csv'}: the file is empty\n"
    result = json.loads(done.stdout)
    assert set(result) >= KEYS
    assert result["hr_bpm"] == pytest.approx(75, abs=0.1)
    assert result["link"] == {"frames": 4000, "lost": 0, "corrupt": 0}


def test_a_pattern_that_the_shell_left_alone_is_expanded(command, capture, tmp_path):
    (tmp_path / "b.bin").write_bytes(capture.read_bytes())
    status, out, _ = command("analyze", tmp_path / "*.bin", "--json")
    assert (status, [json.loads(line)["file"][-5:] for line in out.splitlines()]) == (
        0,
        ["a.bin", "b.bin"],
    )
    assert command("analyze", tmp_path / "*.edf")[0] == 2


def test_the_table_states_what_was_assumed_and_keeps_text_inert(command, tmp_path):
    path = tmp_path / "[red]a.csv"
    path.write_text(table("ECG,\x1b[2Jx", one_lead_mv(8), np.arange(4000) % 3))
    status, out, _ = command("analyze", path, "--fs", 500)
    assert status == 0
    assert all(text in out for text in ("[red]a.csv", "75.0", "QT ±", "assumed mV", "\\x1b[2Jx"))
    assert "\x1b" not in out


@pytest.mark.parametrize(
    ("name", "flags", "hr_bpm"),
    [
        ("bench/nsr-100.csv", [], 99.6),
        ("files/ad8232_scope_360hz.csv", ["--fs", 360], 75),
        ("files/arduino_ehealth_1.csv", [], 82.5),
        ("files/biosppy_1000hz.txt", [], 60.5),
        ("files/opensignals_bitalino_1000hz.txt", ["--column", "A2"], 77),
        ("files/edfplus_test_generator.edf", [], 60),
    ],
)
def test_files_as_people_saved_them(command, data_dir, name, flags, hr_bpm):
    status, out, _ = command("analyze", data_dir / name, "--json", *flags)
    assert status == 0
    assert json.loads(out)["hr_bpm"] == pytest.approx(hr_bpm, rel=0.03)


def test_faint_beats_are_amplified_unless_a_device_sent_them(command, tmp_path):
    faint = ecgdev.Recording(0.06 * one_lead_mv(8), 500.0, ("II",))
    rates = []
    for path in (tmp_path / "a.csv", tmp_path / "a.bin"):
        write(path, faint)
        rates.append(json.loads(command("analyze", path, "--json")[1])["hr_bpm"])
    assert rates == [pytest.approx(75, abs=0.1), None]


def test_each_file_gets_a_plot_and_none_is_replaced_unasked(command, capture, tmp_path):
    other = tmp_path / "b.bin"
    other.write_bytes(capture.read_bytes())
    arguments = ["analyze", capture, other, "--plot", tmp_path / "p.png", "--stages"]
    assert command(*arguments)[0] == 0
    assert [(tmp_path / f"p-{stem}.png").read_bytes()[:4] for stem in "ab"] == [PNG, PNG]
    status, out, err = command(*arguments)
    assert (status, out) == (2, "")
    assert "--force" in err


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--stages"], "--plot"),
        (["--fs", "nan"], "--fs"),
        (["--gain", "0"], "--gain"),
        (["--unit", "furlong"], "--unit"),
        (["--column", "V9"], "--column"),
        (["--method", "best"], "best"),
    ],
)
def test_bad_flags_get_one_line(command, capture, flags, complaint):
    status, out, err = command("analyze", capture, *flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert complaint in err


def test_a_trend_never_replaces_the_recording(command, tmp_path):
    write(tmp_path / "a.csv", device_recording())
    assert command("analyze", tmp_path / "a.csv", "--trend", tmp_path / "a.csv", "--force")[0] == 2


def test_a_long_capture_is_never_held_whole_and_gives_a_trend(command, tmp_path, monkeypatch):
    monkeypatch.setattr(file_analysis, "MAX_WHOLE_VALUES", 100_000)
    piece = tmp_path / "piece.bin"
    write(piece, device_recording(128))  # whole beats, and whole turns of the counter
    peaks = []
    for repeats in (2, 6):
        path = tmp_path / f"{repeats}.bin"
        path.write_bytes(piece.read_bytes() * repeats)
        tracemalloc.start()
        status, out, err = command("analyze", path, "--trend", tmp_path / f"{repeats}.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert status == 0
    assert peaks[1] < 1.3 * peaks[0]
    assert "100%" in err
    assert "384000 frames, 0 lost" in out
    assert out.split()[-8:-6] == ["0:12:48", "75"]
    rows = list(csv.DictReader((tmp_path / "6.csv").read_text().splitlines()))
    assert (len(rows), {row["hr_bpm"] for row in rows}) == (77, {"75"})


def test_a_trend_as_a_plot(command, capture, tmp_path):
    assert command("analyze", capture, "--trend", tmp_path / "t.png")[0] == 0
    assert (tmp_path / "t.png").read_bytes()[:4] == PNG


def test_convert_through_every_format_gives_the_same_bytes(command, capture, tmp_path):
    names = ["a.bin", "b.hea", "c.edf", "d.csv", "e.bin"]
    for index, target in enumerate(names[1:]):
        assert command("convert", tmp_path / names[index], tmp_path / target)[0] == 0
    assert (tmp_path / "e.bin").read_bytes() == capture.read_bytes()
    assert command("convert", capture, tmp_path / "d.csv")[0] == 2
    assert command("convert", capture, tmp_path / "d.csv", "--force")[0] == 0


def test_convert_carries_a_records_beats_over(command, tmp_path):
    write(tmp_path / "a.hea", device_recording(), beats=[150, 550])
    assert command("convert", tmp_path / "a", tmp_path / "b.hea")[0] == 0
    assert wfdb.rdann(str(tmp_path / "b"), "atr").sample.tolist() == [150, 550]
