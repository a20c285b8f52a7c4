import math
import os
import time

import pytest
import serial

from ecgdev.link.connection import Connection
from firmware_proto.errors import InputError, LinkError
from firmware_proto.frames import Opcode, encode_samples
from firmware_proto.profile import DeviceProfile
from simulator.device import SIMULATOR_VERSION, Device, LineFaults, serve, serve_many
from tests.firmware_proto.streams import PROFILE, Ramp, assert_in_place, ramp, read_samples

endpoints = pytest.mark.parametrize("where", [{"pty": True}, {"listen": 0}], ids=["pty", "tcp"])


def wait_until(condition):
    deadline_s = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


@endpoints
def test_flat_out_waits_for_a_late_and_slow_host(where):
    device = Device(Ramp(), PROFILE, autostart=True, max_samples=50_000)
    with serve(device, speed=math.inf, **where) as server:
        assert not server.wait(0.1)
        with serial.serial_for_url(server.port, timeout=20) as port:
            data = port.read(22)
            assert not server.wait(0.2)
            data += port.read(50_000 * 22 - 22)
            assert server.wait(20)
    assert data == encode_samples(ramp(50_000), None, 0, PROFILE)


@pytest.mark.parametrize(("speed", "clock_error_pct"), [(1, 0), (4, 0), (1, -50)])
def test_a_paced_device_is_never_early(speed, clock_error_pct):
    device = Device(Ramp(), PROFILE, faults=LineFaults(clock_error_pct=clock_error_pct))
    with serve(device, speed=speed) as server, Connection(server.port, PROFILE) as connection:
        began_s = time.monotonic()
        connection.start()
        samples = len(read_samples(connection, 150))
        rate_hz = 500 * speed * (1 + clock_error_pct / 100)
        assert samples - 1 <= (time.monotonic() - began_s) * rate_hz


def test_in_real_time_frames_are_dropped_when_nobody_reads():
    device = Device(Ramp(), PROFILE)
    with serve(device, speed=10) as server, Connection(server.port, PROFILE) as connection:
        connection.start()
        wait_until(lambda: device.samples_lost > 100)
        caught_up = device.samples_sent
        while connection.link.frames + device.samples_lost < caught_up + 5000:
            connection.read()
        assert connection.send(Opcode.STOP, timeout_s=20)
        assert set(device.fault_counts) == {"overrun"}
        assert connection.link.corrupt == 0
        assert connection.link.frames == device.samples_sent - device.samples_lost
        assert connection.link.lost % 64 == device.samples_lost % 64


@endpoints
@pytest.mark.parametrize("speed", [1, math.inf])
def test_one_host_may_follow_another(where, speed):
    with serve(Device(Ramp(), PROFILE), speed=speed, **where) as server:
        for _ in range(3):
            with Connection(server.port, PROFILE) as connection:
                assert connection.version(timeout_s=20) == SIMULATOR_VERSION
                connection.start()
                assert read_samples(connection, 20).present[-10:].all()


@endpoints
def test_many_devices_each_have_a_port(where):
    devices = [Device(Ramp(), PROFILE, version=f"unit {n}") for n in range(3)]
    with serve_many(devices, **where) as server:
        for number, port in enumerate(server.ports):
            with Connection(port, PROFILE) as connection:
                assert connection.version(timeout_s=20) == f"unit {number}"
                connection.start()
                assert_in_place(read_samples(connection, 10))


def test_links_are_made_and_removed_and_never_replace_a_file(tmp_path):
    (tmp_path / "ecg0").symlink_to("/dev/pts/99999")  # left by a killed simulator
    with serve_many([Device(Ramp(), PROFILE) for _ in range(2)], pty=tmp_path / "ecg") as server:
        assert server.ports == [str(tmp_path / "ecg0"), str(tmp_path / "ecg1")]
        with (
            pytest.raises(InputError, match="exists"),
            serve(Device(Ramp(), PROFILE), pty=server.port),
        ):
            pass
        assert (tmp_path / "ecg0").is_char_device()
    assert not list(tmp_path.iterdir())


def test_a_failing_source_is_reported_and_takes_the_port_down():
    class Broken:
        def read(self, count):
            raise InputError("no more signal")

    with serve(Device(Broken(), PROFILE, autostart=True), speed=math.inf, pty=True) as server:
        with Connection(server.port, PROFILE) as connection, pytest.raises(LinkError, match="away"):
            connection.read(timeout_s=20)
        with pytest.raises(InputError, match="no more signal"):
            server.wait(20)


@pytest.mark.parametrize(
    ("profile", "settings", "message"),
    [
        (DeviceProfile(fs_hz=1000), {}, "220000 baud"),
        (PROFILE, {"speed": 0}, "speed"),
        (PROFILE, {"listen": "here"}, "HOST:PORT"),
        (PROFILE, {"listen": 0, "pty": True}, "choose one"),
    ],
)
def test_what_cannot_be_served_is_refused(profile, settings, message):
    with pytest.raises(InputError, match=message), serve(Device(Ramp(), profile), **settings):
        pass


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs ptys")
def test_a_real_port_that_is_missing_or_busy_is_named_once(tmp_path):
    def reason(port):
        with pytest.raises(LinkError) as refusal, serve(Device(Ramp(), PROFILE), port=port):
            pass
        assert str(refusal.value).count(port) == 1
        return str(refusal.value)

    assert "No such file" in reason(str(tmp_path / "none"))
    with serve(Device(Ramp(), PROFILE)) as other, Connection(other.port, PROFILE):
        assert "another program" in reason(other.port)


def test_a_tcp_port_that_is_taken_is_named_once():
    with serve(Device(Ramp(), PROFILE), listen=0) as other:
        number = other.port.rpartition(":")[2]
        with pytest.raises(LinkError) as refusal, serve(Device(Ramp(), PROFILE), listen=number):
            pass
    assert str(refusal.value).count(number) == 1
