"""The `rhythms` suite: beats and values against the truth, and no number for an absent wave."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ecgdev.harness.case import Case
from ecgdev.harness.checks import RATES, check_absent, check_claims, check_readings, claimed
from ecgdev.harness.expected import VALUES, Expected
from ecgdev.harness.findings import CannotProduce
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.rig import Rig
from ecgdev.harness.run import Run
from ecgdev.validation.beat_scores import score_beats
from simulator import RHYTHMS, Beat

SECONDS = 60.0
UNSCORED_START_S = 0.5  # a beat here has no signal before it
UNSCORED_END_S = 3.0  # a beat here may not be confirmed yet
WITHOUT_INTERVALS = ("vfib", "vfib-fine", "asystole")
ONSET_S = 15.0
WATCHED_S = 10.0
STEADY_S = 0.002
EDGES = {
    "p_ms": ("p_on_s", "p_off_s"),
    "pr_ms": ("p_on_s", "qrs_on_s"),
    "qrs_ms": ("qrs_on_s", "qrs_off_s"),
    "qt_ms": ("qrs_on_s", "t_off_s"),
}
# Here other waves run through the edges, so the truth has intervals that no signal shows.
HIDDEN_EDGES = ("afib", "afib-fine", "flutter", "av-block-3")


def rhythm_cases() -> list[Case]:
    names = [name for name, rhythm in RHYTHMS.items() if not rhythm.test_wave]
    return [
        *(Case("rhythms", name, partial(_check_rhythm, name=name)) for name in names),
        *(
            Case("rhythms", f"sinus-to-{name}", partial(_forgets_intervals, name=name))
            for name in WITHOUT_INTERVALS
        ),
    ]


def _check_rhythm(rig: Rig, name: str) -> Iterator[Measurement]:
    rhythm = RHYTHMS[name]
    if rhythm.has_p and not rig.has_truth:
        raise CannotProduce("needs the truth of every beat: use the simulator or a generator")
    yield from check_claims(rig)
    run = rig.play(rhythm=name, seconds=SECONDS)
    if rhythm.distinct_beats and run.beats is not None:
        if "beats" in rig.judged:
            yield from _check_beats(rig, run)
        expected = _steady_truth(run, with_intervals=name not in HIDDEN_EDGES)
        known = [value for value in VALUES if getattr(expected, value) is not None]
        if claimed(rig, known) or "hr_bpm" not in run.filled_in:
            yield from check_readings(rig, run.settled, expected, known)
    if not rhythm.has_p:
        absent = VALUES if name in WITHOUT_INTERVALS else ["pr_ms"]
        yield from check_absent(rig, run.readings, *absent, *_absent_rates(run, name))


def _absent_rates(run: Run, name: str) -> list[str]:
    """In fibrillation no one rate is wrong, but with no heartbeat any is."""
    return [rate for rate in RATES if name == "asystole" and rate not in run.filled_in]


def _steady_truth(run: Run, with_intervals: bool) -> Expected:
    """The values that are the same in every beat. For the others no one number is right."""
    beats = run.beats or ()
    is_regular = len(beats) > 2 and np.ptp(np.diff([beat.r_s for beat in beats])) <= STEADY_S
    steady = {
        name: getattr(run.expected, name)
        for name, edges in EDGES.items()
        if with_intervals and _is_steady(beats, *edges)
    }
    return Expected(run.expected.hr_bpm if is_regular else None, **steady)


def _is_steady(beats: Sequence[Beat], start: str, stop: str) -> bool:
    edges_s = np.array([(getattr(beat, start), getattr(beat, stop)) for beat in beats], float)
    return len({beat.kind for beat in beats}) == 1 and np.ptp(np.diff(edges_s)) <= STEADY_S


def _check_beats(rig: Rig, run: Run) -> Iterator[Measurement]:
    fs_hz = run.true_fs_hz or run.profile.fs_hz
    truth = np.array([beat.r_s * fs_hz for beat in run.beats or ()])
    ends = [(0, UNSCORED_START_S * fs_hz), (run.samples - UNSCORED_END_S * fs_hz, np.inf)]
    score = score_beats(truth, run.found_beats, fs_hz, ends)
    missed, false = f"{score.fn} of {score.tp + score.fn} missed", f"{score.fp} false"
    least_se, least_ppv = (
        rig.limits[f"rhythms.{name}_percent"] for name in ("sensitivity", "predictivity")
    )
    yield Measurement("se_percent", score.se_percent, "%", low=least_se, note=missed)
    yield Measurement("ppv_percent", score.ppv_percent, "%", low=least_ppv, note=false)


def _forgets_intervals(rig: Rig, name: str) -> Iterator[Measurement]:
    yield from check_claims(rig)
    gone_s = ONSET_S + rig.settle_time_s() + rig.reader.window_s
    run = rig.play(timeline=[{"at_s": ONSET_S, "rhythm": name}], seconds=gone_s + WATCHED_S)
    yield from check_absent(rig, run.between(gone_s), *VALUES, *_absent_rates(run, name))
