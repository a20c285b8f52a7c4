"""Simulated input for the tests of the displays and of the classic method."""

from ecgdev.recording import Recording
from simulator import Simulator, scenario


def simulated(seconds=10, **settings):
    simulator = Simulator(scenario(**settings))
    signal_mv = simulator.read(round(seconds * simulator.fs_hz)).signal_mv
    return Recording(signal_mv, simulator.fs_hz)
