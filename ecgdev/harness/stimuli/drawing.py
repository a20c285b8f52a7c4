"""Draw a scenario as the table of points that a waveform generator plays."""

from dataclasses import dataclass

import numpy as np

from ecgdev.harness.findings import CannotProduce
from ecgdev.harness.stimuli.base import Cue
from firmware_proto.leads import CHANNELS
from simulator import Beat, FrontEnd, Noise, Scenario, Simulator
from simulator.analog.filters import resample

LEADS = ("II", "I")  # on outputs 1 and 2
RATES_HZ = (8000, 4000, 2000, 1000)  # the first that fits the memory is used
# White noise is drawn in this band. Spread any wider, most of it would never pass the amplifier.
NOISE_RATE_HZ = 500
TAIL_S = 10.0  # the signal goes on for a while, since the capture begins a little late
SLOWEST_CLOCK = 0.97
LOOP_S = 60.0


@dataclass(frozen=True, eq=False)
class Table:
    """Points in mV shaped (points, LEADS), and the beats in them. None stands for a loop."""

    leads_mv: np.ndarray
    rate_hz: float
    beats: list[Beat] | None


def draw(cue: Cue, max_points: int, spare_s: float) -> Table:
    """The whole play, with `spare_s` of memory left over. A longer one is a loop, if it can be."""
    _require_only_a_patient(cue.scenario)
    seconds = cue.seconds / SLOWEST_CLOCK + TAIL_S
    for rate_hz in RATES_HZ:
        if (seconds + spare_s) * rate_hz <= max_points:
            return _draw(cue, seconds, rate_hz)
    if loop := _loop(cue):
        return loop
    longest_s = (max_points / RATES_HZ[-1] - spare_s - TAIL_S) * SLOWEST_CLOCK
    raise CannotProduce(
        f"the generator holds {longest_s:.0f} s of a signal that does not repeat, "
        f"not {cue.seconds:g} s"
    )


def _require_only_a_patient(scenario: Scenario) -> None:
    if any(moment.front_end != FrontEnd() for moment in scenario.moments()):
        raise CannotProduce("a generator cannot take an electrode off or change the amplifier")
    if scenario.has_line_faults:
        raise CannotProduce("only the simulator can inject line faults")


def _is_noisy(scenario: Scenario) -> bool:
    return any(moment.noise != Noise() for moment in scenario.moments())


def _draw(cue: Cue, seconds: float, rate_hz: float) -> Table:
    drawn_hz = NOISE_RATE_HZ if _is_noisy(cue.scenario) else rate_hz
    simulator = Simulator(cue.scenario, replay=cue.replay, fs_hz=drawn_hz)
    columns, points = [CHANNELS.index(lead) for lead in LEADS], int(seconds * drawn_hz)
    leads_mv = simulator.read(points).signal_mv[:, columns]
    # A recording may end early; its last value is then held.
    leads_mv = np.pad(leads_mv, ((0, points - len(leads_mv)), (0, 0)), mode="edge")
    return Table(resample(leads_mv, drawn_hz, rate_hz), rate_hz, simulator.beats)


def _loop(cue: Cue) -> Table | None:
    """Whole beats of a signal whose every beat is the same."""
    if cue.replay or cue.scenario.timeline or _is_noisy(cue.scenario):
        return None
    table = _draw(cue, LOOP_S, RATES_HZ[0])
    peaks_s = np.array([beat.r_s for beat in table.beats or ()])
    if len(peaks_s) < 4 or np.ptp(np.diff(peaks_s)) > 1 / table.rate_hz:
        return None
    first, stop = np.rint(peaks_s[[1, -1]] * table.rate_hz).astype(int)
    return Table(table.leads_mv[first:stop], table.rate_hz, None)
