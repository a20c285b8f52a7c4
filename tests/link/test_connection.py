import math
import time
from contextlib import closing

import numpy as np
import pytest

from ecgdev.link import ports
from ecgdev.link.blocks import BlockDecoder
from ecgdev.link.connection import Connection
from ecgdev.recording import LinkCounts
from firmware_proto.errors import InputError, LinkError
from firmware_proto.frames import Opcode, encode_samples
from simulator.device import Device, LineFaults, serve
from simulator.device.server import open_endpoint
from tests.firmware_proto.streams import PROFILE, TEXT, Ramp, assert_in_place, read_samples
from tests.link.far_ends import babbling_port, in_background


def device_with(max_samples=None, **faults):
    return Device(Ramp(), PROFILE, faults=LineFaults(**faults), max_samples=max_samples)


def test_a_block_tells_lost_from_detached():
    attached = np.ones((6, 9), bool)
    attached[4:, 5] = False
    data = encode_samples(np.full((6, 8), 2048 + 640), attached, 0, PROFILE)
    block = BlockDecoder(PROFILE).feed(data[:22] + data[44:])
    assert block.link == LinkCounts(frames=5, lost=1)
    assert np.array_equal(block.lead("V3"), [0.5, np.nan, 0.5, 0.5, np.nan, np.nan], equal_nan=True)
    assert np.argwhere(block.detached).tolist() == [[4, 4], [5, 4]]


@pytest.mark.parametrize(
    "faults", [{"lost_acks": 1}, {"ack_delay_ms": 5000}, {"ignores": ["start"]}]
)
def test_samples_alone_count_as_started(faults):
    device = device_with(**faults)
    device.streaming = "ignores" in faults
    with serve(device) as server, Connection(server.port, PROFILE) as connection:
        assert connection.start() is False
        assert len(connection.read()) > 0


def test_lost_is_exact_through_a_port():
    device = device_with(20_000, lost_frames=0.005, cut_frames=0.005)
    with serve(device, speed=math.inf) as server, Connection(server.port, PROFILE) as connection:
        connection.start()
        assert_in_place(read_samples(connection, 20_000))
        assert connection.link.lost == device.samples_lost > 100


def test_the_older_text_is_recognised():
    with serve(Device(Ramp(), TEXT)) as server, Connection(server.port, PROFILE) as connection:
        connection.start()
        assert_in_place(read_samples(connection, 50))
        assert connection.read().profile == TEXT


@pytest.mark.parametrize("profile", [TEXT, PROFILE], ids=["told", "recognised"])
def test_the_older_firmware_is_started_with_1_and_stopped_with_0(profile):
    """The far end knows nothing but those two lines."""
    end, heard, obeyed = open_endpoint(pty=True, baud=0), bytearray(), []

    def firmware():
        heard.extend(end.read())
        obeyed[:] = [line for line in bytes(heard).split(b"\r\n")[:-1] if line in (b"0", b"1")]
        if obeyed[-1:] == [b"1"]:
            end.write(b"2048 2049 2050 2051 2052 2053 2054 2055\r\n")

    with closing(end), in_background(firmware), Connection(end.port, profile) as connection:
        connection.start(timeout_s=20)
        assert connection.read_counts(20).counts[0].tolist() == list(range(2048, 2056))
        connection.stop()
        assert any(time.sleep(0.02) or obeyed[-1] == b"0" for _ in range(500))


def test_the_simulated_older_firmware_obeys_1_and_0():
    device = Device(Ramp(), TEXT)
    for line, streaming in ((b"11\r\n", False), (b"1\r\n", True), (b"0\r\n", False)):
        assert (device.receive(line), device.streaming) == (b"", streaming)


def test_a_deaf_device_shows_as_such():
    device = device_with(ignores=["stop", "version"])
    with serve(device) as server, Connection(server.port, PROFILE) as connection:
        connection.start()
        assert not connection.send(Opcode.STOP, timeout_s=0.1)
        with pytest.raises(LinkError, match="version"):
            connection.version(timeout_s=0.1)


@pytest.mark.parametrize(("data", "message"), [(b"", "silent"), (b"\x80\xf8\x00" * 9, "no sample")])
def test_a_port_without_samples_says_what_it_heard(data, message):
    with (
        babbling_port(data) as port,
        Connection(port, PROFILE) as connection,
        pytest.raises(LinkError, match=message),
    ):
        connection.start(timeout_s=0.5)


def test_nothing_is_written_to_a_port_that_is_only_listened_to():
    device = Device(Ramp(), PROFILE, autostart=True)
    with serve(device) as server:
        with Connection(server.port, PROFILE) as connection:
            connection.read()
        time.sleep(0.1)
        assert device.streaming


