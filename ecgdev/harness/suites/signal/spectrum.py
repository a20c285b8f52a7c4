"""The frequency response of each channel, and the skew between channels."""

from dataclasses import dataclass

import numpy as np

from ecgdev.harness.findings import CannotProduce
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.suites.signal import waves
from ecgdev.harness.suites.signal.diagnosis import Cause, Symptom, in_words
from ecgdev.harness.suites.signal.fitting import about, fit_sine, harmonic_phasors, robust_sd
from ecgdev.harness.suites.signal.quiet import quiet
from ecgdev.harness.suites.signal.steady import living, true_rate_hz
from ecgdev.harness.suites.signal.survey import Findings, Survey, once

SWEEP_PERIODS = 5
TOP_SHARE_OF_FS = 0.48
TOP_HZ = 500.0
BENCH_SINES_HZ = (0.5, 1, 2, 5, 10, 25, 30, 40, 50, 60, 100, 150)
BENCH_SINE_S = 4.0
SMOOTHED_TONES = 9
SPOILT_SHARE = 0.02
HALF_POWER = np.sqrt(0.5)
SKEW_BAND_HZ = (10.0, 40.0)
SKEW_TOP_HZ = 120.0
LONGEST_SKEW_S = 0.9  # the tones are half a hertz apart
UNLIKE_SHARE = 0.15  # two responses that differ by this much have different filters


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Shaped (frequencies, channels). Only the differences between channels' phases are known."""

    frequencies_hz: np.ndarray
    phasors: np.ndarray
    gains: np.ndarray

    def gains_at(self, frequency_hz: float) -> np.ndarray:
        scale = np.log(self.frequencies_hz)
        return np.array([np.interp(np.log(frequency_hz), scale, gain) for gain in self.gains.T])


@once
def spectrum(survey: Survey) -> Spectrum:
    living(survey)
    rate_hz, top_hz = true_rate_hz(survey), min(TOP_SHARE_OF_FS * survey.fs_hz, TOP_HZ)
    if not survey.any_wave:
        frequencies_hz = np.array([hz for hz in BENCH_SINES_HZ if hz <= top_hz])
        phasors = np.array([_bench_phasors(survey, hz, rate_hz) for hz in frequencies_hz.tolist()])
        return Spectrum(frequencies_hz, phasors, np.abs(phasors))
    frequencies_hz = waves.sweep_frequencies_hz(top_hz)
    seconds = SWEEP_PERIODS * waves.SWEEP_PERIOD_S * 1.02
    signal_mv = survey.capture(seconds, waves.sweep(frequencies_hz)).signal_mv
    harmonics = np.rint(frequencies_hz * waves.SWEEP_PERIOD_S).astype(int)
    period, played_mv = waves.SWEEP_PERIOD_S * rate_hz, waves.sweep_phasors_mv(frequencies_hz)
    phasors = harmonic_phasors(signal_mv, period, harmonics[-1])[harmonics] / played_mv[:, None]
    # A tone that the device has with no input would pass for a peak or a dip.
    own_mv = harmonic_phasors(quiet(survey).signal_mv[-len(signal_mv) :], period, harmonics[-1])
    own = np.abs(own_mv[harmonics] / played_mv[:, None])
    spoilt = ((own > SPOILT_SHARE) & (own > 5 * np.median(own, axis=0))).any(axis=1)
    if spoilt.mean() < 0.1:
        frequencies_hz, phasors = frequencies_hz[~spoilt], phasors[~spoilt]
    return Spectrum(frequencies_hz, phasors, _smoothed(np.abs(phasors), frequencies_hz))


def _bench_phasors(survey: Survey, frequency_hz: float, rate_hz: float) -> np.ndarray:
    seconds = max(BENCH_SINE_S, 4 / frequency_hz)
    signal_mv = survey.capture(seconds, waves.bench_sine(frequency_hz, 1.0)).signal_mv
    return 2 * fit_sine(signal_mv, frequency_hz / rate_hz).phasors


