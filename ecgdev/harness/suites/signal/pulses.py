"""Triangles and pulses: polarity, the narrow triangle, ringing, the impulse and the slew rate."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ecgdev.harness.findings import CannotProduce
from ecgdev.harness.suites.signal import waves
from ecgdev.harness.suites.signal.diagnosis import Cause
from ecgdev.harness.suites.signal.fitting import about, moving_mean, trend
from ecgdev.harness.suites.signal.quiet import headroom_mv
from ecgdev.harness.suites.signal.steady import living, steady, true_rate_hz
from ecgdev.harness.suites.signal.survey import NEEDS_GENERATOR, Findings, Survey, once

IMPULSE_MV = 3.0
IMPULSE_S = 0.1
IMPULSE_PERIOD_S = 4.0
BENCH_PULSE_S = 0.06
BENCH_PULSE_BPM = 30
TRIANGLE_MV = 1.5
WIDE_TRIANGLE_S = 0.2
QRS_MV, QRS_S = 2.0, 0.052  # a triangle of this base has as much at 50 Hz as at 60 Hz
GUARD_S = 0.02  # beside an edge, where a low-pass is still settling
MAINS_CYCLE_S = 0.02
ST_S = 0.2
BEFORE_S, AFTER_S = 0.2, 0.55
USED_SHARE_OF_RANGE = 0.85
SMALL_STEP_SHARE = 0.2
SLEWING_SHARE = 0.7  # a small step's rise time, over a large one's
HUM_CANCELLING_S = 0.009  # half a cycle of either mains, by which each period is longer
# Each period ends this much of a sample later, so that some sample comes close to a peak.
GOLDEN_SHARE = 0.382


@dataclass(frozen=True, eq=False)
class Pulses:
    """Every pulse, upright and at the nominal gain, shaped (pulses, samples, channels).

    Time 0 is the start of the pulse, and the level 0 is that just before it.
    """

    times_s: np.ndarray
    each_mv: np.ndarray
    signs: np.ndarray

    @property
    def mean_mv(self) -> np.ndarray:
        return self.each_mv.mean(axis=0)


@dataclass(frozen=True, eq=False)
class Impulses:
    """By channel, and scaled to the standard's pulse. `baseline_uv` leaves the pulse out."""

    offset_uv: np.ndarray
    slope_uv_s: np.ndarray
    overshoot_percent: np.ndarray
    times_ms: np.ndarray
    baseline_uv: np.ndarray
    note: str


def _play(
    survey: Survey,
    corners: list[tuple[float, float]],
    period_s: float,
    count: int,
    signs: np.ndarray | None = None,
) -> Pulses:
    living(survey)
    period_s = (survey.samples(period_s + HUM_CANCELLING_S) + GOLDEN_SHARE) / survey.fs_hz
    return _find(survey, waves.shape(period_s, corners), corners, period_s, count, signs)


def _find(
    survey: Survey,
    wave: waves.Settings,
    corners: list[tuple[float, float]],
    period_s: float,
    count: int,
    signs: np.ndarray | None,
) -> Pulses:
    rate_hz = true_rate_hz(survey)
    signal_mv = survey.capture((count + 1) * period_s + BEFORE_S + AFTER_S, wave).signal_mv
    offsets = np.arange(-round(BEFORE_S * rate_hz), round(AFTER_S * rate_hz))
    times_s, period = offsets / rate_hz, period_s * rate_hz
    starts = np.rint(period * np.arange(count)).astype(int)
    span = int(np.ceil(period)) + len(offsets)
    starts = starts[starts + span <= len(signal_mv)]
    if not len(starts):
        raise CannotProduce("the sample rate is too far from the profile's")
    folded_mv = np.mean([signal_mv[start : start + span] for start in starts], axis=0)
    if signs is None:
        excursions_mv = folded_mv - np.median(folded_mv, axis=0)
        signs = np.where((excursions_mv**3).sum(axis=0) < 0, -1, 1)
    # Edges are matched, not levels, which a high-pass bends.
    lag = max(round(waves.EDGE_S * rate_hz), 1)
    template = np.interp(times_s, *np.transpose(corners))
    edges = template[lag:] - template[:-lag]
    each_mv = np.empty((len(starts), len(offsets), signal_mv.shape[1]))
    for column, gain in enumerate(np.maximum(steady(survey).gains, 1e-3) * signs):
        steps_mv = (folded_mv[lag:, column] - folded_mv[:-lag, column]) / gain
        first = np.argmax(np.correlate(steps_mv, edges))
        each_mv[..., column] = (
            signal_mv[first + starts[:, None] + np.arange(len(offsets)), column] / gain
        )
    before = (times_s >= -GUARD_S - 0.1) & (times_s < -GUARD_S)  # whole cycles of either mains
    return Pulses(times_s, each_mv - each_mv[:, before].mean(axis=1, keepdims=True), signs)


