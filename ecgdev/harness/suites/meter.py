"""The `meter` suite: heart-rate meter tests, modelled on AAMI EC13 and IEC 60601-2-27."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product, takewhile
from typing import Any

from ecgdev.analysis.results import Flag, Reading
from ecgdev.harness.case import Case
from ecgdev.harness.checks import check_absent, check_rate
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.rig import Rig
from ecgdev.harness.run import settle_time_s, steady_time_s

RANGE_BPM = (15, 30, 60, 120, 200, 250, 300)
AMPLITUDES_MV = (0.5, 2.0, 5.0)
WIDTHS_MS = (40, 80, 120)
IGNORED_MV = 0.15
TALL_T_MV = (0.6, 1.0, 1.2)
PACER_PULSES = tuple(product((2, 700, -700), (0.1, 2)))  # mV, ms
USUAL_BPM = 80
CHANGE_AT_S = 14.99  # just before a beat at USUAL_BPM, so that the change is not put off
AFTER_CHANGE_S = 20.0
STEP_TOLERANCE_BPM = 5
MAX_STEP_RESPONSE_S = 8.0
MAX_ASYSTOLE_RESPONSE_S = 10.0


def meter_cases() -> list[Case]:
    def counted(name: str, hr_bpm: float = USUAL_BPM, **settings: Any) -> Case:
        settings = {"rhythm": "ec13", "hr_bpm": hr_bpm, **settings}
        return Case("meter", name, partial(_is_counted, **settings))

    def ignored(name: str, **settings: Any) -> Case:
        return Case("meter", name, partial(_is_ignored, hr_bpm=USUAL_BPM, **settings))

    pulses = {
        f"{mv}mV-{ms}ms".replace("-700", "minus700"): {"pacer_mv": mv, "pacer_ms": ms}
        for mv, ms in PACER_PULSES
    }
    return [
        *(counted(f"range-{bpm}bpm", bpm, qrs_ms=80) for bpm in RANGE_BPM),
        *(
            counted(f"qrs-{mv:g}mV-{ms}ms", amplitude_mv=mv, qrs_ms=ms)
            for mv, ms in product(AMPLITUDES_MV, WIDTHS_MS)
        ),
        ignored(f"ignore-{IGNORED_MV}mV", rhythm="ec13", amplitude_mv=IGNORED_MV),
        *(counted(f"tall-t-{mv:g}mV", t_mv=mv) for mv in TALL_T_MV),
        *(
            Case("meter", f"step-80-to-{bpm}", partial(_follows_step, to_bpm=bpm))
            for bpm in (120, 40)
        ),
        *(
            ignored(f"pacer-alone-{name}", rhythm="pacer", **pulse)
            for name, pulse in pulses.items()
        ),
        *(counted(f"paced-{name}", rhythm="ec13-paced", **pulse) for name, pulse in pulses.items()),
        Case("meter", "asystole", _shows_asystole),
    ]


def _is_counted(rig: Rig, hr_bpm: float, **settings: Any) -> Iterator[Measurement]:
    run = rig.play(hr_bpm=hr_bpm, seconds=steady_time_s(hr_bpm), **settings)
    yield from check_rate(run.between(settle_time_s(hr_bpm)), hr_bpm, own_clock=rig.has_own_clock)


def _is_ignored(rig: Rig, **settings: Any) -> Iterator[Measurement]:
    yield from check_absent(rig.play(**settings).readings, "hr_bpm")


def _follows_step(rig: Rig, to_bpm: float) -> Iterator[Measurement]:
    def is_near(reading: Reading) -> bool:
        return reading.hr_bpm is not None and abs(reading.hr_bpm - to_bpm) <= STEP_TOLERANCE_BPM

    before, after = _play_change(rig, hr_bpm=to_bpm)
    yield Measurement.near("hr_before_bpm", before.hr_bpm, "bpm", USUAL_BPM)
    yield Measurement("response_s", _response_s(after, is_near), "s", high=MAX_STEP_RESPONSE_S)
    yield Measurement.near("hr_bpm", after[-1].hr_bpm, "bpm", to_bpm)


def _shows_asystole(rig: Rig) -> Iterator[Measurement]:
    def is_alarm(reading: Reading) -> bool:
        return Flag.ASYSTOLE in reading.flags and not reading.hr_bpm

    before, after = _play_change(rig, rhythm="asystole")
    yield Measurement.near("hr_before_bpm", before.hr_bpm, "bpm", USUAL_BPM)
    yield Measurement("response_s", _response_s(after, is_alarm), "s", high=MAX_ASYSTOLE_RESPONSE_S)


def _play_change(rig: Rig, **change: Any) -> tuple[Reading, list[Reading]]:
    """The last reading before the change, and all those after it."""
    timeline = [{"at_s": CHANGE_AT_S, **change}]
    seconds = CHANGE_AT_S + AFTER_CHANGE_S
    run = rig.play(rhythm="ec13", hr_bpm=USUAL_BPM, timeline=timeline, seconds=seconds)
    return run.between(0, CHANGE_AT_S)[-1], run.between(CHANGE_AT_S)


def _response_s(after: Sequence[Reading], is_right: Callable[[Reading], bool]) -> float | None:
    """From the change until the display is right and stays so."""
    right = list(takewhile(is_right, reversed(after)))
    return right[-1].t_s - CHANGE_AT_S if right else None