def test_a_busy_tcp_device_hangs_up_on_the_second_host():
    with serve(device_with(), listen=0) as server, Connection(server.port, PROFILE) as first:
        first.start()
        with pytest.raises(LinkError, match="busy"), Connection(server.port, PROFILE) as second:
            second.start()


def test_a_pulled_port_gives_up_its_last_samples_before_it_raises():
    device = device_with(disconnect_s=60, disconnect_at_s=2)
    with serve(device, speed=math.inf) as server, Connection(server.port, PROFILE) as connection:
        connection.start()
        assert len(read_samples(connection, 1000)) == 1000
        with pytest.raises(LinkError, match="went away"):
            connection.read(timeout_s=20)


@pytest.mark.parametrize("where", [{}, {"listen": 0}], ids=["pty", "tcp"])
def test_flat_out_a_reconnect_is_counted_and_the_counter_shows_the_gap(where):
    device = device_with(3000, disconnect_s=0.1, disconnect_at_s=2)
    with (
        serve(device, speed=math.inf, **where) as server,
        Connection(server.port, PROFILE, reconnect=True) as connection,
    ):
        connection.start()
        assert_in_place(read_samples(connection, 3000))
    assert (connection.reconnects, connection.link.lost) == (1, 50)


@pytest.mark.parametrize("outage", ["stall", "disconnect"])
def test_in_real_time_an_outage_keeps_its_whole_length(outage):
    device = device_with(**{f"{outage}_s": 0.256, f"{outage}_at_s": 1.2})
    with serve(device) as server, Connection(server.port, PROFILE, reconnect=True) as connection:
        connection.start()
        assert_in_place(read_samples(connection, 800))
        assert connection.link.lost >= 128
        assert connection.reconnects == (outage == "disconnect")


def test_a_device_that_was_reset_is_started_again():
    device = device_with()
    with serve(device) as server, Connection(server.port, PROFILE, reconnect=True) as connection:
        connection.start()
        device.streaming = False
        with pytest.raises(LinkError, match="silent"):
            read_samples(connection, 1000, timeout_s=0.6)
        assert len(connection.read()) > 0


@pytest.fixture
def usb_ports(monkeypatch):
    """What the system would list. No test machine has an adapter to replug."""
    listed = []
    monkeypatch.setattr(ports, "list_ports", lambda: listed)
    return listed


def test_a_port_is_selected_by_usb_identity(usb_ports):
    usb_ports += [ports.PortInfo(f"/dev/{name}", f"usb:0403:6001:{name}", "") for name in "AB"]
    assert ports.resolve_port("USB:403:6001:B") == "/dev/B"
    with pytest.raises(LinkError, match="/dev/A and /dev/B"):
        ports.resolve_port("usb:0403:6001")
    with pytest.raises(LinkError, match="does not exist"):
        ports.resolve_port("usb:0403:6001:C")
    with pytest.raises(InputError, match="VID:PID"):
        ports.resolve_port("usb:ftdi")


@pytest.mark.parametrize("by_identity", [True, False])
def test_a_reconnect_follows_the_adapter_and_spares_whatever_took_its_name(
    usb_ports, tmp_path, by_identity
):
    old, new = str(tmp_path / "ttyUSB0"), str(tmp_path / "ttyUSB1")
    usb_ports[:] = [ports.PortInfo(old, "usb:0403:6001:A", "")]
    with serve(device_with(), pty=old):
        connection = Connection("usb:0403:6001" if by_identity else old, PROFILE, reconnect=True)
        connection.start()
    stranger = device_with()
    usb_ports[:] = [ports.PortInfo(old, "usb:0403:6001:B", "")]
    with connection, serve(stranger, pty=old), serve(device_with(), pty=new):
        for _ in range(3):
            connection.poll(0.05)
        usb_ports.append(ports.PortInfo(new, "usb:0403:6001:A", ""))
        connection.read()
        assert connection.reconnects == 1
        assert stranger.samples_sent == 0


@pytest.mark.parametrize(
    ("error", "reason"),
    [
        ("FileNotFoundError(2, 'Not found.', None, 2)", "does not exist"),
        ("PermissionError(13, 'Access is denied.', None, 5)", "is busy"),
    ],
)
def test_windows_says_only_in_words_why_a_port_did_not_open(error, reason, monkeypatch):
    def refuse(name, *_, **__):
        raise ports.serial.SerialException(f"could not open port {name!r}: {error}")

    monkeypatch.setattr(ports.serial, "serial_for_url", refuse)
    with pytest.raises(LinkError, match=f"^COM3 {reason}"):
        ports.open_port("COM3", 115200)


@pytest.mark.parametrize("name", ["socket://", "socket://127.0.0.1:x", "nonsense://x", "", "a\0b"])
def test_a_malformed_port_name_is_one_clear_error(name):
    with pytest.raises((InputError, LinkError), match=r"valid address|cannot use|does not exist"):
        ports.open_port(name, 115200)
