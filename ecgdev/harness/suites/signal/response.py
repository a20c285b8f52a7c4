"""Judge the frequency response, and what a pulse or a beat leaves behind."""

import numpy as np

from ecgdev.harness.findings import NotTested, Plot
from ecgdev.harness.suites.signal.diagnosis import Cause, Symptom
from ecgdev.harness.suites.signal.filters import (
    NOTCH_DEPTH,
    Curve,
    curves,
    explain_excess,
    explain_high_end,
    explain_high_pass,
    explain_loss,
)
from ecgdev.harness.suites.signal.fitting import about
from ecgdev.harness.suites.signal.pulses import (
    IMPULSE_MV,
    IMPULSE_S,
    impulses,
    ringing_uv,
    triangle_percents,
)
from ecgdev.harness.suites.signal.spectrum import spectrum
from ecgdev.harness.suites.signal.steady import living
from ecgdev.harness.suites.signal.survey import NEEDS_GENERATOR, Findings, Survey

MAINS_HZ = (50, 60, 100, 120, 150, 180)
NARROW_NOTCH_SHARE = 0.04  # to either side of the mains, which a Q of 13 or more stays within
PLOTTED_TONES = 100


def check_response(survey: Survey) -> Findings:
    found, columns = spectrum(survey), living(survey)
    references = found.gains_at(survey.required("reference_hz"))
    percents = 100 * found.gains / np.maximum(references, 1e-9)
    top_hz = found.frequencies_hz[-1]
    why = "the sample rate does not carry it" if top_hz > 0.45 * survey.fs_hz else NEEDS_GENERATOR
    yield NotTested(f"the response above {top_hz:.0f} Hz", why)
    if not survey.any_wave:
        yield NotTested(
            "the response between the stimulus's sines, and the triangle", NEEDS_GENERATOR
        )
    for column in columns:
        yield from _judge(survey, column, percents[:, column])
    yield _plot(survey, found.frequencies_hz, percents)


def _judge(survey: Survey, column: int, percents: np.ndarray) -> Findings:
    curve, slack = curves(survey)[column], survey.required("stimulus_percent")
    all_hz = curve.frequencies_hz
    low_hz, high_hz = survey.required("band_low_hz"), survey.required("band_high_hz")
    wide_hz = survey.limit("wide_band_hz")

    def within(from_hz: float, to_hz: float) -> tuple[np.ndarray, np.ndarray]:
        to_hz = min(to_hz, all_hz[-1])
        at_hz = np.r_[from_hz, all_hz[(all_hz > from_hz) & (all_hz < to_hz)], to_hz]
        return at_hz, np.interp(np.log(at_hz), np.log(all_hz), percents)

    def lowest(name: str, at_hz: np.ndarray, values: np.ndarray, least: float | None) -> Symptom:
        worst = np.argmin(values)
        cause, wording = explain_loss(survey, curve, at_hz[worst], values[worst])
        low = None if least is None else least - slack
        return survey.symptom(
            column,
            name,
            values[worst],
            "%",
            cause,
            wording,
            low=low,
            note=f"at {about(at_hz[worst], 3)} Hz",
        )

    least, reference_hz = survey.required("response_low_percent"), survey.required("reference_hz")
    yield lowest("low_end_percent", *within(low_hz, reference_hz), least)
    yield lowest("high_end_percent", *within(reference_hz, high_hz), least)

    at_hz, values = within(low_hz, np.inf)
    worst = np.argmax(values)
    cause, wording = explain_excess(survey, curve, at_hz[worst], values[worst])
    most = survey.required("response_high_percent") + slack
    yield survey.symptom(
        column,
        "highest_percent",
        values[worst],
        "%",
        cause,
        wording,
        high=most,
        note=f"at {about(at_hz[worst], 3)} Hz",
    )

    triangle = _triangle(survey, curve, column) if survey.any_wave else None
    if wide_hz and all_hz[-1] > high_hz:
        # Sines up to the wide band's end, or the narrow triangle: either route will do.
        at_hz, values = within(high_hz, wide_hz)
        least = survey.required("wide_low_percent")
        sines = lowest("wide_band_percent", at_hz, values, least)
        is_mains = np.abs(at_hz[:, None] / MAINS_HZ - 1).min(axis=1) < NARROW_NOTCH_SHARE
        has_hole = (
            (np.interp(at_hz, all_hz, curve.dips) > NOTCH_DEPTH)
            & (values < least - slack)
            & ~is_mains
        )
        if triangle and sines.failed and not triangle.failed and not has_hole.any():
            sines = sines.unjudged("the triangle's route is met instead")
        elif triangle and triangle.failed and not sines.failed:
            triangle = triangle.unjudged("the sines' route is met instead")
        yield sines
    if triangle:
        yield triangle


