"""Shorthand for the simulator's tests."""

from firmware_proto.leads import LEADS, derive_leads
from simulator import Simulator, scenario

FS_HZ = 500


def play(seconds=10, **settings):
    """The whole block, and the beats that lie wholly inside it."""
    simulator = Simulator(scenario(seconds=seconds, **settings))
    block = simulator.read(simulator.total_samples)
    return block, [beat for beat in simulator.beats if (beat.t_off_s or beat.r_s) < seconds - 0.05]


def leads(seconds=10, **settings):
    """Each of the 12 leads by name, in mV."""
    block, _ = play(seconds, **settings)
    return dict(zip(LEADS, derive_leads(block.signal_mv).T, strict=True))


def between(signal, from_s, to_s):
    return signal[round(from_s * FS_HZ) : round(to_s * FS_HZ)]
