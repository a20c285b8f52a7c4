import json
import math
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

import ecgdev
from ecgdev.cli.app import run
from ecgdev.formats.sidecar import read_sidecar
from ecgdev.link import rate
from ecgdev.link.ports import open_port
from simulator import Simulator, scenario
from simulator.device import Device, LineFaults, serve
from tests.firmware_proto.streams import PROFILE, TEXT, Ramp, assert_in_place, decode, ramp
from tests.link.far_ends import babbling_port


@pytest.fixture
def out(tmp_path):
    return tmp_path / "capture.bin"


@pytest.fixture
def record(capsys):
    """Run the command in this process. Returns its status and what it said."""

    def run_record(port, path, *arguments):
        status = run(["record", str(port), "-o", str(path), *map(str, arguments)])
        return status, capsys.readouterr()

    return run_record


@contextmanager
def device_port(speed=math.inf, profile=PROFILE, **faults):
    with serve(Device(Ramp(), profile, faults=LineFaults(**faults)), speed=speed) as server:
        yield server.port


def assert_one_line(result, status, words):
    assert result[0] == status
    assert len(result[1].err.splitlines()) == 1
    assert words in result[1].err


def test_the_raw_bytes_are_saved_with_their_profile(record, out):
    with device_port() as port:
        status, said = record(port, out, "--seconds", 20, "--gain", 400, "--json")
    assert status == 0
    assert json.loads(said.out)["link"] == {"frames": 10_000, "lost": 0, "corrupt": 0}
    assert np.array_equal(decode(out.read_bytes())[0].counts, ramp(10_000))
    assert read_sidecar(out).profile.counts_per_mv == 400


def test_the_measured_rate_is_kept(record, out, monkeypatch):
    monkeypatch.setattr(rate, "SETTLED_SPAN_S", 3.0)
    with device_port(speed=1, clock_error_pct=1.5) as port:
        assert record(port, out, "--seconds", 4.5)[0] == 0
    assert read_sidecar(out).measured_fs_hz == pytest.approx(507.5, abs=3)


@pytest.mark.parametrize("name", ["x.csv", "x.edf", "x.hea"])
def test_other_formats_keep_the_raw_bytes_beside_them(record, tmp_path, name):
    with serve(Device(Simulator(scenario()), PROFILE), speed=math.inf) as server:
        assert record(server.port, tmp_path / name, "--seconds", 3)[0] == 0
    sent = Simulator(scenario()).read(1500).counts
    for path in (tmp_path / name, tmp_path / "x.raw.bin"):
        assert np.array_equal(PROFILE.to_counts(ecgdev.read(path).lead("II")), sent[:, 1])


def test_a_text_device_is_recorded_as_it_speaks(record, out):
    with device_port(profile=TEXT) as port:
        assert record(port, out, "--seconds", 3)[0] == 0
    assert np.array_equal(PROFILE.to_counts(ecgdev.read(out).signal_mv[:1500]), ramp(1500))


def test_a_file_is_replaced_only_by_force_and_only_by_samples(record, out):
    out.write_bytes(b"precious")
    with device_port() as port:
        assert_one_line(record(port, out, "--seconds", 1), 2, "--force")
    with babbling_port(b"\x80\xf8\x00" * 9) as port:
        assert_one_line(record(port, out, "--force"), 3, "baud rate")
    assert out.read_bytes() == b"precious"
    with device_port() as port:
        assert record(port, out, "--seconds", 1, "--force")[0] == 0
    assert decode(out.read_bytes())[1] == (500, 0, 0)


@pytest.mark.skipif(sys.platform == "win32", reason="needs ptys")
def test_missing_busy_and_silent_ports(record, out, tmp_path):
    assert_one_line(record(tmp_path / "ttyUSB9", out), 3, "does not exist")
    (tmp_path / "file").touch()
    assert_one_line(record(tmp_path / "file", out), 3, "not a serial port")
    with babbling_port(b"") as port:
        with open_port(port, 115200):
            assert_one_line(record(port, out), 3, "busy")
        assert_one_line(record(port, out), 3, "silent")
    assert not out.exists()


@pytest.mark.parametrize("name", ["x.bin", "x.csv"])
def test_a_pulled_cable_keeps_every_sample(record, tmp_path, name):
    with device_port(disconnect_s=60, disconnect_at_s=4) as port:
        assert_one_line(record(port, tmp_path / name), 3, "went away")
    assert len(ecgdev.read(tmp_path / name)) == 2000


def test_reconnect_carries_on(record, out):
    with device_port(disconnect_s=0.1, disconnect_at_s=2) as port:
        status, said = record(port, out, "--seconds", 4, "--reconnect", "--json")
    assert (status, json.loads(said.out)["reconnects"]) == (0, 1)
    assert_in_place(decode(out.read_bytes())[0])
    assert ecgdev.read(out).link.lost == 50


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_is_one_clear_line(record, out):
    out.symlink_to("/dev/full")
    with device_port() as port:
        assert_one_line(record(port, out, "--force"), 2, "No space left")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_an_ended_process_leaves_what_it_had(out, name):
    device = Device(Ramp(), PROFILE)
    with serve(device) as server:
        command = [sys.executable, "-m", "ecgdev", "record", server.port, "-o", out]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            deadline_s = time.monotonic() + 60
            while device.samples_sent < 700 and time.monotonic() < deadline_s:
                time.sleep(0.01)
            sent = device.samples_sent
            process.send_signal(getattr(signal, name))
            said = process.communicate(timeout=30)[1]
    decoded, (frames, _, _) = decode(out.read_bytes())
    assert_in_place(decoded)
    assert len(ecgdev.read(out)) == frames
    if name == "SIGKILL":
        assert frames >= sent - 500
    else:
        assert process.returncode == 0
        assert frames >= sent - 10
        assert f"{frames} frames" in said


def test_ports_prints_identities_as_text(capsys, monkeypatch):
    from serial.tools.list_ports_common import ListPortInfo

    adapter = ListPortInfo("/dev/ttyUSB7", skip_link_detection=True)
    adapter.vid, adapter.pid, adapter.serial_number = 0x403, 0x6001, "A5"
    adapter.description = "FT232\x1b[2J"
    monkeypatch.setattr("ecgdev.link.ports.comports", lambda: [adapter])
    assert run(["ports"]) == run(["ports", "--json"]) == 0
    table, as_json = capsys.readouterr().out.splitlines()
    assert table.split() == ["/dev/ttyUSB7", "usb:0403:6001:A5", r"FT232\x1b[2J"]
    assert json.loads(as_json)["usb"] == "usb:0403:6001:A5"
