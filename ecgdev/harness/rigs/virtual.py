"""Rigs with the simulator as the device: on a virtual port, or across a null-modem cable."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from ecgdev.harness.findings import CannotProduce
from ecgdev.harness.playback import Hookup
from ecgdev.harness.rig import Rig
from ecgdev.harness.setup import Setup
from ecgdev.link.ports import resolve_port
from firmware_proto.errors import InputError
from simulator import Scenario
from simulator.device import Device, Server, serve


class VirtualRig(Rig):
    """Each play has a new simulator and a new port, so no case depends on another."""

    description = "the simulator on a virtual serial port"
    can_run_flat_out = True

    @contextmanager
    def connect(self, settings: dict[str, Any], real_time: bool) -> Iterator[Hookup]:
        scenario, simulator = self.scenario(settings), self.simulator(settings)
        samples = round(settings["seconds"] * self.profile.fs_hz)
        device = Device(simulator, self.profile, seed=scenario.seed, max_samples=max(samples, 1))
        with self._serve(device, scenario, real_time) as server:
            hurry = server.go_flat_out if self.can_run_flat_out else None
            yield Hookup(self._host_port(server), simulator, device, server, hurry=hurry)

    def _serve(
        self, device: Device, scenario: Scenario, real_time: bool
    ) -> AbstractContextManager[Server]:
        return serve(device, speed=1.0 if real_time else math.inf)

    def _host_port(self, server: Server) -> str:
        return server.port


class NullModemRig(VirtualRig):
    """A real line sets its own pace, so everything runs in real time."""

    can_run_flat_out = False

    def __init__(self, setup: Setup, host_port: str, simulator_port: str) -> None:
        super().__init__(setup)
        if simulator_port in ("", host_port):
            raise InputError("simulator:PORT must name the other end of the null-modem cable")
        self._ports = host_port, simulator_port
        self.description = f"the simulator on {simulator_port}, joined by a cable to {host_port}"

    def _serve(
        self, device: Device, scenario: Scenario, real_time: bool
    ) -> AbstractContextManager[Server]:
        if scenario.line.disconnect_s:
            raise CannotProduce("the simulator cannot unplug a real port")
        return serve(device, port=resolve_port(self._ports[1]))

    def _host_port(self, server: Server) -> str:
        return self._ports[0]
