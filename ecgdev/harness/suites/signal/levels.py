"""From the smallest signal to the largest: resolution, dead band, range and linearity."""

import numpy as np

from ecgdev.harness.findings import NotTested
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.suites.counts import counts_of, stuck_bits
from ecgdev.harness.suites.signal import waves
from ecgdev.harness.suites.signal.diagnosis import Cause, Symptom
from ecgdev.harness.suites.signal.fitting import about, fit_sine
from ecgdev.harness.suites.signal.quiet import headroom_mv, quiet
from ecgdev.harness.suites.signal.spectrum import spectrum
from ecgdev.harness.suites.signal.steady import living, steady, true_rate_hz
from ecgdev.harness.suites.signal.survey import NEEDS_GENERATOR, Findings, Survey, once

SLOW_HZ, BENCH_SLOW_HZ = 0.53, 0.5
SLOW_S = 8.0
SMALL_MV = 0.05
SMALL_HZ, BENCH_SMALL_HZ = 10.03, 10
LEAST_STEPS = 4  # that the small sine must span for its size to mean something
LEVEL_BIN_MV = 0.0005
IMAGED_SHARE = 0.0746  # of the sample rate: no image of this falls on a harmonic or the mains
IMAGE_SHARE = 0.025  # of the sine. Straight lines between every second sample leave twice that.
LEAST_TRUE_RATE_HZ = 200.0
CARRIER_HZ = 1.625
PROBE_HZ = 40.0
PROBE_MV = 1.0
LEVELS_PERIOD_S = 8.0
LEVEL_BINS = 15
WIDEST_MV = 5.0
LEAST_ROOM_MV = 0.9  # that the other test waves need


