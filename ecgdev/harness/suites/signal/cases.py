"""The cases. One that fails runs the others too, to find the cause."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from ecgdev.harness.case import Case
from ecgdev.harness.findings import CannotProduce, Diagnosis, Figure, NotTested
from ecgdev.harness.measurement import Measurement, Outcome
from ecgdev.harness.rig import Rig
from ecgdev.harness.suites.signal import (
    levels,
    pulses,
    quiet,
    rail,
    response,
    routing,
    spectrum,
    steady,
    timing,
)
from ecgdev.harness.suites.signal.diagnosis import Cause, Symptom, find_faults, in_words
from ecgdev.harness.suites.signal.survey import Findings, Survey, survey_of
from firmware_proto.leads import CHANNELS

Check = Callable[[Survey], Findings]

# The overload comes last, as a device may be slow to get over it.
CHECKS: dict[str, Check] = {
    "latency": timing.check_latency,
    "presence": steady.check_presence,
    "continuity": steady.check_continuity,
    "noise": quiet.check_noise,
    "distortion": quiet.check_distortion,
    "gain": routing.check_gain,
    "polarity": pulses.check_polarity,
    "crosstalk": routing.check_crosstalk,
    "skew": spectrum.check_skew,
    "response": response.check_response,
    "impulse": response.check_impulse,
    "ringing": response.check_ringing,
    "slew": pulses.check_slew,
    "resolution": levels.check_resolution,
    "dead-band": levels.check_dead_band,
    "range": levels.check_range,
    "linearity": levels.check_linearity,
    "overload": rail.check_overload,
}
# Whose wave a case keeps as its evidence, where it does not play one of its own.
EVIDENCE: dict[Check, Callable[[Survey], object]] = {
    steady.check_presence: steady.steady,
    steady.check_continuity: steady.steady,
    quiet.check_noise: quiet.quiet,
    quiet.check_distortion: steady.steady,
    routing.check_gain: routing.routed_mv,
    pulses.check_polarity: pulses.beats,
    routing.check_crosstalk: routing.routed_mv,
    spectrum.check_skew: spectrum.spectrum,
    response.check_response: spectrum.spectrum,
    response.check_impulse: pulses.boxes,
    response.check_ringing: pulses.beats,
    levels.check_resolution: levels.slow_sine,
    levels.check_range: quiet.quiet,
}
DELAYS = {Cause.LATENCY, Cause.STALE}
NEVER_TESTED = (
    NotTested("common-mode rejection and input impedance", "they need an analog fixture"),
    NotTested("the ±300 mV electrode offset", "it needs a floating DC source"),
    NotTested("pacer pulses and the 1 V overload", "the test waves do not include them"),
)


def signal_cases() -> list[Case]:
    return [Case("signal", name, partial(run_check, check)) for name, check in CHECKS.items()]


def run_check(check: Check, rig: Rig) -> Iterator[Measurement | Diagnosis | NotTested | Figure]:
    survey = survey_of(rig)
    findings = _findings(survey, check)
    for finding in findings:
        yield finding.measurement if isinstance(finding, Symptom) else finding
    if any(isinstance(f, Symptom) and f.measurement.outcome is not Outcome.SKIP for f in findings):
        yield from NEVER_TESTED  # but not as the reason for a skip
        if derived := [name for name in rig.profile.channels if name not in CHANNELS]:
            yield NotTested(in_words(derived), "the test waves drive only I, II and V1 to V6")
    if failed := [f for f in findings if isinstance(f, Symptom) and f.failed]:
        # A delay that a bench has measured is certain, and the other waves take it five minutes.
        is_certain = not rig.knows_timing and {s.cause for s in failed} <= DELAYS
        for fault in find_faults(failed if is_certain else _all_symptoms(survey), survey.channels):
            if any(symptom in failed for symptom in fault.signs + fault.effects):
                yield fault.diagnosis(survey.channels)
    if run := survey.runs.get(EVIDENCE.get(check, check)) or survey.runs.get(check):
        for journal in rig.journals:
            journal.last_run = run


def _findings(survey: Survey, check: Check) -> list[Symptom | Measurement | NotTested | Figure]:
    if check not in survey.results:
        survey.results[check] = list(check(survey))
        survey.runs[check] = survey.last_run
    return list(survey.results[check])


def _all_symptoms(survey: Survey) -> list[Symptom]:
    symptoms: list[Symptom] = []
    for check in CHECKS.values():
        with suppress(CannotProduce):
            symptoms += [f for f in _findings(survey, check) if isinstance(f, Symptom)]
    return symptoms
