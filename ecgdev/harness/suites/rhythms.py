"""The `rhythms` suite: beats found against the truth, and no number for a wave that is absent."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ecgdev.harness.case import Case
from ecgdev.harness.checks import check_absent
from ecgdev.harness.expected import VALUES
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.rig import CannotProduce, Rig
from ecgdev.harness.run import SETTLE_S, Run
from ecgdev.validation.beat_scores import score_beats
from simulator import RHYTHMS

SECONDS = 60.0
MIN_SCORE_PERCENT = 99.5
UNSCORED_START_S = 0.5  # a beat here has no signal before it
UNSCORED_END_S = 3.0  # a beat here may not be confirmed yet
WITHOUT_INTERVALS = ("vfib", "vfib-fine", "asystole")
ONSET_S = 15.0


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
        raise CannotProduce("needs the truth of every beat, which only the simulator has")
    run = rig.play(rhythm=name, seconds=SECONDS)
    if rhythm.distinct_beats and run.beats is not None:
        yield from _check_beats(run)
    if not rhythm.has_p:
        yield from check_absent(run.readings, *(VALUES if name in WITHOUT_INTERVALS else ["pr_ms"]))


def _check_beats(run: Run) -> Iterator[Measurement]:
    fs_hz = run.profile.fs_hz
    truth = np.array([beat.r_s * fs_hz for beat in run.beats or ()])
    found = np.concatenate([reading.beats for reading in run.readings])
    ends = [(0, UNSCORED_START_S * fs_hz), (run.samples - UNSCORED_END_S * fs_hz, np.inf)]
    score = score_beats(truth, found, fs_hz, ends)
    missed, false = f"{score.fn} of {score.tp + score.fn} missed", f"{score.fp} false"
    yield Measurement("se_percent", score.se_percent, "%", low=MIN_SCORE_PERCENT, note=missed)
    yield Measurement("ppv_percent", score.ppv_percent, "%", low=MIN_SCORE_PERCENT, note=false)


def _forgets_intervals(rig: Rig, name: str) -> Iterator[Measurement]:
    run = rig.play(timeline=[{"at_s": ONSET_S, "rhythm": name}], seconds=ONSET_S + 2 * SETTLE_S)
    yield from check_absent(run.between(ONSET_S + SETTLE_S), *VALUES)
