"""The `meter` suite: heart-rate meter tests, modelled on AAMI EC13 and IEC 60601-2-27."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product, takewhile
from typing import Any

from ecgdev.analysis.results import Flag, Reading
from ecgdev.harness.case import Case, Finding
from ecgdev.harness.checks import (
    RATES,
    check_absent,
    check_beat_timing,
    check_claims,
    check_rate,
    claimed,
    on_display,
    rate_tolerance_bpm,
    require_own_rate,
    worst_of,
)
from ecgdev.harness.findings import NotTested
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.readers.base import BOARDS_RATE
from ecgdev.harness.rig import Rig
from ecgdev.harness.run import Run

RANGE_BPM = (15, 30, 60, 120, 200, 250, 300)
AMPLITUDES_MV = (0.5, 2.0, 5.0)
WIDTHS_MS = (40, 80, 120)
IGNORED_MV = 0.15
TALL_T_MV = (0.6, 1.0, 1.2)
PACER_PULSES = tuple(product((2, 700, -700), (0.1, 2)))  # mV, ms
USUAL_BPM = 80
CHANGE_AT_S = 14.99  # just before a beat at 80 and at 72 bpm, so that the change is not put off
AFTER_CHANGE_S = 20.0
HELD_S = 5.0  # at least, after the time that is allowed
STEPS_BPM = ((80, 120), (80, 40), (72, 75), (75, 72))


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
    cases = [
        *(counted(f"range-{bpm}bpm", bpm, qrs_ms=80) for bpm in RANGE_BPM),
        *(
            counted(f"qrs-{mv:g}mV-{ms}ms", amplitude_mv=mv, qrs_ms=ms)
            for mv, ms in product(AMPLITUDES_MV, WIDTHS_MS)
        ),
        ignored(f"ignore-{IGNORED_MV}mV", rhythm="ec13", amplitude_mv=IGNORED_MV),
        *(counted(f"tall-t-{mv:g}mV", t_mv=mv) for mv in TALL_T_MV),
        *(
            Case("meter", f"step-{old}-to-{new}", partial(_follows_step, from_bpm=old, to_bpm=new))
            for old, new in STEPS_BPM
        ),
        *(
            ignored(f"pacer-alone-{name}", rhythm="pacer", **pulse)
            for name, pulse in pulses.items()
        ),
        *(counted(f"paced-{name}", rhythm="ec13-paced", **pulse) for name, pulse in pulses.items()),
        Case("meter", "asystole", _shows_asystole),
    ]
    return [replace(case, check=partial(_with_claims, check=case.check)) for case in cases]


def _with_claims(rig: Rig, check: Callable[[Rig], Iterable[Finding]]) -> Iterator[Finding]:
    yield from check_claims(rig)
    yield from check(rig)


def _play(rig: Rig, **settings: Any) -> Run:
    run = rig.play(**settings)
    require_own_rate(rig, run)
    return run


def _is_counted(rig: Rig, hr_bpm: float, **settings: Any) -> Iterator[Finding]:
    run = _play(rig, hr_bpm=hr_bpm, seconds=rig.steady_time_s(hr_bpm), **settings)
    rates = check_rate(rig, run.between(rig.settle_time_s(hr_bpm)), hr_bpm)
    if hr_bpm > (most_bpm := rig.profile.protocol.max_heart_rate_bpm) and BOARDS_RATE in rig.judged:
        rates = (rate for rate in rates if not rate.name.startswith("device_"))
        yield NotTested(f"{BOARDS_RATE} at {hr_bpm:g} bpm", f"its field ends at {most_bpm:g}")
    yield from rates
    yield from check_beat_timing(rig, run)


def _is_ignored(rig: Rig, **settings: Any) -> Iterator[Measurement]:
    yield from check_absent(rig, _play(rig, **settings).readings, *RATES)


def _follows_step(rig: Rig, from_bpm: float, to_bpm: float) -> Iterator[Measurement]:
    """A step within the standard's margin is followed only when the very number is shown."""
    exact_bpm = rate_tolerance_bpm(rig, to_bpm) + rig.limits["readings.flicker_bpm"]
    near_bpm, most_s = rig.limits["meter.step_bpm"], rig.limits["meter.step_response_s"]
    if abs(to_bpm - from_bpm) <= near_bpm:
        near_bpm, most_s = exact_bpm, rig.limits["meter.small_step_response_s"]

    def is_near(name: str, reading: Reading) -> bool:
        shown_bpm = getattr(reading, name)
        return shown_bpm is not None and abs(shown_bpm - to_bpm) <= near_bpm

    run = _play_change(rig, from_bpm, most_s, hr_bpm=to_bpm)
    for name in claimed(rig, RATES):
        yield from _check_change(rig, run, name, from_bpm, partial(is_near, name), most_s)
        shown = worst_of(run.readings[-1:], name, "bpm", to_bpm, exact_bpm)
        is_stuck = shown.value is not None and abs(shown.value - from_bpm) <= exact_bpm
        yield replace(shown, note="the display sticks at the old rate") if is_stuck else shown


def _shows_asystole(rig: Rig) -> Iterator[Measurement]:
    def is_alarm(name: str, reading: Reading) -> bool:
        is_flagged = Flag.ASYSTOLE in reading.flags or "flags" not in rig.judged
        return is_flagged and not getattr(reading, name)

    most_s = rig.limits["meter.asystole_response_s"]
    run = _play_change(rig, USUAL_BPM, most_s, rhythm="asystole")
    for name in claimed(rig, RATES):
        yield from _check_change(rig, run, name, USUAL_BPM, partial(is_alarm, name), most_s)


def _play_change(rig: Rig, from_bpm: float, most_s: float, **change: Any) -> Run:
    timeline = [{"at_s": CHANGE_AT_S, **change}]
    seconds = CHANGE_AT_S + max(AFTER_CHANGE_S, most_s + rig.reader.window_s + HELD_S)
    return _play(rig, rhythm="ec13", hr_bpm=from_bpm, timeline=timeline, seconds=seconds)


def _check_change(
    rig: Rig,
    run: Run,
    name: str,
    from_bpm: float,
    is_right: Callable[[Reading], bool],
    most_s: float,
) -> Iterator[Measurement]:
    """The rate before the change, and the time until the display is right and stays so."""
    prefix = name.removesuffix("hr_bpm")
    exact_bpm = rate_tolerance_bpm(rig, from_bpm) + rig.limits["readings.flicker_bpm"]
    before = worst_of(on_display(run, CHANGE_AT_S, CHANGE_AT_S), name, "bpm", from_bpm, exact_bpm)
    yield replace(before, name=f"{prefix}hr_before_bpm")
    right = list(takewhile(is_right, reversed(run.between(CHANGE_AT_S))))
    response_s = right[-1].t_s - CHANGE_AT_S if right else None
    note = "" if right else f"{name} never follows the change"
    most_s += rig.reader.window_s
    yield Measurement(f"{prefix}response_s", response_s, "s", high=most_s, note=note)
