"""The `hearts` suite: a hundred lifelike patients, judged by the statistics of the errors."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ecgdev.harness.case import Case, Finding
from ecgdev.harness.checks import RATES
from ecgdev.harness.evidence.causes import LABELS
from ecgdev.harness.expected import INTERVALS
from ecgdev.harness.findings import CannotProduce, NotTested
from ecgdev.harness.rig import Rig
from ecgdev.harness.suites.agreement import FEWEST_FOR_STATISTICS, judge_agreement
from ecgdev.harness.suites.trials import (
    Subject,
    Truth,
    driven_leads,
    judged_values,
    require_any_waveform,
    try_subject,
)
from ecgdev.validation.wave_marks import INTERVAL_EDGES
from firmware_proto.errors import InputError
from firmware_proto.leads import CHANNELS, LEADS, derive_leads
from simulator import Simulator, scenario
from simulator.seeds import Stream, random_stream

MOST_PATIENTS = 2000
SEED_LIMIT = 10**6  # short enough to copy from a report
# Healthy intervals vary less than the limits allow, so a guess of the usual value would be close.
# Each patient's P, PR segment, QRS and QT are therefore stretched by a factor in these ranges.
STRETCHES = ((0.75, 1.25), (0.8, 1.8), (0.8, 1.25), (0.88, 1.15))
SHORTEST_TP_MS = 100.0  # the rate is lowered to leave this between T and the next P
SDNN_SHARE_OF_RR = 0.02  # so little that even a beat-to-beat meter shows the set rate
# As in a good resting ECG. On a baseline of exact zeros any threshold would find the edges.
NOISE = {"white_mv": 0.004, "muscle_mv": 0.006, "mains_mv": 0.01, "wander_mv": 0.1}
VISIBLE_MV = 0.025  # a quarter of a millimetre on paper
SMALLEST_WAVE_MV = 0.05
# Each edge, and the other end of its wave.
WAVE_OF_EDGE = {
    "p_on_s": "p_off_s",
    "p_off_s": "p_on_s",
    "qrs_on_s": "qrs_off_s",
    "qrs_off_s": "qrs_on_s",
    "t_off_s": "qrs_off_s",
}
FLAGS = {"seed": "--seed", "hr_bpm": "--hr", **{name: f"--{name[:-3]}" for name in INTERVALS}}


def hearts_cases() -> list[Case]:
    return [Case("hearts", "lifelike", _check_hearts)]


def _check_hearts(rig: Rig) -> Iterator[Finding]:
    require_any_waveform(rig)
    if not judged_values(rig):
        raise CannotProduce("judges the rate and the intervals, and none of them is claimed")
    count, leads = int(rig.limits["hearts.patients"]), driven_leads(rig)
    if not FEWEST_FOR_STATISTICS <= count <= MOST_PATIENTS:
        raise InputError(f"hearts.patients must be {FEWEST_FOR_STATISTICS} to {MOST_PATIENTS}")
    if not leads:
        raise CannotProduce("the stimulus drives none of the board's channels")
    trials = [try_subject(rig, patient) for patient in patients(rig.setup.seed, count, leads)]
    for name in INTERVALS:
        flat = sum(name not in trial.subject.truths for trial in trials)
        if flat and name in judged_values(rig):
            why = f"a wave is under {SMALLEST_WAVE_MV:g} mV in {', '.join(leads)}"
            yield NotTested(f"{LABELS[name]} of {flat} of the {count} lifelike patients", why)
    yield from judge_agreement(rig, trials, "hearts", "lifelike patients")


def patients(seed: int, count: int, leads: Sequence[str] = CHANNELS) -> Iterator[Subject]:
    """The same seed gives the same patients on every board. Their truth is that of these leads."""
    draws = random_stream(seed, Stream.COHORT)
    for _ in range(count):
        heart = _stretched_heart(draws)
        truths = _intervals_seen(heart, leads)
        truths |= dict.fromkeys(RATES, Truth(heart["hr_bpm"], heart["hr_bpm"]))
        if "qt_ms" in truths:
            truths["qtc_ms"] = truths["qt_ms"].by_bazett(truths["hr_bpm"])
        sdnn_ms = round(SDNN_SHARE_OF_RR * 60_000 / heart["hr_bpm"])
        words = [f"{flag} {heart[key]}" for key, flag in FLAGS.items()]
        words += [f"--set sdnn_ms={sdnn_ms}", *(f"--set noise.{k}={v}" for k, v in NOISE.items())]
        command = f"ecgdev simulate --patient lifelike {' '.join(words)}"
        settings = {**heart, "sdnn_ms": sdnn_ms, "noise": NOISE}
        yield Subject(f"patient {heart['seed']}", settings, truths, command)


def _stretched_heart(draws: np.random.Generator) -> dict[str, Any]:
    heart = {"patient": "lifelike", "seed": int(draws.integers(SEED_LIMIT))}
    own = scenario(**heart).intervals
    own_ms = (own.p_ms, own.pr_ms - own.p_ms, own.qrs_ms, own.qt_ms)
    p_ms, segment_ms, qrs_ms, qt_ms = (
        round(ms * draws.uniform(*stretch)) for ms, stretch in zip(own_ms, STRETCHES, strict=True)
    )
    pr_ms = p_ms + segment_ms
    hr_bpm = int(min(own.hr_bpm, 60_000 / (pr_ms + qt_ms + SHORTEST_TP_MS)))
    return heart | dict(
        zip(("hr_bpm", *INTERVALS), (hr_bpm, p_ms, pr_ms, qrs_ms, qt_ms), strict=True)
    )


def _intervals_seen(heart: dict[str, Any], leads: Sequence[str]) -> dict[str, Truth]:
    """The set intervals hold over all leads. In a few, a wave may start later and end sooner."""
    if set(leads) >= set(CHANNELS):
        return {name: Truth(heart[name], heart[name]) for name in INTERVALS}
    hidden_ms, truths = _hidden_ms(heart, leads), {}
    for name, (start, end) in INTERVAL_EDGES.items():
        if start in hidden_ms and end in hidden_ms:
            changes_ms = (0, -hidden_ms[start], hidden_ms[end], hidden_ms[end] - hidden_ms[start])
            truths[name] = Truth(heart[name] + min(changes_ms), heart[name] + max(changes_ms))
    return truths


def _hidden_ms(heart: dict[str, Any], leads: Sequence[str]) -> dict[str, float]:
    """How much later each edge shows in these leads than in all eight. A flat wave has none."""
    simulator = Simulator(scenario(**heart), fs_hz=1000)
    channels_mv = simulator.read(2000).signal_mv
    leads_mv = derive_leads(channels_mv)[:, [LEADS.index(lead) for lead in leads]]
    beat, hidden_ms = simulator.beats[0], {}
    for edge, other_end in WAVE_OF_EDGE.items():
        first, last = (round(1000 * getattr(beat, name)) for name in (edge, other_end))
        inward = 1 if last > first else -1
        few_mv, all_mv = (
            np.abs(signal_mv[first:last:inward] - signal_mv[first]).max(axis=1)
            for signal_mv in (leads_mv, channels_mv)
        )
        if few_mv.max() >= SMALLEST_WAVE_MV:
            delay_ms = (few_mv > VISIBLE_MV).argmax() - (all_mv > VISIBLE_MV).argmax()
            hidden_ms[edge] = inward * float(max(delay_ms, 0))
    return hidden_ms
