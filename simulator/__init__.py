"""The simulated patient and the simulated device."""

from simulator.analog.front_end import FrontEnd
from simulator.analog.noise import Noise
from simulator.device.faults import LineFaults
from simulator.heart.rhythms import RHYTHMS
from simulator.replay import Replay
from simulator.scenarios.population import cohort
from simulator.scenarios.scenario_file import load_scenario
from simulator.scenarios.settings import Scenario, scenario
from simulator.scenarios.timeline import Step
from simulator.source import Simulator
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
