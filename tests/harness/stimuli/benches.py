"""A simulated device with each kind of stimulus on its electrodes."""

from contextlib import contextmanager
from dataclasses import dataclass

from firmware_proto.profile import DeviceProfile
from simulator import Simulator, scenario
from simulator.device import Device, serve
from simulator.instruments import WaveformGenerator, serve_generator, serve_prosim

SPEED = 10
PROFILE = DeviceProfile()


@dataclass
class Bench:
    port: str
    stimulus: str
    simulator: Simulator
    generator: WaveformGenerator | None

    @property
    def options(self):
        return {"port": self.port, "stimulus": self.stimulus}


@contextmanager
def bench(kind, profile=PROFILE, through=None, **settings):
    """`kind` is `prosim`, or the make of a generator."""
    generator = None if kind == "prosim" else WaveformGenerator(kind)
    electrodes = generator and generator.channels_mv
    simulator = Simulator(scenario(**settings), profile, through, electrodes=electrodes)
    with (
        serve_generator(generator) if generator else serve_prosim(simulator) as instrument,
        serve(Device(simulator, profile), speed=SPEED) as server,
    ):
        stimulus = f"scpi:{instrument}" if generator else f"prosim:{instrument.port}"
        yield Bench(server.port, stimulus, simulator, generator)
