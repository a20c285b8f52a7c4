"""The `hearts` suite: a hundred lifelike patients, judged by the statistics of the errors."""

from collections.abc import Iterator

from ecgdev.harness.case import Case
from ecgdev.harness.expected import INTERVALS, Expected
from ecgdev.harness.findings import CannotProduce, Plot
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.rig import Rig
from ecgdev.harness.suites.agreement import Subject, judge_agreement, judged_values, try_subject
from simulator import scenario
from simulator.seeds import Stream, random_stream

PATIENTS = 100
SEED_LIMIT = 10**6  # short enough to copy from a report
# Healthy intervals vary less than the limits allow, so a guess of the usual value would pass.
# Each patient's P, PR segment, QRS and QT are therefore stretched by a factor in these ranges.
STRETCHES = ((0.75, 1.25), (0.8, 1.8), (0.8, 1.25), (0.88, 1.15))
SHORTEST_TP_MS = 100.0  # the rate is lowered to leave this between T and the next P
# As in a good resting ECG. On a baseline of exact zeros any threshold would find the edges.
NOISE = {"white_mv": 0.004, "muscle_mv": 0.006, "mains_mv": 0.01, "wander_mv": 0.1}


def hearts_cases() -> list[Case]:
    return [Case("hearts", "lifelike", check_hearts)]


def check_hearts(rig: Rig, count: int = PATIENTS) -> Iterator[Measurement | Plot]:
    if not rig.has_truth:
        raise CannotProduce("needs a stimulus that can play any waveform")
    if not judged_values(rig):
        raise CannotProduce("judges the rate and the intervals, and none of them is claimed")
    trials = [try_subject(rig, patient) for patient in patients(rig.setup.seed, count)]
    gross_ms, gross_percent = rig.limits["hearts.gross_ms"], rig.limits["hearts.gross_percent"]
    yield from judge_agreement(rig, trials, lambda name: gross_ms, gross_percent)


def patients(seed: int, count: int) -> list[Subject]:
    """Each name holds the flags with which `ecgdev simulate --patient lifelike` plays it."""
    draws, subjects = random_stream(seed, Stream.COHORT), []
    for _ in range(count):
        own_seed = int(draws.integers(SEED_LIMIT))
        own = scenario(patient="lifelike", seed=own_seed).intervals
        own_ms = (own.p_ms, own.pr_ms - own.p_ms, own.qrs_ms, own.qt_ms)
        p_ms, segment_ms, qrs_ms, qt_ms = (
            round(ms * draws.uniform(*stretch))
            for ms, stretch in zip(own_ms, STRETCHES, strict=True)
        )
        pr_ms = p_ms + segment_ms
        hr_bpm = int(min(own.hr_bpm, 60_000 / (pr_ms + qt_ms + SHORTEST_TP_MS)))
        values = dict(
            zip(("hr_bpm", *INTERVALS), (hr_bpm, p_ms, pr_ms, qrs_ms, qt_ms), strict=True)
        )
        settings = {"patient": "lifelike", "seed": own_seed, "noise": NOISE, **values}
        name = (
            f"--seed {own_seed} --hr {hr_bpm} --p {p_ms} --pr {pr_ms} --qrs {qrs_ms} --qt {qt_ms}"
        )
        subjects.append(Subject(f"[{name}]", settings, Expected(**values)))
    return subjects