def _triangle(survey: Survey, curve: Curve, column: int) -> Symptom:
    percent, base_ms = triangle_percents(survey)[column], survey.required("triangle_ms")
    cause, wording = explain_high_end(survey, curve, 0) or (
        Cause.PULSE_SHAPE,
        f"{{}} keeps only {percent:.0f} % of the height of a {base_ms:g} ms triangle",
    )
    least = survey.limit("triangle_percent")
    low = None if least is None else least - survey.required("stimulus_percent")
    return survey.symptom(column, "triangle_percent", percent, "%", cause, wording, low=low)


def check_impulse(survey: Survey) -> Findings:
    """What a 3 mV pulse of 100 ms leaves behind, as it would in the ST segment."""
    found = impulses(survey)
    for column in living(survey):
        offset_uv, slope_uv_s = found.offset_uv[column], found.slope_uv_s[column]
        curve = curves(survey)[column]
        cause, wording = (
            Cause.PULSE_SHAPE,
            f"{{}} is still {about(abs(offset_uv))} µV off its baseline after a pulse",
        )
        if corner_hz := curve.high_pass_corner_hz:
            cause, wording = explain_high_pass(survey, corner_hz)
        elif (
            offset_uv < 0
            and found.baseline_uv[-1, column] < offset_uv / 2
            and curve.response[0] > 0.9
        ):
            # Too low to show in the sweep: give the single pole that leaves as much.
            cause, wording = explain_high_pass(
                survey, -offset_uv / 1000 / (2 * np.pi * IMPULSE_MV * IMPULSE_S)
            )
        elif notch := curve.notch():
            cause, wording = Cause.NOTCH, notch
        for name, value, unit in (
            ("impulse_offset_uv", offset_uv, "µV"),
            ("impulse_slope_uv_s", slope_uv_s, "µV/s"),
        ):
            yield survey.symptom(
                column,
                name,
                abs(value),
                unit,
                cause,
                wording,
                high=survey.limit(name),
                note=found.note,
            )
        if (most := survey.limit("overshoot_percent")) is not None:
            percent = found.overshoot_percent[column]
            wording = f"{{}} overshoots a pulse by {percent:.0f} %"
            yield survey.symptom(
                column, "overshoot_percent", percent, "%", Cause.RINGING, wording, high=most
            )
    most_uv = survey.limit("impulse_offset_uv")
    if most_uv is None:
        yield NotTested(
            "the impulse response, and so ST fidelity",
            "these limits set none: use --limits diagnostic",
        )
    end_ms = found.times_ms[-1]
    yield Plot(
        "The baseline around the impulse",
        "ms from the end of the pulse",
        "µV",
        {
            survey.channels[c]: list(zip(found.times_ms, found.baseline_uv[:, c], strict=True))
            for c in living(survey)
        },
        limits=[[(0, sign * most_uv), (end_ms, sign * most_uv)] for sign in (1, -1)]
        if most_uv
        else (),
    )


def check_ringing(survey: Survey) -> Findings:
    most_uv = survey.required("ringing_uv")
    for column, size_uv in ringing_uv(survey).items():
        cause, wording = Cause.RINGING, f"{{}} rings by {about(size_uv)} µV after a QRS"
        if notch := curves(survey)[column].notch():
            cause, wording = Cause.NOTCH, notch
        yield survey.symptom(column, "ringing_uv", size_uv, "µV", cause, wording, high=most_uv)


def _plot(survey: Survey, frequencies_hz: np.ndarray, percents: np.ndarray) -> Plot:
    lines = {}
    for column in living(survey):
        # Thinned evenly on the log axis, but no dip or peak is left out.
        values = percents[:, column]
        steps = np.log(frequencies_hz / frequencies_hz[0])
        kept = np.diff(np.floor(PLOTTED_TONES * steps / steps[-1]), prepend=-1) > 0
        kept |= np.abs(np.gradient(np.gradient(values))) > 1
        lines[survey.channels[column]] = list(zip(frequencies_hz[kept], values[kept], strict=True))
    low_hz, high_hz = survey.required("band_low_hz"), survey.required("band_high_hz")
    least, most = survey.required("response_low_percent"), survey.required("response_high_percent")
    floor = [(low_hz, least), (high_hz, least)]
    if wide_hz := survey.limit("wide_band_hz"):
        floor += [(hz, survey.required("wide_low_percent")) for hz in (high_hz, wide_hz)]
    ceiling = [(low_hz, most), (frequencies_hz[-1], most)]
    y_label = f"% of {survey.required('reference_hz'):g} Hz"
    return Plot("Frequency response", "Hz", y_label, lines, [floor, ceiling], log_x=True, wide=True)
