"""One conversation, over every kind of port.

For two real ports joined by a null-modem cable, set ECGDEV_PORT_PAIR=DEVICE_END,HOST_END.
"""

import os
from contextlib import ExitStack

import pytest

from ecgdev.link.connection import Connection
from firmware_proto.frames import Opcode
from simulator.device import Device, serve
from tests.firmware_proto.streams import SUM8, Ramp, assert_in_place, read_samples
from tests.link.far_ends import HAS_PTYS, null_modem, rfc2217_gateway

VERSION = b"\xff\x11\x13\r\n\x03\xe8\x8e"  # bytes that terminals and Telnet like to act on
KINDS = ["socket", "rfc2217"] + ["pty", "pty pair"] * HAS_PTYS
KINDS += ["real pair"] if os.environ.get("ECGDEV_PORT_PAIR") else []


@pytest.fixture(params=KINDS)
def port(request):
    device = Device(Ramp(), SUM8, version=VERSION)
    with ExitStack() as stack:
        if request.param == "pty":
            yield stack.enter_context(serve(device, pty=True)).port
        elif request.param.endswith("pair"):
            device_end, host_end = (
                os.environ["ECGDEV_PORT_PAIR"].split(",")
                if request.param == "real pair"
                else stack.enter_context(null_modem())
            )
            stack.enter_context(serve(device, port=device_end))
            yield host_end
        else:
            url = stack.enter_context(serve(device, listen=0)).port
            yield url if request.param == "socket" else stack.enter_context(rfc2217_gateway(url))


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial")
def test_a_whole_conversation(port):
    with Connection(port, SUM8) as connection:
        assert connection.version(timeout_s=20) == VERSION.ljust(16, b"\0").hex()
        assert len(connection.poll(0.05)) == 0
        connection.start()
        samples = read_samples(connection, 200)
        assert_in_place(samples)
        assert connection.version(timeout_s=20).startswith(VERSION.hex())
        assert connection.send(Opcode.STOP, timeout_s=20)
        frames = len(samples) + len(connection.poll())
        assert len(connection.poll(0.1)) == 0
        assert connection.send(Opcode.CLOSE, timeout_s=20)
    link = connection.link
    assert (link.frames, link.lost, link.corrupt) == (frames, 0, 0)