@once
def slow_sine(survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    """A sine so slow that it visits every code, and the curve that fits it."""
    rate_hz = true_rate_hz(survey)
    slow_hz = SLOW_HZ if survey.any_wave else BENCH_SLOW_HZ
    wave = (waves.sine if survey.any_wave else waves.bench_sine)(slow_hz, 1.0)
    signal_mv = survey.capture(SLOW_S, wave).signal_mv
    return signal_mv, fit_sine(signal_mv, slow_hz / rate_hz).fitted


def _step_mv(survey: Survey, column: int) -> float:
    """The true step between levels: from gaps in the codes or, under noise, from the stairs."""
    signal_mv, fitted_mv = (part[:, column] for part in slow_sine(survey))
    gaps_mv = np.diff(np.unique(signal_mv))
    step_mv = max(survey.count_mv, np.quantile(gaps_mv, 0.25) if len(gaps_mv) > 1 else 0)
    # Stairs leave an error that is a sawtooth against the level, of amplitude step / pi.
    error_mv = signal_mv - fitted_mv
    span_mv = np.ptp(fitted_mv)
    bins = np.rint((fitted_mv - fitted_mv.min()) / LEVEL_BIN_MV).astype(int)
    padded = 8 * (bins.max() + 8)
    amplitudes_mv = 2 * np.abs(np.fft.rfft(np.bincount(bins, error_mv), padded))[1:] / len(bins)
    periods_mv = padded * LEVEL_BIN_MV / np.arange(1, len(amplitudes_mv) + 1)
    is_stairs = (amplitudes_mv > 0.6 * periods_mv / np.pi) & (
        amplitudes_mv**2 / 2 > 0.1 * error_mv.var()
    )
    is_stairs &= (periods_mv < span_mv / 4) & (periods_mv > 1.5 * survey.count_mv)
    # A bend in the curve has a spectrum that only falls. That of stairs has a line.
    line = int(np.argmax(amplitudes_mv * is_stairs))
    below_mv = amplitudes_mv[line // 2 : 3 * line // 4].max(initial=0)
    if is_stairs[line] and amplitudes_mv[line] > 1.5 * below_mv:
        step_mv = max(step_mv, periods_mv[line])
    return float(step_mv)


def check_resolution(survey: Survey) -> Findings:
    """The converter as the profile describes it, and the steps that each channel really takes."""
    columns, most_uv = living(survey), survey.required("resolution_uv")
    if (least_hz := survey.limit("sample_rate_hz")) is not None:
        yield Symptom(
            Measurement("sample_rate_hz", survey.fs_hz, "Hz", low=least_hz),
            Cause.CONVERTER,
            f"The sample rate is only {survey.fs_hz:g} Hz; the limit needs {least_hz:g} Hz",
        )
    low_mv, high_mv = survey.range_mv
    for column in columns:
        step_mv = _step_mv(survey, column)
        bits = np.log2((high_mv - low_mv) / step_mv)
        size = f"{bits:.0f} effective bits, in steps of {about(1000 * step_mv)} µV"
        wording = f"{{}} has only {size}; the limit needs {most_uv:g} µV"
        yield survey.symptom(
            column, "resolution_uv", 1000 * step_mv, "µV", Cause.COARSE, wording, high=most_uv
        )
        yield _stuck(survey, column)
    if survey.any_wave:
        yield from _interpolated(survey, columns)


def _interpolated(survey: Survey, columns: list[int]) -> Findings:
    """A stream filled in from a lower rate has the image of a sine, just below that rate."""
    sine_hz, rate_hz = round(IMAGED_SHARE * survey.fs_hz, 2), true_rate_hz(survey)
    signal_mv = survey.capture(4.0, waves.sine(sine_hz, 1.0)).signal_mv
    fit, rates_hz = (
        fit_sine(signal_mv, sine_hz / rate_hz),
        np.full(len(survey.channels), survey.fs_hz),
    )
    for factor in range(2, 6):
        images_mv = fit_sine(signal_mv - fit.fitted, 1 / factor - sine_hz / rate_hz).sizes_mv
        rates_hz[images_mv > IMAGE_SHARE * fit.sizes_mv + 2 * survey.count_mv] = (
            survey.fs_hz / factor
        )
        if factor == 2:  # no way of filling in gives more, but samples out of order do
            rates_hz[images_mv > 0.35 * fit.sizes_mv] = survey.fs_hz
    least_hz = min(survey.limit("sample_rate_hz") or LEAST_TRUE_RATE_HZ, survey.fs_hz)
    for column in columns:
        wording = f"{{}} is sampled at only {rates_hz[column]:.0f} Hz, and filled in between"
        yield survey.symptom(
            column, "true_rate_hz", rates_hz[column], "Hz", Cause.RESAMPLED, wording, low=least_hz
        )


def _stuck(survey: Survey, column: int) -> Symptom:
    capture, channel = steady(survey).capture, survey.channels[column]
    signal_mv = survey.scale * capture.signal_mv[~capture.missing[:, column], column]
    stuck = stuck_bits(counts_of(survey.profile, channel, signal_mv), survey.profile.protocol.bits)
    unused = 0  # the lowest bits, which only make the steps larger
    while unused in stuck:
        unused += 1
    found = [f"bit {bit} stuck at {level}" for bit, level in stuck.items() if bit > unused]
    wording = f"{{}} has {' and '.join(found)}"
    return survey.symptom(column, "stuck_bits", len(found), "", Cause.STUCK_BIT, wording, high=0)


def check_dead_band(survey: Survey) -> Findings:
    """A 50 µV sine has the same gain as one of 1 mV."""
    columns, most = living(survey), survey.required("small_signal_percent")
    small_hz = SMALL_HZ if survey.any_wave else BENCH_SMALL_HZ
    wave = (waves.sine if survey.any_wave else waves.bench_sine)(small_hz, SMALL_MV)
    signal_mv = survey.capture(4.0, wave).signal_mv
    sizes_mv = fit_sine(signal_mv, small_hz / true_rate_hz(survey)).sizes_mv
    for column in columns:
        due_mv = SMALL_MV * steady(survey).gains[column]
        if due_mv < LEAST_STEPS * _step_mv(survey, column):
            yield NotTested(
                f"the dead band of {survey.channels[column]}",
                "its steps are too coarse for the 50 µV sine",
            )
            continue
        percent = 100 * sizes_mv[column] / due_mv
        size = f"a 50 µV sine comes out at {percent:.0f} %"
        cause, wording = Cause.DEAD_BAND, f"{{}} has a dead band: {size}"
        if percent > 100:
            cause, wording = Cause.COMPRESSION, f"{{}} is not linear: {size}"
        yield survey.symptom(
            column,
            "small_signal_percent",
            percent,
            "%",
            cause,
            wording,
            low=100 - most,
            high=100 + most,
            expected=100,
        )


def check_range(survey: Survey) -> Findings:
    """What the converter spans, and what each channel's offset leaves of it."""
    columns, (low_mv, high_mv) = living(survey), survey.range_mv
    needed_mv, rail_mv = survey.required("range_mv"), min(-low_mv, high_mv)
    yield Symptom(
        Measurement("converter_range_mv", rail_mv, "mV", low=needed_mv),
        Cause.CONVERTER,
        f"The range of ±{about(rail_mv)} mV is too small; the limit needs ±{needed_mv:g} mV",
    )
    for column in columns:
        offset_mv = quiet(survey).offset_mv[column]
        left_mv = min(high_mv - offset_mv, offset_mv - low_mv)
        size = f"{about(offset_mv)} mV, which leaves a range of only ±{about(left_mv)} mV"
        wording = f"{{}} has an offset of {size}"
        # The largest signal may lose as much at the rail as it may anywhere else.
        kept_share = 1 - survey.required("linearity_percent") / 100
        least_mv = kept_share * needed_mv if rail_mv >= needed_mv else None
        note = f"the offset is {offset_mv:z.3f} mV"
        cause = Cause.OFFSET if left_mv > LEAST_ROOM_MV else Cause.NO_ROOM
        yield survey.symptom(
            column, "range_mv", left_mv, "mV", cause, wording, low=least_mv, note=note
        )


def check_linearity(survey: Survey) -> Findings:
    """A small fast sine keeps its size while a large slow one carries it over the range."""
    columns, needed_mv = living(survey), survey.required("range_mv")
    if not survey.any_wave:
        yield NotTested("linearity over the range", NEEDS_GENERATOR)
        return
    span_mv = min(max(needed_mv, WIDEST_MV), 0.97 * headroom_mv(survey))
    if span_mv < 0.9 * needed_mv:
        why = f"the range of ±{about(survey.range_mv[1])} mV is too small for it"
        yield NotTested(f"linearity from ±{about(span_mv)} to ±{needed_mv:g} mV", why)
    probe_mv, probe_hz = min(PROBE_MV, span_mv / 4), min(PROBE_HZ, survey.fs_hz // 5)
    carrier_mv = span_mv - probe_mv / 2
    tones = [waves.tone(CARRIER_HZ, 2 * carrier_mv), waves.tone(probe_hz, probe_mv)]
    wave = waves.waveform(LEVELS_PERIOD_S, tones=tones)
    signal_mv, rate_hz = survey.capture(LEVELS_PERIOD_S, wave).signal_mv, true_rate_hz(survey)
    phases = np.angle(fit_sine(signal_mv, CARRIER_HZ / rate_hz).phasors)
    times_s = np.arange(len(signal_mv)) / rate_hz
    most = survey.required("linearity_percent")
    for column in columns:
        angles = 2 * np.pi * CARRIER_HZ * times_s + phases[column]
        levels, sizes_mv = _probe_sizes(
            signal_mv[:, column], angles, 2 * np.pi * probe_hz * times_s
        )
        due_mv = probe_mv * spectrum(survey).gains_at(probe_hz)[column]
        if due_mv < max(0.05 * probe_mv, LEAST_STEPS * survey.count_mv):
            yield NotTested(
                f"the linearity of {survey.channels[column]}",
                f"it does not pass the {probe_hz:g} Hz sine of the test",
            )
            continue
        percents = 100 * (sizes_mv / due_mv - 1)
        worst = np.argmax(np.abs(percents))
        swing_mv = signal_mv[:, column] - quiet(survey).offset_mv[column]
        cause, wording = _explain_curve(
            carrier_mv * levels,
            percents,
            probe_mv,
            swing_mv / max(steady(survey).gains[column], 0.97),
            needed_mv,
        )
        note = f"at {carrier_mv * levels[worst]:+z.1f} mV"
        yield survey.symptom(
            column,
            "linearity_percent",
            percents[worst],
            "%",
            cause,
            wording,
            low=-most,
            high=most,
            note=note,
        )


def _probe_sizes(
    signal_mv: np.ndarray, carrier: np.ndarray, probe: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The probe's size, peak to peak, at each level of the carrier from -1 to 1."""
    level, slope = np.cos(carrier), np.sin(carrier)
    bins = np.rint((level + 1) / 2 * (LEVEL_BINS - 1))
    terms = [np.cos(probe), np.sin(probe), level**0, level, level**2, slope, slope * level]
    model = np.column_stack([*terms, np.vander(np.linspace(-1, 1, len(level)), 3)[:, :2]])
    fits = [np.linalg.lstsq(model[bins == k], signal_mv[bins == k])[0] for k in range(LEVEL_BINS)]
    phasors = np.array([fit[0] - 1j * fit[1] for fit in fits])
    # Signed, so that a curve that turns back does not pass for a straight one.
    sizes_mv = (
        2 * np.abs(phasors) * np.where((phasors * phasors[LEVEL_BINS // 2].conj()).real < 0, -1, 1)
    )
    return np.linspace(-1, 1, LEVEL_BINS), sizes_mv


def _explain_curve(
    levels_mv: np.ndarray,
    percents: np.ndarray,
    probe_mv: float,
    swing_mv: np.ndarray,
    needed_mv: float,
) -> tuple[Cause, str]:
    centre = len(percents) // 2
    slopes = (100 + percents) / max(100 + percents[centre], 1)
    worst = int(np.argmax(np.abs(slopes - 1)))
    end = 0 if worst < centre else -1
    if abs(slopes[end] - 1) < 0.5 * np.abs(percents).max() / 100 or percents[centre] < -50:
        return (
            Cause.DISTORTION,
            f"{{}} is not linear: its gain changes by {about(np.abs(percents).max())} % "
            "with the size of the signal",
        )
    top_mv = abs(swing_mv.min() if end == 0 else swing_mv.max())
    clear = (np.abs(levels_mv) < top_mv - 0.7 * probe_mv) & (levels_mv * levels_mv[end] >= 0)
    if (
        slopes[end] < 1
        and top_mv < abs(levels_mv[end]) + probe_mv / 2
        and (np.abs(slopes[clear] - 1) < 0.02 + 0.1 * (1 - slopes[end])).all()
        and slopes[end] > -0.1
    ):
        side = "±" if max(slopes[0], slopes[-1]) < 0.98 else "-" if end == 0 else "+"
        return (
            Cause.CLIPPING,
            f"{{}} clips at about {side}{about(top_mv)} mV; the limit needs ±{needed_mv:g} mV",
        )
    # The transfer curve is the integral of its slope.
    outward = slice(centre, None, -1 if end == 0 else 1)
    inputs_mv, gains = np.abs(levels_mv[outward]), slopes[outward]
    outputs_mv = np.cumsum(np.diff(inputs_mv) * (gains[1:] + gains[:-1]) / 2)
    losses = 1 - outputs_mv / inputs_mv[1:]
    at_mv = 1.0 if abs(np.interp(1, inputs_mv[1:], losses)) > 0.03 else inputs_mv[-1]
    loss = np.interp(at_mv**2, inputs_mv[1:] ** 2, losses)
    verb = "compresses" if loss > 0 else "expands"
    is_one_sided = abs(slopes[3] - slopes[-4]) > 0.5 * np.abs(slopes[[3, -4]] - 1).max()
    at_mv = np.sign(levels_mv[end]) * at_mv if is_one_sided else at_mv
    size = f"about {about(100 * abs(loss), 1)} % at {about(at_mv)} mV"
    return Cause.COMPRESSION, f"{{}} is not linear: it {verb} by {size}"
