"""Things to put on the far end of a port."""

import os
import select
import socket
import threading
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import serial
from serial.rfc2217 import PortManager

from simulator.device.server import open_endpoint


@contextmanager
def in_background(step):
    stop = threading.Event()

    def run():
        while not stop.wait(0.002):
            step()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(10)


@contextmanager
def babbling_port(data):
    """A pty that sends `data` over and over, and understands nothing. Yields its name."""
    end = open_endpoint(pty=True, baud=0)
    with closing(end), in_background(lambda: (end.read(), end.has_client and end.write(data))):
        yield end.port


@contextmanager
def null_modem():
    """Two ptys joined back to back. Yields both names."""
    ends = [open_endpoint(pty=True, baud=0) for _ in range(2)]
    waiting = [b"", b""]

    def carry():
        for side in (0, 1):
            waiting[side] += ends[side].read()
            waiting[side] = waiting[side][ends[1 - side].write(waiting[side]) :]

    with closing(ends[0]), closing(ends[1]), in_background(carry):
        yield ends[0].port, ends[1].port


@contextmanager
def rfc2217_gateway(device_url):
    """A terminal server on loopback for one client, in front of a device. Yields its URL."""
    listener = socket.create_server(("127.0.0.1", 0))
    listener.settimeout(20)

    def run():
        with (
            suppress(OSError),
            listener.accept()[0] as client,
            serial.serial_for_url(device_url, timeout=0) as port,
        ):
            manager = PortManager(port, SimpleNamespace(write=client.sendall))
            while ready := select.select([client, port], [], [], 20)[0]:
                if port in ready:
                    client.sendall(b"".join(manager.escape(port.read(4096))))
                if client in ready:
                    if not (data := client.recv(4096)):
                        return
                    port.write(b"".join(manager.filter(data)))

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    with listener:
        yield f"rfc2217://127.0.0.1:{listener.getsockname()[1]}"
    thread.join(20)


HAS_PTYS = hasattr(os, "openpty")
