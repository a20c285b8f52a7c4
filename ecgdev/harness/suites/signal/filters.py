"""From the shape of a channel's response to the kind of filter that gives it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgdev.harness.suites.signal.diagnosis import Cause
from ecgdev.harness.suites.signal.fitting import about
from ecgdev.harness.suites.signal.pulses import IMPULSE_MV, IMPULSE_S, ringing_uv
from ecgdev.harness.suites.signal.spectrum import HALF_POWER, low_pass_corner_hz, spectrum
from ecgdev.harness.suites.signal.steady import living
from ecgdev.harness.suites.signal.survey import Survey, once

NOTCH_DEPTH = 0.2  # below both of its shoulders
LEAST_SHOULDER = 0.5
HIGH_PASS_FIT_HZ = 5.0


@dataclass(frozen=True, eq=False)
class Curve:
    """One channel's response, where 1 is its pass band."""

    frequencies_hz: np.ndarray
    response: np.ndarray
    rings: str = ""  # what to add to the wording of a notch

    @cached_property
    def dips(self) -> np.ndarray:
        """How far each point lies below the highest ones on both sides of it."""
        before = np.maximum.accumulate(self.response)
        after = np.maximum.accumulate(self.response[::-1])[::-1]
        shoulders = np.minimum(np.minimum(before, after), 1)
        return np.where(shoulders > LEAST_SHOULDER, shoulders - self.response, 0)

    def notch(self, top_hz: float = np.inf) -> str | None:
        dips = np.where(self.frequencies_hz <= top_hz, self.dips, 0)
        if dips.max() < NOTCH_DEPTH:
            return None
        deepest = int(np.argmax(dips > 0.9 * dips.max()))
        while deepest + 1 < len(dips) and self.response[deepest + 1] < self.response[deepest]:
            deepest += 1
        outside = np.flatnonzero(self.dips < (1 - HALF_POWER) * dips.max())
        sides = int(np.searchsorted(outside, deepest))
        first, last = outside[max(sides - 1, 0)], outside[min(sides, len(outside) - 1)]
        width_hz = np.ptp(self.frequencies_hz[[first + 1, last]])
        size = f"{about(self.frequencies_hz[deepest])} Hz, about {about(width_hz)} Hz wide"
        return f"{{}} has a notch at {size}{self.rings}"

    @cached_property
    def high_pass_corner_hz(self) -> float | None:
        """That of the Butterworth high-pass that fits the low end, if one does."""
        if (droop := 1 - self.response[0]) < 0.03:
            return None
        low = self.frequencies_hz <= HIGH_PASS_FIT_HZ
        corners_hz = np.geomspace(0.01, 10, 600)[:, None, None]
        orders = np.array([1, 2, 3, 4])[:, None]
        models = (1 + (corners_hz / self.frequencies_hz[low]) ** (2 * orders)) ** -0.5
        scales = (models @ self.response[low] / (models**2).sum(axis=2)).clip(0.9, 1.3)
        errors = np.abs(scales[..., None] * models - self.response[low]).max(axis=2).min(axis=1)
        if errors.min() > 0.02 + 0.15 * droop:
            return None
        return float(corners_hz[np.argmin(errors)].item())


@once
def curves(survey: Survey) -> dict[int, Curve]:
    return {column: _curve(survey, column) for column in living(survey)}


def _curve(survey: Survey, column: int) -> Curve:
    """A filter may act at the reference frequency too. The pass band is then the nominal gain."""
    found = spectrum(survey)
    reference = found.gains_at(survey.required("reference_hz"))[column]
    response = found.gains[:, column] / max(reference, 1e-9)
    share = 1 if survey.any_wave else survey.rig.channel_shares.get(survey.channels[column], np.nan)
    gains = found.gains[:, column] / abs(share)
    usual = np.median(gains[found.frequencies_hz <= survey.required("band_high_hz")])
    if abs(reference / share - 1) > 0.05 and min(abs(gains.max() - 1), abs(usual - 1)) < 0.04:
        response = gains
    rings = ""
    if survey.any_wave and (size_uv := ringing_uv(survey)[column]) > survey.required("ringing_uv"):
        rings = f", which rings by {about(size_uv)} µV after a QRS"
    return Curve(found.frequencies_hz, response, rings)


def explain_high_end(survey: Survey, curve: Curve, at_hz: float) -> tuple[Cause, str] | None:
    """The notch or the low-pass that a loss at this frequency comes from, if there is one."""
    needed_hz = survey.limit("wide_band_hz") or survey.required("band_high_hz")
    corner_hz = low_pass_corner_hz(curve.frequencies_hz, curve.response)
    if notch := curve.notch(min(corner_hz or np.inf, 1.6 * needed_hz)):
        return Cause.NOTCH, notch
    if corner_hz is None or corner_hz > max(0.97 * needed_hz, 1.1 * at_hz):
        return None
    return (
        Cause.LOW_PASS,
        f"{{}} has a low-pass at about {about(corner_hz)} Hz; the limit needs {needed_hz:g} Hz",
    )


def explain_high_pass(survey: Survey, corner_hz: float) -> tuple[Cause, str]:
    least = survey.required("response_low_percent") / 100
    needed_hz = (
        survey.required("band_low_hz") * np.sqrt(max(least, 0.01) ** -2 - 1) if least < 1 else 0
    )
    if offset_uv := survey.limit("impulse_offset_uv"):
        needed_hz = min(
            needed_hz, round(offset_uv / 1000 / (2 * np.pi * IMPULSE_MV * IMPULSE_S), 2)
        )
    return (
        Cause.HIGH_PASS,
        f"{{}} has a high-pass at about {about(corner_hz)} Hz; "
        f"the limit needs {about(needed_hz)} Hz",
    )


def explain_loss(survey: Survey, curve: Curve, at_hz: float, percent: float) -> tuple[Cause, str]:
    """Why the response is too low at this frequency."""
    if np.interp(at_hz, curve.frequencies_hz, curve.dips) > NOTCH_DEPTH / 4 and (
        notch := curve.notch()
    ):
        return Cause.NOTCH, notch
    if curve.response.max() > 1.15 and np.interp(at_hz, curve.frequencies_hz, curve.response) > 0.9:
        return explain_excess(survey, curve, at_hz, percent)
    if at_hz < survey.required("reference_hz"):
        if corner_hz := curve.high_pass_corner_hz:
            return explain_high_pass(survey, corner_hz)
    elif explained := explain_high_end(survey, curve, at_hz):
        return explained
    return Cause.RESPONSE, f"{{}} has a response that falls to {percent:.0f} % at {about(at_hz)} Hz"


def explain_excess(survey: Survey, curve: Curve, at_hz: float, percent: float) -> tuple[Cause, str]:
    top = np.argmax(curve.response)
    if curve.response[top] < 1.05:  # it is the reference that is low
        return explain_loss(
            survey,
            curve,
            survey.required("reference_hz") * (1.01 if at_hz < 10 else 0.99),
            1e4 / percent,
        )
    excess = 100 * (curve.response[top] - 1)
    return (
        Cause.PEAKING,
        f"{{}} has a response that peaks by {excess:.0f} % "
        f"at about {about(curve.frequencies_hz[top])} Hz",
    )