def _triangle(
    survey: Survey, height_mv: float, base_s: float, count: int, signs: np.ndarray | None
) -> Pulses:
    """Scaled up to that height, if the range allows only less."""
    peak_mv = min(height_mv, USED_SHARE_OF_RANGE * headroom_mv(survey))
    found = _play(survey, [(0, 0), (base_s / 2, peak_mv), (base_s, 0)], 1.0, count, signs)
    return Pulses(found.times_s, found.each_mv * height_mv / peak_mv, found.signs)


def _box(height_mv: float, length_s: float) -> list[tuple[float, float]]:
    edge_s = waves.EDGE_S
    return [(0, 0), (edge_s, height_mv), (length_s, height_mv), (length_s + edge_s, 0)]


@once
def beats(survey: Survey) -> Pulses:
    return _triangle(survey, QRS_MV, QRS_S, 8, None)


@once
def boxes(survey: Survey) -> tuple[Pulses, float, float]:
    """The impulses, with their height in mV and their length in s."""
    height_mv = min(IMPULSE_MV, USED_SHARE_OF_RANGE * headroom_mv(survey))
    if survey.any_wave:
        box = _box(height_mv, IMPULSE_S)
        return _play(survey, box, IMPULSE_PERIOD_S, 6, beats(survey).signs), height_mv, IMPULSE_S
    height_mv = max(np.floor(4 * height_mv) / 4, 0.25)
    wave = {"rhythm": "pulse", "hr_bpm": BENCH_PULSE_BPM, "amplitude_mv": float(height_mv)}
    box = _box(height_mv, BENCH_PULSE_S)
    return _find(survey, wave, box, 60 / BENCH_PULSE_BPM, 12, None), height_mv, BENCH_PULSE_S


def check_polarity(survey: Survey) -> Findings:
    signs = beats(survey).signs if survey.any_wave else boxes(survey)[0].signs
    for column in living(survey):
        yield survey.symptom(
            column, "polarity", signs[column], "", Cause.INVERTED, "{} is inverted", low=1
        )


@once
def triangle_percents(survey: Survey) -> np.ndarray:
    """The height of the narrow triangle over that of the wide one, each at its best sample."""
    signs, narrow_s = beats(survey).signs, survey.required("triangle_ms") / 1000
    narrow = _triangle(survey, TRIANGLE_MV, narrow_s, 13, signs).each_mv.max(axis=(0, 1))
    wide = _triangle(survey, TRIANGLE_MV, WIDE_TRIANGLE_S, 4, signs).each_mv.max(axis=(0, 1))
    return 100 * narrow / np.maximum(wide, 1e-6)


@once
def ringing_uv(survey: Survey) -> dict[int, float]:
    """By column: the largest swing in the ST segment of a triangular beat."""
    columns = living(survey)
    if not survey.any_wave:
        raise CannotProduce(f"the stimulus has no suitable beat: {NEEDS_GENERATOR}")
    found = beats(survey)
    st_mv = found.mean_mv[(found.times_s >= QRS_S + GUARD_S) & (found.times_s < QRS_S + ST_S)]
    sizes_uv = 1000 * np.abs(st_mv - trend(st_mv, 2)).max(axis=0)
    return {column: sizes_uv[column] for column in columns}


