import json
import math
import os
import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest

from ecgdev import Monitor
from ecgdev.cli.app import run
from ecgdev.harness.simulating.demo import SimulatorControls
from ecgdev.link.connection import Connection
from ecgdev.view import acquisition
from ecgdev.view.live import LiveFeed
from firmware_proto.profile import DeviceProfile
from simulator import Simulator, scenario
from simulator.device import Device, serve


@contextmanager
def device_port(speed=math.inf, fs_hz=500.0, **settings):
    profile = DeviceProfile(fs_hz=fs_hz)
    with serve(Device(Simulator(scenario(**settings), profile), profile), speed=speed) as server:
        yield server.port


@pytest.fixture
def monitor(capsys):
    def status_and_output(*arguments):
        status = run(["monitor", *map(str, arguments)])
        out, err = capsys.readouterr()
        lines = out.splitlines()
        return status, list(map(json.loads, lines)) if "--json" in arguments else lines, err

    return status_and_output


def test_json_has_a_reading_for_every_step_of_the_signal_asked_for(monitor):
    with device_port(hr_bpm=100, seconds=30) as port:
        status, readings, err = monitor(port, "--json", "--seconds", 30, "--mains", 50)
    assert (status, err) == (0, "")
    assert [r["t_s"] for r in readings] == pytest.approx([0.3 * n for n in range(1, 101)])
    last = readings[-1]
    assert (last["hr_bpm"], type(last["hr_bpm"])) == (100, int)
    assert last["qt_ms"] == pytest.approx(315, abs=5)
    assert (last["leads_off"], last["flags"], last["link"]["lost"]) == ([], [], 0)


def test_a_log_gets_a_line_only_when_the_display_changes(monitor):
    with device_port(hr_bpm=100) as port:
        status, lines, _ = monitor(port, "--seconds", 30, "--fs", 400, "--method", "classic")
    assert status == 0
    assert "HR 80  RR 750" in lines[-1]
    assert len(lines) < 30


def test_fs_auto_gives_no_reading_at_the_wrong_rate(monitor):
    with device_port(speed=1, fs_hz=250.0, hr_bpm=120) as port:
        status, readings, _ = monitor(port, "--json", "--seconds", 6, "--fs", "auto")
    assert status == 0
    assert readings[-1]["fs_hz"] == pytest.approx(250, rel=0.01)
    assert all(r["hr_bpm"] in (None, 119, 120, 121) for r in readings)
    assert readings[-1]["hr_bpm"]


def test_fs_auto_refuses_a_stream_that_is_not_in_real_time(monitor):
    with device_port() as port:
        status, readings, err = monitor(port, "--json", "--fs", "auto")
    assert (status, readings) == (2, [])
    assert "real time" in err


def test_a_pulled_port_ends_with_one_line_after_the_readings_so_far(monitor):
    with device_port(line={"disconnect_s": 5, "disconnect_at_s": 12}) as port:
        status, readings, err = monitor(port, "--json", "--seconds", 30)
    assert (status, len(err.splitlines()), len(readings)) == (3, 1, 40)


def test_a_missing_port_is_a_link_fault_even_for_the_page(monitor, tmp_path):
    status, lines, err = monitor(tmp_path / "absent", "--web")
    assert (status, lines, len(err.splitlines())) == (3, [], 1)


def test_reconnect_carries_on(monitor):
    with device_port(line={"disconnect_s": 5, "disconnect_at_s": 12}) as port:
        status, readings, _ = monitor(port, "--json", "--seconds", 30, "--reconnect")
    assert (status, readings[-1]["t_s"], readings[-1]["hr_bpm"]) == (0, 30, 60)


def test_a_device_that_resets_is_started_again_and_its_old_beats_are_dropped(monkeypatch):
    monkeypatch.setattr(acquisition, "SILENCE_TIMEOUT_S", 0.5)
    with device_port() as port, Connection(port, DeviceProfile(), reconnect=True) as connection:
        feed = LiveFeed(port, 500)
        loop = acquisition.Acquisition(connection, Monitor(), feed, fs_auto=False, waits=True)
        readings = loop.readings(120)
        assert any(reading.hr_bpm == 60 for reading in readings)
        connection.stop()
        later = list(readings)
    assert any("no_signal" in reading.flags and reading.hr_bpm is None for reading in later)
    assert later[-1].hr_bpm == 60


def test_a_run_with_an_end_does_not_wait_for_ever(monitor, monkeypatch):
    monkeypatch.setattr(acquisition, "SILENCE_TIMEOUT_S", 0.2)
    monkeypatch.setattr(acquisition, "RECONNECT_TIMEOUT_S", 0.5)
    with device_port(seconds=5) as port:
        assert monitor(port, "--seconds", 30, "--reconnect")[0] == 3


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ([], "--demo"),
        (["port", "--demo"], "either"),
        (["--demo", "--fs", "fast"], "auto"),
        (["--demo", "--seconds", "nan"], "--seconds"),
        (["--demo", "--mains", "55"], "50 or 60"),
        (["--demo", "--method", "best"], "classic"),
        (["--demo", "--listen", "0"], "--web"),
        (["--demo", "--web", "--listen", "x"], "HOST:PORT"),
    ],
)
def test_bad_usage_gets_one_line(monitor, arguments, remedy):
    status, _, err = monitor(*arguments)
    assert (status, len(err.splitlines())) == (2, 1)
    assert remedy in err


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pty")
def test_a_terminal_gets_the_panel_and_no_number_outlives_the_link():
    screen, terminal = os.openpty()
    with device_port(hr_bpm=77, seconds=20) as port:
        command = [sys.executable, "-m", "ecgdev", "monitor", port]
        process = subprocess.Popen(command, stdout=terminal, env={**os.environ, "TERM": "xterm"})
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how a pty says that the program has ended
            while piece := os.read(screen, 4096):
                shown += piece
    os.close(screen)
    assert process.wait(30) == 3
    live, last = shown.decode().split("(stopped)")
    assert " 77 " in live
    assert " 77 " not in last


def test_every_choice_on_the_page_can_be_played():
    simulator = Simulator(scenario())
    controls = SimulatorControls(simulator)
    for control in controls.describe():
        for choice in reversed(control.choices):
            controls.change({control.name: choice})
            assert len(simulator.read(200)) == 200
    assert simulator.scenario.model_dump() == scenario().model_dump()


def test_truth_is_that_of_the_beats_played_since_the_last_change():
    simulator = Simulator(scenario())
    controls = SimulatorControls(simulator)
    simulator.read(5000)
    controls.change({"rhythm": "bigeminy", "hr_bpm": 80, "qrs_ms": 90})
    assert controls.truth()["hr_bpm"] is None
    simulator.read(5500)
    for _ in range(8):
        simulator.read(300)
        assert (controls.truth()["hr_bpm"], controls.truth()["qrs_ms"]) == pytest.approx((80, 90))
    controls.change({"rhythm": "asystole"})
    simulator.read(5000)
    assert set(controls.truth().values()) == {None}
