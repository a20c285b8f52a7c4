"""The device around a source of samples: its commands, its faults, and the port it is on."""

from simulator.device.damage import why_unseen
from simulator.device.faults import InjectedFault, LineFaults
from simulator.device.machine import SIMULATOR_VERSION, Device, write_stream
from simulator.device.server import Server, serve, serve_many

__all__ = [
    "SIMULATOR_VERSION",
    "Device",
    "InjectedFault",
    "LineFaults",
    "Server",
    "serve",
    "serve_many",
    "why_unseen",
    "write_stream",
]
