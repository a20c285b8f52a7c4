"""A statistical shape model of the P wave, the QRS and the ST-T in the eight channels.

As in an active appearance model (Cootes, Edwards and Taylor 2001), timing and shape are kept
apart: each wave is warped so that its landmarks fall at fixed phases, and is scaled to an rms of
one. Without that, a blend of two hearts would have the peaks of both.
"""

from dataclasses import dataclass, fields
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from firmware_proto.leads import CHANNELS

MODEL_FILE = "model.npz"
POINTS = {"p": 20, "qrs": 48, "t": 36}  # of each wave's curve
# A landmark is where a wave has made this share of its whole movement.
LANDMARK_SHARES = {"p": (), "qrs": (0.1, 0.5, 0.9), "t": (0.35, 0.75)}
LANDMARK_PHASES = {"p": (), "qrs": (0.25, 0.5, 0.75), "t": (0.5, 0.78)}
WARP_SMOOTHING_SHARE = 0.15  # of the wave, so that a warp leaves no corner at a landmark
_WARP_PHASES = np.linspace(0, 1, 201)


class WaveForm(NamedTuple):
    """One wave of one heart, in the model's terms."""

    curve: np.ndarray  # (points, 8), with an rms of one, at evenly spaced warped phases
    rms_mv: float
    spans: np.ndarray  # the shares of the wave that lie between its edges and landmarks


@dataclass(frozen=True)
class Part:
    """A mixture of normal distributions over the modes of the atria, or of the ventricles."""

    mean: np.ndarray  # (features,)
    modes: np.ndarray  # (modes, features)
    shares: np.ndarray  # (groups,)
    centres: np.ndarray  # (groups, modes)
    spreads: np.ndarray  # (groups, modes, modes): square roots of the covariances
    lowest: np.ndarray  # (checks,): the range of the real hearts' `checks`
    highest: np.ndarray

    def draw_group(self, random: np.random.Generator) -> int:
        return int(np.searchsorted(np.cumsum(self.shares)[:-1], random.random()))

    def draw(self, group: int, random: np.random.Generator) -> np.ndarray:
        scores = self.centres[group] + self.spreads[group] @ random.standard_normal(len(self.modes))
        return self.mean + scores @ self.modes


class Model(NamedTuple):
    atria: Part
    ventricles: Part


@cache
def shipped_model() -> Model:
    with (files(__package__) / MODEL_FILE).open("rb") as file, np.load(file) as arrays:
        parts = [
            Part(*(arrays[f"{part}_{item.name}"].astype(float) for item in fields(Part)))
            for part in Model._fields
        ]
    return Model(*parts)


def pack(forms: list[WaveForm], times_ms: list[float]) -> np.ndarray:
    """One row of features. Sizes and lengths are logarithms, so that they stay positive."""
    waves = [np.r_[form.curve.ravel(), np.log([form.rms_mv, *form.spans])] for form in forms]
    return np.concatenate([*waves, np.log(times_ms)])


def unpack(features: np.ndarray, waves: tuple[str, ...]) -> tuple[list[WaveForm], np.ndarray]:
    """The inverse of `pack`."""
    forms = []
    for wave in waves:
        ends = np.cumsum([POINTS[wave] * len(CHANNELS), 1, len(LANDMARK_PHASES[wave]) + 1])
        curve, log_rms, log_spans, features = np.split(features, ends)
        curve, spans = curve.reshape(-1, len(CHANNELS)), np.exp(log_spans)
        forms.append(WaveForm(curve / rms(curve), float(np.exp(log_rms[0])), spans / spans.sum()))
    return forms, np.exp(features)


def warp(wave: str, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a warped phase and the true phase that it stands for."""
    knots = (0, *LANDMARK_PHASES[wave], 1)
    shift = np.interp(_WARP_PHASES, knots, np.r_[0, np.cumsum(spans)] - knots)
    half = round(WARP_SMOOTHING_SHARE * len(shift) / 2)
    # Mirrored through its ends, the shift stays zero at the edges.
    mirrored = np.r_[-shift[half:0:-1], shift, -shift[-2 : -half - 2 : -1]]
    window = np.hanning(2 * half + 1)
    return _WARP_PHASES, _WARP_PHASES + np.convolve(mirrored, window / window.sum(), "valid")


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
