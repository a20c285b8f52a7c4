"""A minute of flat line: noise, tones, spikes, drift and offset."""

from dataclasses import dataclass

import numpy as np

from ecgdev.harness.findings import NotTested
from ecgdev.harness.suites.signal import waves
from ecgdev.harness.suites.signal.diagnosis import Cause
from ecgdev.harness.suites.signal.fitting import about, fit_sine, how_often, robust_sd, runs, trend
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
        yield from _noise(survey, found, column)


def _noise(survey: Survey, found: Quiet, column: int) -> Findings:
    signal_mv, trials_mv = found.signal_mv[:, column], found.trials_mv[..., column]
    most_uv, fs_hz = survey.required("noise_uv"), survey.fs_hz

    seconds = len(signal_mv) // survey.samples(1)
    levels_mv = np.median(signal_mv[: seconds * survey.samples(1)].reshape(seconds, -1), axis=1)
    levels_mv = levels_mv[round(SETTLE_S) :]
    if (railed := np.isclose(levels_mv[:, None], survey.range_mv).any(axis=1)).sum() < len(
        levels_mv
    ) - 3:
        levels_mv = levels_mv[~railed]
    drift_uv_s = 1000 * np.polyfit(np.arange(len(levels_mv)), levels_mv, 1)[0]
    most_drift = survey.required("drift_uv_s")
    wording = f"{{}} has a baseline that {'climbs' if drift_uv_s > 0 else 'falls'} by {about(abs(drift_uv_s))} µV/s"
    yield survey.symptom(
        column,
        "drift_uv_s",
        drift_uv_s,
        "µV/s",
        Cause.DRIFT,
        wording,
        low=-most_drift,
        high=most_drift,
    )

    low_mv, high_mv = np.quantile(trials_mv, [OUTLIER_SHARE, 1 - OUTLIER_SHARE], axis=1)
    noise_uv = 1000 * np.max(high_mv - low_mv)
    worst_mv = trials_mv[np.argmax(high_mv - low_mv)]

    # Against the level just before and after, so that a slow baseline is no spike.
    block = survey.samples(BASELINE_S)
    blocks_mv = np.median(signal_mv[: len(signal_mv) // block * block].reshape(-1, block), axis=1)
    fast_mv = signal_mv - np.interp(
        np.arange(len(signal_mv)), block * (np.arange(len(blocks_mv)) + 0.5), blocks_mv
    )
    spike_uv = 1000 * np.abs(fast_mv).max()
    floor_mv = max(float(robust_sd(fast_mv)), survey.count_mv / 2)
    is_spiky = spike_uv / 1000 > 8 * floor_mv

    tone_hz, tone_uv = _strongest_tone(worst_mv, fs_hz)
    rail_mv = survey.range_mv[1] - survey.range_mv[0]
    bits = np.log2(rail_mv / max(np.sqrt(12) * worst_mv.std(), survey.count_mv))
    cause = Cause.NOISE
    wording = f"{{}} has {about(noise_uv)} µV of noise peak to peak, which leaves {bits:.0f} effective bits"
    if is_spiky:
        high = np.abs(fast_mv) > spike_uv / 2000
        cause, wording = (
            Cause.SPIKES,
            f"{{}} has a spike of {about(spike_uv)} µV {how_often(high, fs_hz)}",
        )
        jumps_mv = np.abs(blocks_mv[4:] - blocks_mv[:-4])
        if (
            jumps_mv.max() > spike_uv / 2000
            and np.mean(jumps_mv > spike_uv / 2000) > 2.5 * BASELINE_S / SECONDS
        ):
            wording = f"{{}} has a baseline that jumps by {about(1000 * jumps_mv.max())} µV {how_often(high, fs_hz)}"
        elif np.median(np.diff(runs(high, block // 4))) > block / 2:
            wording = (
                f"{{}} has a burst of noise, up to {about(spike_uv)} µV, {how_often(high, fs_hz)}"
            )
    elif (tone_uv / 1000) ** 2 / 8 > 0.4 * worst_mv.var():
        is_mains = any(abs(tone_hz / mains_hz - 1) < 0.015 for mains_hz in MAINS_HZ)
        what = (
            "mains hum" if is_mains else "a wandering baseline" if tone_hz < SLOW_HZ else "a tone"
        )
        cause, wording = (
            Cause.TONE,
            f"{{}} has {what} of {about(tone_uv)} µV at {about(tone_hz, 3)} Hz",
        )
    elif worst_mv.std() > 3 * floor_mv:
        wording = f"{{}} has a baseline that wanders by {about(noise_uv)} µV"
    note = f"the strongest tone is {tone_uv:.1f} µV at {tone_hz:.1f} Hz" if tone_uv >= 1 else ""
    yield survey.symptom(
        column, "noise_uv", noise_uv, "µV p-p", cause, wording, high=most_uv, note=note
    )
    yield survey.symptom(
        column, "spike_uv", spike_uv, "µV", cause, wording, high=survey.required("spike_uv")
    )


def _strongest_tone(signal_mv: np.ndarray, fs_hz: float) -> tuple[float, float]:
    """Its frequency in Hz, and its size in µV peak to peak."""
    padded = 8 * len(signal_mv)
    spectrum = np.abs(np.fft.rfft(signal_mv * np.hanning(len(signal_mv)), padded))
    cycles = (np.argmax(spectrum[8:]) + 8) / padded
    return float(cycles * fs_hz), 1000 * float(np.ptp(fit_sine(signal_mv, cycles).fitted))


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
