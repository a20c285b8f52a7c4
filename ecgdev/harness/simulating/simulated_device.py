"""A simulated device on a port, for a user's own program to open."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from firmware_proto.profile import DeviceProfile
from simulator import Beat, Simulator, scenario
from simulator.device import Device, serve


@dataclass(frozen=True)
class SimulatedDevice:
    port: str
    simulator: Simulator

    @property
    def beats(self) -> list[Beat]:
        """The truth so far."""
        return self.simulator.beats

    def change(self, **settings: Any) -> None:
        self.simulator.change(**settings)


@contextmanager
def simulated_device(
    profile: DeviceProfile, *, speed: float = 1.0, autostart: bool = False, **settings: Any
) -> Iterator[SimulatedDevice]:
    """`speed` is in multiples of real time; `math.inf` is as fast as the port is read."""
    simulator = Simulator(scenario(**settings), profile)
    device = Device(simulator, profile, seed=simulator.scenario.seed, autostart=autostart)
    with serve(device, speed=speed) as server:
        yield SimulatedDevice(server.port, simulator)
