"""Probing ports: the search for the speed, the measured rate, and what is written to the port."""

import os
import sys
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from ecgdev import LinkError
from ecgdev.formats.profile_file import load_profile
from ecgdev.probe import listening, probe
from ecgdev.probe.wording import report_lines
from simulator.device import serve
from tests.probe.streams import device, invented_bytes, misread, preset_bytes

on_linux = pytest.mark.skipif(
    sys.platform != "linux", reason="reads a pty's speed from its far end"
)


@pytest.fixture(autouse=True)
def _fewer_speeds(monkeypatch):
    monkeypatch.setattr(listening, "BAUDS", listening.BAUDS[:3])


@contextmanager
def uart(data, baud=115200):
    """A port whose bytes are right only at one speed. Gives its name and all that it is sent."""
    import termios
    import tty

    readings = {getattr(termios, f"B{each}"): misread(data, baud, each) for each in listening.BAUDS}
    (master, slave), heard, stopping = os.openpty(), bytearray(), threading.Event()
    tty.setraw(slave)
    os.set_blocking(master, False)

    def send():
        at = 0
        while not stopping.wait(0.02):
            stream = readings.get(termios.tcgetattr(slave)[4], b"")
            at = at + 200 if at + 400 <= len(stream) else 0
            with suppress(BlockingIOError):
                os.write(master, stream[at : at + 200])
            with suppress(BlockingIOError):
                heard.extend(os.read(master, 100))

    thread = threading.Thread(target=send, daemon=True)
    thread.start()
    try:
        yield os.ttyname(slave), heard
    finally:
        stopping.set()
        thread.join(30)
        os.close(master)
        os.close(slave)


@on_linux
def test_the_speed_is_found_and_nothing_is_written_to_a_board_that_streams():
    with uart(preset_bytes(load_profile("olimex")), 230400) as (port, heard):
        result = probe(port, seconds=1, send_start=True)
    assert (result.board, result.baud, result.baud_source) == ("olimex", 230400, "measured")
    assert 'base = "olimex"' in result.profile_toml
    assert heard == b""


@on_linux
def test_the_speed_of_an_unknown_board_is_found_too():
    with uart(invented_bytes("sum"), 57600) as (port, _):
        result = probe(port, seconds=1)
    assert (result.frame.sync, result.profile.baud, result.baud_source) == (
        "AA 55",
        57600,
        "measured",
    )


@on_linux
def test_a_silent_port_is_sent_nothing_unless_that_is_allowed(monkeypatch):
    monkeypatch.setattr(listening, "BOOT_S", 0.2)
    monkeypatch.setattr(listening, "ANSWER_S", 0.05)
    with uart(b"\0") as (port, heard):
        with pytest.raises(LinkError, match="--send-start"):
            probe(port)
        assert heard == b""
        with pytest.raises(LinkError, match="even after each known start command"):
            probe(port, send_start=True)
    assert heard.startswith(b"b")


@pytest.mark.parametrize("name", ["cyton", "chords-uno-r4", "default"])
def test_a_board_that_waits_is_started_named_and_stopped_again(name, monkeypatch):
    monkeypatch.setattr(listening, "BOOT_S", 0.2)
    board = device(load_profile(name))
    with serve(board) as server:
        result = probe(server.port, seconds=1, baud=load_profile(name).baud, send_start=True)
        deadline_s = time.monotonic() + 30
        while board.streaming and time.monotonic() < deadline_s:
            time.sleep(0.02)
        assert (result.board, result.baud_source, board.streaming) == (name, "given", False)


def test_a_rate_that_is_not_the_presets_is_measured_and_put_in_the_next_command():
    with serve(device(load_profile("olimex", fs_hz=125))) as server:
        result = probe(server.port, seconds=4)
    assert (result.board, result.fs_source, result.baud_source) == ("olimex", "measured", "assumed")
    assert result.fs_hz == pytest.approx(125, rel=0.2)  # wide, for a loaded machine
    assert report_lines(result, "P")[-1].endswith(f"olimex --fs {result.profile.fs_hz:g}")