@once
def impulses(survey: Survey) -> Impulses:
    found, height_mv, length_s = boxes(survey)
    scale = IMPULSE_MV * IMPULSE_S / (height_mv * length_s)  # what is left goes with the area
    window = survey.samples(MAINS_CYCLE_S)
    smooth_uv = 1000 * scale * moving_mean(found.mean_mv, window)
    after_s = found.times_s[: len(smooth_uv)] - length_s - waves.EDGE_S
    tail_uv = smooth_uv[after_s >= GUARD_S]
    offset_uv = np.take_along_axis(tail_uv, np.abs(tail_uv).argmax(axis=0)[None], axis=0)[0]
    sloping = (after_s >= 2 * GUARD_S) & (after_s < 2 * GUARD_S + ST_S)
    slope_uv_s = np.polyfit(after_s[sloping], smooth_uv[sloping], 1)[0]
    top = (found.times_s > 0.3 * length_s) & (found.times_s < 0.7 * length_s)
    level_mv = np.maximum(found.mean_mv[top].mean(axis=0), 1e-6)
    outside = (after_s >= GUARD_S) | (found.times_s[: len(smooth_uv)] < -GUARD_S - MAINS_CYCLE_S)
    note, thinning = "", max(window // 2, 1)
    if scale > 1.001:
        why = f"the range of ±{about(survey.range_mv[1])} mV is too small for 3 mV"
        why = why if survey.any_wave else "the stimulus has no pulse of 100 ms"
        note = f"scaled up from {about(height_mv)} mV for {1000 * length_s:g} ms, as {why}"
    return Impulses(
        offset_uv,
        slope_uv_s,
        100 * (found.mean_mv.max(axis=0) / level_mv - 1),
        1000 * (after_s + MAINS_CYCLE_S / 2)[::thinning],
        np.where(outside[:, None], smooth_uv, np.nan)[::thinning],
        note,
    )


def check_slew(survey: Survey) -> Findings:
    """A filter slows large and small steps alike. A slew limit slows only the large one."""
    columns = living(survey)
    if not survey.any_wave:
        raise CannotProduce(f"the stimulus has no steps of known slope: {NEEDS_GENERATOR}")
    large, height_mv, _ = boxes(survey)
    small = _play(survey, _box(SMALL_STEP_SHARE * height_mv, IMPULSE_S), 1.0, 6, large.signs)
    large_mv_s, large_rise_s = _rise(large)
    shares = _rise(small)[1] / large_rise_s
    least = survey.required("slew_mv_s")
    for column in columns:
        slope_mv_s, share = large_mv_s[column], shares[column]
        size = f"about {about(slope_mv_s)} mV/s; the limit needs {least:g} mV/s"
        judged = partial(
            survey.symptom, cause=Cause.SLEW, wording=f"{{}} has a slew rate of {size}"
        )
        if share < SLEWING_SHARE or slope_mv_s > least:
            yield judged(column, "slew_mv_s", slope_mv_s, "mV/s", low=least)
        else:
            note = f"a filter or the range holds the test's step to {about(slope_mv_s)} mV/s"
            low = 100 * SLEWING_SHARE
            yield judged(column, "large_step_percent", 100 * share, "%", low=low, note=note)


def _rise(found: Pulses) -> tuple[np.ndarray, np.ndarray]:
    """The steepest slope in mV/s, and the time in s in which that would reach the top."""
    steps_mv = np.diff(found.each_mv, axis=1)[:, found.times_s[1:] < IMPULSE_S / 2]
    slope_mv_s = steps_mv.max(axis=1).mean(axis=0) / (found.times_s[1] - found.times_s[0])
    slope_mv_s = np.maximum(slope_mv_s, 1e-6)
    return slope_mv_s, np.maximum(found.mean_mv.max(axis=0), 1e-6) / slope_mv_s
