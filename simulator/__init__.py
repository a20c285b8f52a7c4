"""The simulated patient and the simulated device."""

from simulator.device.faults import LineFaults
from simulator.front_end import FrontEnd
from simulator.heart.rhythms import RHYTHMS
from simulator.noise import Noise
from simulator.population import cohort
from simulator.replay import Replay
from simulator.scenario_file import load_scenario
from simulator.settings import Scenario, scenario
from simulator.source import Simulator
from simulator.timeline import Step
from simulator.truth import Beat

__all__ = [
    "RHYTHMS",
    "Beat",
    "FrontEnd",
    "LineFaults",
    "Noise",
    "Replay",
    "Scenario",
    "Simulator",
    "Step",
    "cohort",
    "load_scenario",
    "scenario",
]
