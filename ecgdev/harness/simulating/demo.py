"""The simulator behind `ecgdev monitor --demo`, and the controls that the page gets for it."""

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from statistics import fmean
from typing import Any

from pydantic import BaseModel

from ecgdev.analysis.beat.ranges import corrected_and_checked
from ecgdev.analysis.beat.rate import recent_rr_s
from ecgdev.analysis.results import INTERVALS, Findings
from ecgdev.harness.expected import expected_from_truth
from ecgdev.view.web.controls import Control, Setting
from ecgdev.view.wording import BOARD_RATE, MEASUREMENTS
from firmware_proto.errors import InputError
from firmware_proto.leads import ELECTRODES, electrodes_of
from firmware_proto.profile import DeviceProfile
from simulator import RHYTHMS, Beat, FrontEnd, LineFaults, Noise, Simulator, scenario
from simulator.device import Device, serve

Choices = dict[str, dict[str, Any]]
Menus = dict[str, tuple[str, Mapping[str, Any]]]

NONE = "none"
MAX_TRUTH_BEATS = 50
NUMBERS = {
    "hr_bpm": "HR (bpm)",
    "p_ms": "P (ms)",
    "pr_ms": "PR (ms)",
    "qrs_ms": "QRS (ms)",
    "qt_ms": "QT (ms)",
}
HEART_SETTINGS = {"rhythm", *NUMBERS}
NOISES: Choices = {
    NONE: {},
    "50 Hz hum": {"mains_mv": 0.2},
    "60 Hz hum": {"mains_mv": 0.2, "mains_hz": 60},
    "wander": {"wander_mv": 0.6},
    "muscle": {"muscle_mv": 0.04},
    "motion": {"motion_mv": 0.15},
    "overwhelming": {"muscle_mv": 0.5, "motion_mv": 0.5},
}
DEVICE_FAULTS: Choices = {
    "arms swapped": {"swapped": ("RA", "LA")},
    "clipping": {"gain": 2.5},
    "clock 2 % fast": {"clock_ppm": 20_000},
}
LINE_FAULTS: Choices = {
    NONE: {},
    "1 % lost": {"lost_frames": 0.01},
    "1 % cut short": {"cut_frames": 0.01},
    "flipped bits": {"flipped_bits": 0.01},
    "garbage": {"garbage": 0.01},
    "stalls": {"stall_s": 4, "repeat_s": 20},
    "unplugging": {"disconnect_s": 4, "repeat_s": 20},
}


def _tables(model: type[BaseModel], choices: Choices) -> dict[str, BaseModel]:
    """A whole table replaces the one before it, where a dict would add to it."""
    return {name: model(**settings) for name, settings in choices.items()}


def _menus(profile: DeviceProfile) -> Menus:
    """Each menu's label, and for each choice the value of the scenario's key."""
    rhythms = {name: name for name, rhythm in RHYTHMS.items() if not rhythm.test_wave}
    return {
        "rhythm": ("Rhythm", rhythms),
        "noise": ("Noise", _tables(Noise, NOISES)),
        "front_end": ("Device fault", _tables(FrontEnd, _device_faults(profile))),
        "line": ("Line fault", _tables(LineFaults, LINE_FAULTS)),
    }


def _device_faults(profile: DeviceProfile) -> Choices:
    used = {name for lead in profile.channels for name in electrodes_of(lead)}
    off: Choices = {f"{name} off": {"leads_off": (name,)} for name in ELECTRODES if name in used}
    claims: Choices = {"claims 80 bpm": {"claimed_hr_bpm": 80}}
    return {NONE: {}} | off | DEVICE_FAULTS | (claims if profile.protocol.sends_heart_rate else {})


@contextmanager
def serve_demo(profile: DeviceProfile) -> Iterator[tuple[str, "SimulatorControls"]]:
    """Yield the port of a simulated device, and its controls."""
    simulator = Simulator(scenario(), profile)
    # A TCP port comes back under the same name after the unplugging fault.
    with serve(Device(simulator, profile), listen=0) as server:
        yield server.port, SimulatorControls(simulator)


class SimulatorControls:
    """The page's `Controls` for a running simulator."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._menus = _menus(simulator.profile)
        self._lock = threading.Lock()
        self._settings: dict[str, Setting] = dict.fromkeys(NUMBERS)
        self._settings |= {name: next(iter(choices)) for name, (_, choices) in self._menus.items()}
        self._changed_after_s = -math.inf  # the last beat before the heart was changed

    def describe(self) -> tuple[Control, ...]:
        numbers = [Control(name, label) for name, label in NUMBERS.items()]
        menus = [
            Control(name, label, tuple(choices)) for name, (label, choices) in self._menus.items()
        ]
        return (*numbers, *menus)

    def settings(self) -> Mapping[str, Setting]:
        return self._settings

    def change(self, settings: Mapping[str, Setting]) -> None:
        changes = {
            name: _scenario_value(name, value, self._menus) for name, value in settings.items()
        }
        with self._lock:
            self._simulator.change(**changes)
            self._settings = {**self._settings, **settings}
            if not HEART_SETTINGS.isdisjoint(settings):
                self._changed_after_s = max((b.r_s for b in self._simulator.beats), default=0.0)

    def truth(self) -> Mapping[str, float | None]:
        """From the beats that were really played, since a rhythm may depart from the settings."""
        recent = self._simulator.beats[-MAX_TRUTH_BEATS:]
        # The first beat after a change may still belong to the cycle before it.
        beats = [beat for beat in recent if beat.r_s > self._changed_after_s][1:]
        truth = corrected_and_checked(_true_findings(beats)) if len(beats) > 1 else Findings()
        values = {key: getattr(truth, key) for key, _, _ in MEASUREMENTS}
        return values | {BOARD_RATE.key: truth.hr_bpm}


def _scenario_value(name: str, value: object, menus: Menus) -> Any:
    if name in NUMBERS and (value is None or type(value) in (int, float)):
        return value
    if name in menus and isinstance(value, str) and value in menus[name][1]:
        return menus[name][1][value]
    raise InputError(f"{name!r:.40} cannot be set to {value!r:.40}")


def _true_findings(beats: list[Beat]) -> Findings:
    """The rate of the last seconds, and the intervals of the beats other than occasional PVCs."""
    rr_s = recent_rr_s([after.r_s - before.r_s for before, after in pairwise(beats)])
    beats = beats[-len(rr_s) :]
    conducted = [beat for beat in beats if beat.kind != "pvc"]
    usual = expected_from_truth(conducted if 2 * len(conducted) >= len(beats) else beats)
    intervals = {name: getattr(usual, name) for name in INTERVALS}
    return Findings(hr_bpm=60 / fmean(rr_s), rr_ms=1000 * fmean(rr_s), **intervals)