def _smoothed(gains: np.ndarray, frequencies_hz: np.ndarray) -> np.ndarray:
    """Average the noise out of the evenly spaced tones, but keep whatever stands out of it."""
    from scipy.signal import savgol_filter

    even = frequencies_hz > 4
    smooth = savgol_filter(gains[even], SMOOTHED_TONES, 2, axis=0)
    departs = np.abs(gains[even] - smooth) > 6 * robust_sd(gains[even] - smooth)
    return np.vstack([gains[~even], np.where(departs, gains[even], smooth)])


def low_pass_corner_hz(frequencies_hz: np.ndarray, response: np.ndarray) -> float | None:
    """Where the response falls through -3 dB for the last time, if it ends below that."""
    above = np.flatnonzero(response >= HALF_POWER)
    if not len(above) or above[-1] == len(response) - 1:
        return None
    pair = [above[-1] + 1, above[-1]]
    return float(np.interp(HALF_POWER, response[pair], frequencies_hz[pair]))


def check_skew(survey: Survey) -> Findings:
    columns = living(survey)
    if len(columns) < 2:
        raise CannotProduce("only one channel carries the signal")
    found = spectrum(survey)
    names = [survey.channels[column] for column in columns]
    delays_ms = 1000 * _delays_s(found, columns)
    late_ms = delays_ms - np.sort(delays_ms)[(len(columns) - 1) // 2]
    worst, most_ms = int(np.argmax(np.abs(late_ms))), survey.required("skew_ms")
    skew_ms = np.ptp(late_ms)
    apart = np.abs(late_ms) > 0.25 * skew_ms
    size = f"{about(abs(late_ms[worst]))} ms {'late' if late_ms[worst] > 0 else 'early'}"
    culprits = [name for name, is_apart in zip(names, apart, strict=True) if is_apart]
    wording = f"{in_words(culprits or names)} {'is' if len(culprits) == 1 else 'are'} {size}"
    if culprits and np.ptp(late_ms[apart]) > 0.25 * skew_ms:
        first, last = names[np.argmin(late_ms)], names[np.argmax(late_ms)]
        wording = f"The channels are skewed: {last} is {about(skew_ms)} ms later than {first}"
    else:
        responses = found.gains[:, columns] / found.gains_at(SKEW_BAND_HZ[0])[columns]
        corner_hz = low_pass_corner_hz(found.frequencies_hz, responses[:, worst])
        others = responses[:, ~apart].mean(axis=1)
        if corner_hz and np.max(others - responses[:, worst]) > UNLIKE_SHARE:
            wording += f", with a low-pass at about {about(corner_hz)} Hz that the others lack"
    measurement = Measurement("skew_ms", skew_ms, "ms", high=most_ms, channel=names[worst])
    yield Symptom(measurement, Cause.SKEW, wording, culprits)


def _delays_s(found: Spectrum, columns: list[int]) -> np.ndarray:
    """How much later each channel is than the first, whatever its polarity.

    A delay turns the phase in step with the frequency, over the whole band. The median leaves
    out what a peak or a high-pass does to a part of it.
    """
    phasors, radians_s = found.phasors[:, columns], 2 * np.pi * found.frequencies_hz
    cross = phasors * phasors[:, :1].conj()
    band = (found.frequencies_hz >= SKEW_BAND_HZ[0]) & (found.frequencies_hz <= SKEW_BAND_HZ[1])
    longest_s = min(LONGEST_SKEW_S, 0.9 * np.pi / np.diff(radians_s[band]).min())
    tried_s = np.linspace(-longest_s, longest_s, 1801)
    fits = np.abs(np.exp(1j * np.outer(tried_s, radians_s[band])) @ cross[band])
    rough_s = tried_s[fits.argmax(axis=0)]
    cross = cross * np.exp(1j * np.outer(radians_s, rough_s))
    cross *= np.where(cross[band].real.sum(axis=0) < 0, -1, 1)
    left_s = np.angle(cross) / radians_s[:, None]
    sizes = np.abs(cross) * (found.frequencies_hz >= SKEW_BAND_HZ[0])[:, None]
    is_passed = sizes >= 0.25 * sizes[band].max(axis=0)
    is_passed &= (found.frequencies_hz <= SKEW_TOP_HZ)[:, None]
    return rough_s - [np.median(s[kept]) for s, kept in zip(left_s.T, is_passed.T, strict=True)]
