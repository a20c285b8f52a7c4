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
    """A device that is being served.

    Attributes:
        port: The name by which a host opens it.
        simulator: Its patient and front end.
    """

    port: str
    simulator: Simulator

    @property
    def beats(self) -> list[Beat]:
        """The truth so far."""
        return self.simulator.beats

    def change(self, **settings: Any) -> None:
        """Change the patient while the device streams.

        Args:
            **settings: Scenario settings, such as `hr_bpm=120`.

        Raises:
            InputError: A setting is wrong.
        """
        self.simulator.change(**settings)


@contextmanager
def simulated_device(
    profile: DeviceProfile, *, speed: float = 1.0, autostart: bool = False, **settings: Any
) -> Iterator[SimulatedDevice]:
    """Serve a simulated patient on a new port while the block runs.

    Args:
        profile: The board to be.
        speed: A multiple of real time. `math.inf` is as fast as the port is read.
        autostart: Whether to stream without a start command.
        **settings: Scenario settings, such as `hr_bpm=72`.

    Yields:
        The device, with its port and its truth.

    Raises:
        InputError: A setting is wrong.
    """
    simulator = Simulator(scenario(**settings), profile)
    device = Device(simulator, profile, seed=simulator.scenario.seed, autostart=autostart)
    with serve(device, speed=speed) as server:
        yield SimulatedDevice(server.port, simulator)
