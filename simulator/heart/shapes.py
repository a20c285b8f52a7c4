"""The path of the heart vector during each kind of wave.

A path is a few overlapping lobes, one for each region that is active in turn. A row gives the
lobe's start and end as phases of the wave, the powers of its rise and fall, and its vector in
mV (left, feet, front). Lobes at a wave's edge have a power near 1, so that the trace visibly
leaves and meets the baseline at the instants that the truth gives.
"""

from dataclasses import dataclass, replace

import numpy as np

from simulator.heart.body import lead_field
from simulator.heart.waves import PHASES, lobe

Vector = tuple[float, float, float]


class Shape:
    def __init__(self, *lobes: tuple[float, float, float, float, Vector]) -> None:
        bumps = np.column_stack([lobe(*row[:4]) for row in lobes])
        self.path_mv = bumps @ np.array([row[4] for row in lobes])
        lead_ii_mv = np.abs(self.path_mv @ lead_field()[:, 1])
        self.peak_phase = float(PHASES[lead_ii_mv.argmax()])
        self.lead_ii_mv = float(lead_ii_mv.max())
        left, feet, _ = self.path_mv.sum(axis=0)
        self.axis_deg = float(np.degrees(np.arctan2(feet, left)))


@dataclass(frozen=True)
class Complex:
    """A QRS with its T wave. `kind` labels the truth. An ectopic focus has a width of its own."""

    kind: str
    qrs: Shape
    t: Shape
    qrs_ms: float | None = None

    def settable(self) -> "Complex":
        """For a rhythm in which every beat has this shape, and the scenario sets its width."""
        return replace(self, qrs_ms=None)


def _t_wave(st_vector: Vector, t_vector: Vector) -> Shape:
    """A gently rising ST segment, then a T that falls faster than it rose."""
    return Shape((0, 0.9, 1.3, 2, st_vector), (0.14, 1, 3.8, 1.4, t_vector))


def _discordant_t(left: float, feet: float, front: float) -> Shape:
    """After a wide QRS, the ST segment slopes straight into a T of the opposite direction."""
    return Shape(
        (0, 0.85, 0.9, 2, (0.3 * left, 0.3 * feet, 0.3 * front)),
        (0, 1, 2.6, 1.3, (left, feet, front)),
    )


# The right atrium, then the left.
SINUS_P = Shape((0, 1, 1.1, 2.4, (0.03, 0.095, 0.06)), (0, 1, 2.4, 1.1, (0.075, 0.06, -0.035)))
ECTOPIC_P = Shape((0, 1, 1.1, 2, (0.06, -0.09, 0.05)), (0, 1, 2, 1.1, (0.03, -0.09, 0.02)))
PACED_P = Shape((0, 1, 1.1, 2.4, (0.04, 0.08, -0.03)), (0, 1, 2.4, 1.1, (0.06, 0.05, -0.03)))

NORMAL_T = _t_wave((0.015, 0.015, 0.035), (0.20, 0.19, 0.17))
NORMAL = Complex(
    "normal",
    Shape(
        (0, 0.34, 1.1, 2, (-0.10, -0.05, 0.13)),  # septum
        (0.12, 0.58, 2.5, 2.5, (0.20, 0.16, 0.33)),  # front wall
        (0.20, 0.72, 2.5, 2.5, (0.60, 0.63, -0.08)),  # apex and side wall
        (0.36, 0.92, 2.5, 2.5, (-0.04, 0.02, -0.62)),  # back wall
        (0.56, 1, 2, 1.1, (-0.11, -0.13, -0.13)),  # base
    ),
    NORMAL_T,
)
LATE_T = Complex("normal", NORMAL.qrs, Shape((0.3, 1, 3, 1.3, (0.21, 0.19, 0.13))))
RBBB = Complex(
    "rbbb",
    Shape(
        (0, 0.24, 1.1, 2, (-0.10, -0.05, 0.16)),
        (0.08, 0.38, 2.5, 2.5, (0.18, 0.16, 0.28)),
        (0.13, 0.50, 2.5, 2.5, (0.58, 0.60, -0.10)),
        (0.26, 0.58, 2.5, 2.5, (0.0, 0.02, -0.30)),
        (0.42, 1, 1.8, 1.2, (-0.33, -0.10, 0.52)),  # the right ventricle, late and alone
    ),
    _t_wave((0.01, 0.0, -0.02), (0.22, 0.16, -0.10)),
)
LBBB = Complex(
    "lbbb",
    Shape(
        (0, 0.22, 1.1, 2, (0.08, 0.05, 0.10)),
        (0.05, 0.62, 2, 2, (0.60, 0.36, -0.36)),
        (0.12, 0.86, 2.5, 2.5, (-0.05, 0.0, -0.58)),
        (0.32, 1, 2, 1.3, (0.74, 0.26, -0.26)),
    ),
    _discordant_t(-0.20, -0.04, 0.26),
)
PRE_EXCITED = Complex(
    "pre-excited",
    Shape(
        (0, 0.8, 1.4, 1.5, (0.22, 0.20, 0.36)),  # the delta wave
        (0.26, 0.84, 3, 2.2, (0.45, 0.50, 0.42)),
        (0.64, 1, 2, 1.1, (-0.10, -0.12, -0.18)),
    ),
    _t_wave((-0.02, -0.01, -0.02), (0.13, 0.13, -0.03)),
)
# From the left ventricle the wave runs to the right and front, as in right bundle branch block.
LEFT_PVC = Complex(
    "pvc",
    Shape(
        (0, 1, 1.1, 0.85, (-0.20, -0.35, 0.36)),
        (0.10, 0.66, 2.5, 2.5, (0.16, -0.30, 0.42)),
        (0.22, 0.90, 2.5, 2.5, (-0.42, -0.52, 0.14)),
    ),
    _discordant_t(0.20, 0.36, -0.28),
    qrs_ms=150,
)
# From the right outflow tract it runs to the feet and back.
RIGHT_PVC = Complex(
    "pvc",
    Shape(
        (0, 1, 1.1, 0.85, (0.18, 0.42, -0.32)),
        (0.10, 0.70, 2.5, 2.5, (0.16, 0.50, -0.12)),
        (0.24, 0.90, 2.5, 2.5, (0.16, 0.36, -0.48)),
    ),
    _discordant_t(-0.16, -0.36, 0.28),
    qrs_ms=144,
)
ESCAPE = Complex("escape", LBBB.qrs, LBBB.t)
JUNCTIONAL = Complex("junctional", NORMAL.qrs, NORMAL.t)
PAC = Complex("pac", NORMAL.qrs, NORMAL.t)
# From the apex of the right ventricle: to the head, left and back.
PACED = Complex(
    "paced",
    Shape(
        (0, 1, 1.1, 0.85, (0.16, -0.36, -0.28)),
        (0.08, 0.68, 2.5, 2.5, (0.02, -0.46, -0.40)),
        (0.28, 0.92, 2.5, 2.5, (0.30, -0.30, -0.22)),
    ),
    _discordant_t(-0.12, 0.34, 0.26),
    qrs_ms=160,
)

# The injury current of each territory: its vector, and the channel in which its size is given.
ST_TERRITORIES = {
    "inferior": ((-0.25, 1.0, -0.2), "II"),
    "anterior": ((0.2, -0.15, 1.0), "V3"),
    "lateral": ((1.0, -0.3, -0.15), "V6"),
    "diffuse": ((0.7, 0.7, 0.3), "II"),
}
