"""A minute of flat line: noise, tones, spikes, drift and offset."""

from dataclasses import dataclass

import numpy as np

from ecgdev.harness.findings import NotTested
from ecgdev.harness.suites.signal import waves
from ecgdev.harness.suites.signal.diagnosis import Cause, Symptom
from ecgdev.harness.suites.signal.fitting import (
    about,
    block_medians,
    fit_sine,
    how_often,
    robust_sd,
    runs,
    trend,
)
from ecgdev.harness.suites.signal.steady import distortion_wording, living, steady
from ecgdev.harness.suites.signal.survey import Findings, Survey, once

SECONDS = 60.0
SETTLE_S = 10.0  # three time constants of a 0.05 Hz high-pass
TRIAL_S = 10.0
OUTLIER_SHARE = 0.001  # at each end. Rarer excursions are judged as spikes.
BASELINE_S = 0.2
SLOW_HZ = 1.0
MAINS_HZ = (50, 60)


@dataclass(frozen=True, eq=False)
class Quiet:
    """By channel. `trials_mv` is shaped (trials, samples, channels), each without its trend."""

    signal_mv: np.ndarray
    trials_mv: np.ndarray
    offset_mv: np.ndarray


@once
def quiet(survey: Survey) -> Quiet:
    steady(survey)
    signal_mv = survey.capture(SECONDS, waves.FLAT).signal_mv
    settled_mv = signal_mv[survey.samples(SETTLE_S) :]
    length = survey.samples(TRIAL_S)
    trials = [settled_mv[k * length : (k + 1) * length] for k in range(len(settled_mv) // length)]
    trials_mv = np.array([trial_mv - trend(trial_mv, 2) for trial_mv in trials])
    return Quiet(signal_mv, trials_mv, np.median(settled_mv, axis=0))


def headroom_mv(survey: Survey) -> float:
    """The largest input, either way, that no living channel takes to the converter's rail."""
    columns, (low_mv, high_mv) = living(survey), survey.range_mv
    offsets_mv = quiet(survey).offset_mv[columns]
    room_mv = np.minimum(high_mv - offsets_mv, offsets_mv - low_mv)
    # One channel's gross offset or gain is its own fault, and must not shrink the others' test.
    rail_mv = min(-low_mv, high_mv)
    return max(float(np.min(room_mv / np.maximum(steady(survey).gains[columns], 1))), 0.6 * rail_mv)


def check_noise(survey: Survey) -> Findings:
    found = quiet(survey)
    if not survey.rig.knows_timing:
        yield NotTested("noise behind 51 kΩ and 47 nF in each lead", "it needs an analog fixture")
    for column in living(survey):
        yield _drift(survey, column, found.signal_mv[survey.samples(SETTLE_S) :, column])
        yield from _noise(survey, found, column)


def _drift(survey: Survey, column: int, signal_mv: np.ndarray) -> Symptom:
    levels_mv = block_medians(signal_mv, survey.samples(1))
    is_free = ~np.isclose(levels_mv[:, None], survey.range_mv).any(axis=1)
    if is_free.sum() > 3:
        levels_mv = levels_mv[is_free]
    seconds = np.arange(len(levels_mv))
    line = np.polyfit(seconds, levels_mv, 1)
    drift_uv_s, most = 1000 * line[0], survey.required("drift_uv_s")
    verb = "climbs" if drift_uv_s > 0 else "falls"
    cause, wording = (
        Cause.DRIFT,
        f"{{}} has a baseline that {verb} by {about(abs(drift_uv_s))} µV/s",
    )
    if np.ptp(levels_mv - np.polyval(line, seconds)) > abs(line[0]) * len(seconds):
        cause, wording = Cause.NOISE, _wander_wording(np.ptp(levels_mv))
    return survey.symptom(
        column, "drift_uv_s", drift_uv_s, "µV/s", cause, wording, low=-most, high=most
    )


def _wander_wording(size_mv: float) -> str:
    return f"{{}} has a baseline that wanders by {about(1000 * size_mv)} µV"


def _noise(survey: Survey, found: Quiet, column: int) -> Findings:
    signal_mv, trials_mv = found.signal_mv[:, column], found.trials_mv[..., column]
    low_mv, high_mv = np.quantile(trials_mv, [OUTLIER_SHARE, 1 - OUTLIER_SHARE], axis=1)
    noise_mv, worst_mv = np.max(high_mv - low_mv), trials_mv[np.argmax(high_mv - low_mv)]

    # Against the level just before and after, so that a slow baseline is no spike.
    block = survey.samples(BASELINE_S)
    levels_mv = block_medians(signal_mv, block)
    middles = block * np.arange(len(levels_mv)) + block // 2
    between = np.arange(middles[0], middles[-1])
    fast_mv = signal_mv[between] - np.interp(between, middles, levels_mv)
    spike_mv = np.abs(fast_mv).max()
    floor_mv = max(float(robust_sd(fast_mv)), survey.count_mv / 2)

    tone_hz, tone_mv = _strongest_tone(worst_mv, survey.fs_hz)
    if spike_mv > 8 * floor_mv:
        cause, wording = Cause.SPIKES, _spike_wording(survey, fast_mv, levels_mv)
    elif tone_mv**2 / 8 > 0.4 * worst_mv.var():
        if tone_hz < SLOW_HZ:  # a trial is too short to measure it
            tone_hz, tone_mv = _strongest_tone(signal_mv - signal_mv.mean(), survey.fs_hz)
        is_mains = any(abs(tone_hz / mains_hz - 1) < 0.015 for mains_hz in MAINS_HZ)
        what = "a wandering baseline" if tone_hz < SLOW_HZ else "a tone"
        size = f"{about(1000 * tone_mv)} µV at {about(tone_hz, 3 if tone_hz > 10 else 2)} Hz"
        cause, wording = Cause.TONE, f"{{}} has {'mains hum' if is_mains else what} of {size}"
    elif worst_mv.std() > 3 * floor_mv:
        cause, wording = Cause.NOISE, _wander_wording(noise_mv)
    else:
        step_mv = max(np.sqrt(12) * worst_mv.std(), survey.count_mv)
        bits = np.log2(np.ptp(survey.range_mv) / step_mv)
        size = f"{about(1000 * noise_mv)} µV of noise peak to peak"
        cause, wording = Cause.NOISE, f"{{}} has {size}, which leaves {bits:.0f} effective bits"
    note = f"the strongest tone is {1000 * tone_mv:.1f} µV at {tone_hz:.1f} Hz" * (tone_mv >= 0.001)
    most_uv = survey.required("noise_uv")
    yield survey.symptom(
        column, "noise_uv", 1000 * noise_mv, "µV p-p", cause, wording, high=most_uv, note=note
    )
    most_uv = survey.required("spike_uv")
    yield survey.symptom(column, "spike_uv", 1000 * spike_mv, "µV", cause, wording, high=most_uv)


def _spike_wording(survey: Survey, fast_mv: np.ndarray, levels_mv: np.ndarray) -> str:
    spike_mv, block = np.abs(fast_mv).max(), survey.samples(BASELINE_S)
    high = np.abs(fast_mv) > spike_mv / 2
    when = how_often(high, survey.fs_hz)
    jumps_mv = np.abs(levels_mv[4:] - levels_mv[:-4])
    if np.sum(jumps_mv > spike_mv / 2) > 2:
        return f"{{}} has a baseline that jumps by {about(1000 * jumps_mv.max())} µV {when}"
    if np.median(np.diff(runs(high, block // 4))) > block / 2:
        return f"{{}} has a burst of noise, up to {about(1000 * spike_mv)} µV, {when}"
    return f"{{}} has a spike of {about(1000 * spike_mv)} µV {when}"


def _strongest_tone(signal_mv: np.ndarray, fs_hz: float) -> tuple[float, float]:
    """Its frequency in Hz, and its size in mV peak to peak."""
    padded = 8 * len(signal_mv)
    spectrum = np.abs(np.fft.rfft(signal_mv * np.hanning(len(signal_mv)), padded))
    cycles = (np.argmax(spectrum[8:]) + 8) / padded
    fit = fit_sine(signal_mv, cycles)
    # At half the sample rate, a sine's size cannot be told from its phase.
    return float(cycles * fs_hz), float(fit.sizes_mv if cycles < 0.49 else np.ptp(fit.fitted))


def check_distortion(survey: Survey) -> Findings:
    """What a sine has on it that a flat line has not: jitter, or samples out of order."""
    for column in living(survey):
        errors_mv = steady(survey).residual_mv[..., column].std(axis=1)
        own = quiet(survey).trials_mv[..., column].var() + survey.count_mv**2 / 12
        added_uv = 1000 * np.sqrt(max(np.median(errors_mv) ** 2 - own, 0))
        wording = distortion_wording(survey, column)
        yield survey.symptom(
            column,
            "distortion_uv",
            added_uv,
            "µV rms",
            Cause.DISTORTION,
            wording,
            high=survey.required("distortion_uv"),
        )
