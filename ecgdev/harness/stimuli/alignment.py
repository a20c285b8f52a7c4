"""Find a generator's waveform in a capture, so that its beats are the truth of that capture."""

import numpy as np

from ecgdev.harness.stimuli.drawing import LEADS, Table
from ecgdev.recording import Recording
from simulator import Beat

SLOPE_S = 0.02  # slopes over this time show neither an offset, nor wander, nor 50 Hz
FIRST_SPAN_S = 4.0
EARLIEST_S, LATEST_S = -0.5, 5.0
MAX_CLOCK_ERROR = 0.02
CLOCK_STEPS = 21
REFINED_WITHIN_S = 0.05
MIN_CORRELATION = 0.5
# The flat line before the start tells the first beat from the later ones, which are just like it.
LEAD_IN_S = LATEST_S


def aligned_truth(table: Table, recording: Recording) -> tuple[list[Beat], float]:
    """The beats, in true seconds from the first sample, and the device's true rate in Hz.

    If the waveform is not in the capture, the beats stay where they should have been, so that
    a dead device is still judged against them.
    """
    delay_s, ratio = _delay_and_clock(table, recording)
    true_fs_hz = recording.fs_hz * ratio
    shifted = (_shifted(beat, delay_s / ratio) for beat in table.beats or ())
    return [beat for beat in shifted if 0 <= beat.r_s < len(recording) / true_fs_hz], true_fs_hz


def _shifted(beat: Beat, by_s: float) -> Beat:
    times_s = {name: value for name, value in beat._asdict().items() if name.endswith("_s")}
    return beat._replace(**{name: t + by_s for name, t in times_s.items() if t is not None})


def _delay_and_clock(table: Table, recording: Recording) -> tuple[float, float]:
    """Lock on to the first seconds, then follow ever longer spans with ever finer clock steps."""
    lead = next((name for name in LEADS if name in recording.leads), None)
    played_mv = table.leads_mv[:, LEADS.index(lead or "II")]
    played_s = np.arange(len(played_mv)) / table.rate_hz
    fs_hz = recording.fs_hz
    captured = _slopes(recording.lead(lead or recording.leads[0]), fs_hz)

    def fit(span_s: float, ratio: float, lags: range) -> tuple[float, int, float]:
        times_s = np.arange(round(span_s * fs_hz)) / fs_hz / ratio
        played = _slopes(np.interp(times_s, played_s, played_mv), fs_hz)
        return *_best_lag(captured, played, lags, round(LEAD_IN_S * fs_hz)), ratio

    span_s = FIRST_SPAN_S + next((beat.r_s for beat in table.beats or ()), 0.0)
    lags = range(round(EARLIEST_S * fs_hz), round(LATEST_S * fs_hz))
    found, reach = (0.0, 1.0), MAX_CLOCK_ERROR
    while True:
        ratios = found[1] + np.linspace(-reach, reach, CLOCK_STEPS)
        correlation, lag, ratio = max(fit(span_s, float(each), lags) for each in ratios)
        if correlation < MIN_CORRELATION:
            return found
        found = lag / fs_hz, ratio
        if span_s >= recording.duration_s:
            return found
        span_s, reach = min(3 * span_s, recording.duration_s), reach / 3
        within = round(REFINED_WITHIN_S * fs_hz)
        lags = range(lag - within, lag + within)


def _slopes(signal_mv: np.ndarray, fs_hz: float) -> np.ndarray:
    step = max(1, round(SLOPE_S * fs_hz))
    return np.nan_to_num(signal_mv[step:] - signal_mv[:-step])


def _best_lag(
    captured: np.ndarray, played: np.ndarray, lags: range, lead_in: int
) -> tuple[float, int]:
    """The largest normalised correlation, of either sign, and its lag in samples."""
    played = np.pad(played, (lead_in, 0))
    before = lead_in - lags[0]
    wanted = len(played) + len(lags) - 1
    captured = np.pad(captured, (max(before, 0), wanted))[max(-before, 0) :][:wanted]
    energies = np.concatenate([[0], np.cumsum(captured**2)])
    norms = np.sqrt((energies[len(played) :] - energies[: -len(played)]) * (played @ played))
    size = 1 << (wanted - 1).bit_length()
    products = np.fft.irfft(np.fft.rfft(captured, size) * np.fft.rfft(played, size).conj())
    correlations = np.abs(products[: len(lags)]) / np.maximum(norms, 1e-6)
    best = int(correlations.argmax())
    return float(correlations[best]), lags[best]
