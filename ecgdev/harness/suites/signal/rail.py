"""Beyond the range: the output must stay at the rail, and come back soon."""

import numpy as np

from ecgdev.harness.findings import CannotProduce, NotTested
from ecgdev.harness.suites.signal import waves
from ecgdev.harness.suites.signal.diagnosis import Cause, Symptom, in_words
from ecgdev.harness.suites.signal.fitting import about, envelope_mv, moving_mean, runs
from ecgdev.harness.suites.signal.quiet import quiet
from ecgdev.harness.suites.signal.steady import living, steady, true_rate_hz
from ecgdev.harness.suites.signal.survey import NEEDS_GENERATOR, Findings, Survey

OVERDRIVE = 1.4
PERIOD_S = 8.0
PERIODS = 2
BURST_S = 0.5
PROBE_HZ = 10.0
PROBE_MV = 0.2
BENCH_SINE_HZ, BENCH_SINE_MV = 2, 5.0
JUMP_SHARE = 0.25  # of the output's whole swing, between two samples
WRAP_SHARE = 0.62  # of it, once a low-pass has followed the jump
RECOVERED_MV = 0.3
LEFT_SHARE = 0.01  # of the rail: a sound 0.05 Hz high-pass keeps half of this after the burst
RECOVERED_SHARE = 0.7


def check_overload(survey: Survey) -> Findings:
    columns, (low_mv, high_mv) = living(survey), survey.range_mv
    rail_mv = max(-low_mv, high_mv)
    if not survey.any_wave:
        yield from _by_sine(survey, columns, rail_mv)
        return
    # One cycle, up and down, so that a high-pass is left with little charge.
    times_s = np.linspace(0, BURST_S, 41)
    levels_mv = OVERDRIVE * rail_mv * np.sin(2 * np.pi * times_s / BURST_S)
    corners = list(zip(times_s.tolist(), levels_mv.tolist(), strict=True))
    wave = waves.waveform(PERIOD_S, corners=corners, tones=[waves.tone(PROBE_HZ, PROBE_MV)])
    try:
        signal_mv = survey.capture(PERIODS * PERIOD_S, wave).signal_mv
    except CannotProduce as why:
        raise CannotProduce(f"the rail is at {about(rail_mv)} mV, and {why}") from None
    for column in columns:
        yield _wraps(survey, column, signal_mv[:, column])
        yield _folds(survey, column, signal_mv[:, column])
        yield _recovery(survey, column, signal_mv[:, column])


def _by_sine(survey: Survey, columns: list[int], rail_mv: float) -> Findings:
    yield NotTested("recovery from an overload", NEEDS_GENERATOR)
    reached = [c for c in columns if steady(survey).gains[c] * BENCH_SINE_MV / 2 > 1.05 * rail_mv]
    if others := [survey.channels[column] for column in columns if column not in reached]:
        yield NotTested(f"{in_words(others)} at the rail", "the stimulus does not reach it")
    if reached:
        signal_mv = survey.capture(4.0, waves.bench_sine(BENCH_SINE_HZ, BENCH_SINE_MV)).signal_mv
        for column in reached:
            yield _wraps(survey, column, signal_mv[:, column])


def _wraps(survey: Survey, column: int, signal_mv: np.ndarray) -> Symptom:
    """A jump that the samples around it do not lead up to, from one extreme towards the other."""
    steps_mv = np.abs(np.diff(signal_mv))
    swing_mv, reach = np.ptp(signal_mv), max(survey.samples(0.008), 2)
    around_mv = np.maximum(np.roll(steps_mv, reach), np.roll(steps_mv, -reach))
    jumps = np.flatnonzero((steps_mv > JUMP_SHARE * swing_mv) & (steps_mv > 4 * around_mv))
    jumps = jumps[(jumps > reach) & (jumps < len(steps_mv) - reach)]
    # A freeze or a dropout jumps too, but has no steady climb before the jump.
    climbs_mv = signal_mv[jumps - 1] - signal_mv[jumps - reach]
    is_wrap = np.abs(signal_mv[jumps - 1] - np.median(signal_mv)) > 0.35 * swing_mv
    is_wrap &= (climbs_mv * (signal_mv[jumps + 1] - signal_mv[jumps]) < 0) & (
        np.abs(climbs_mv) > 0.002 * swing_mv
    )
    is_wrap &= (
        np.abs(signal_mv[jumps + reach // 2] - signal_mv[jumps - reach // 2])
        > WRAP_SHARE * swing_mv
    )
    at_mv = np.abs(signal_mv[jumps[is_wrap]]).max(initial=0)
    wording = f"{{}} wraps around at about {about(at_mv)} mV instead of clipping"
    return survey.symptom(column, "wraps", is_wrap.sum(), "", Cause.WRAP, wording, high=0)


def _folds(survey: Survey, column: int, signal_mv: np.ndarray) -> Symptom:
    """An output that turns back visits its extreme twice in each overload."""
    folds = 0
    for sign in (1, -1):
        level_mv = sign * (signal_mv - np.median(signal_mv))
        if level_mv.max() < 3 * PROBE_MV:  # the overload did not show on this side
            continue
        high = runs(level_mv > 0.75 * level_mv.max())
        visits = np.array(
            [start for start, stop in high if level_mv[start:stop].max() > 0.92 * level_mv.max()]
        )
        folds += int(np.sum(np.diff(visits) < survey.samples(BURST_S / 2)))
    wording = "{} folds back when it is overloaded, instead of clipping"
    return survey.symptom(column, "fold_backs", folds, "", Cause.RAIL, wording, high=0)


def _recovery(survey: Survey, column: int, signal_mv: np.ndarray) -> Symptom:
    """The longest time without the probe or off the baseline, less the overload itself."""
    cycles, gain = PROBE_HZ / true_rate_hz(survey), steady(survey).gains[column]
    sizes_mv = envelope_mv(signal_mv[:, None], cycles)[:, 0]
    baseline_mv = moving_mean(signal_mv, round(1 / cycles))
    has_probe = sizes_mv >= RECOVERED_SHARE * gain * PROBE_MV
    usual_mv = np.median(baseline_mv[has_probe]) if has_probe.any() else np.inf
    if abs(usual_mv - quiet(survey).offset_mv[column]) > 1.0:  # it never came back
        usual_mv = quiet(survey).offset_mv[column]
    most_mv = gain * max(RECOVERED_MV, LEFT_SHARE * survey.range_mv[1])
    lost = ~has_probe | (np.abs(baseline_mv - usual_mv) > most_mv)
    lengths_s = np.diff(runs(lost, survey.samples(2 / PROBE_HZ))) / survey.fs_hz
    recovery_s = max(lengths_s.max(initial=0) - BURST_S - 0.5 / PROBE_HZ, 0)
    most_s = survey.required("recovery_s")
    wording = (
        f"{{}} takes {about(recovery_s)} s to recover from an overload; the limit is {most_s:g} s"
    )
    if recovery_s > PERIOD_S - BURST_S:
        wording = f"{{}} does not recover from an overload within {PERIOD_S - BURST_S:g} s"
    return survey.symptom(column, "recovery_s", recovery_s, "s", Cause.RAIL, wording, high=most_s)
