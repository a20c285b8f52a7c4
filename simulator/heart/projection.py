"""How each wave shows in the channels, at one patient's size and axis."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from firmware_proto.leads import CHANNELS
from simulator.heart import shapes
from simulator.heart.body import frontal_turn, lead_field
from simulator.heart.lifelike.sampling import lifelike_heart
from simulator.heart.physiology import Physiology
from simulator.heart.shapes import Shape
from simulator.heart.waves import CURVE_POINTS, PHASES

T_SHARE_OF_AXIS_TURN = 0.4  # the T axis varies less than that of QRS
LATE_T_POWER = 1.6  # warps a lifelike ST-T into a long ST segment and a late T
LIFELIKE_PEAK_PER_LEAD_II = 1.5  # a lifelike amplitude is that of the largest channel
_LEAD_II = CHANNELS.index("II")


class Projected(NamedTuple):
    """`start_mv` is the level at which the wave starts, if that is not the baseline."""

    curve: np.ndarray  # (points, parts)
    weights_mv: np.ndarray  # (parts, 8)
    peak_phase: float = 0.0
    start_mv: np.ndarray | None = None


@dataclass(frozen=True)
class Projection:
    """The lead fields of the heart vector, and the ST levels.

    `waves` starts with those that a lifelike patient has in place of the standard ones.
    """

    p_field: np.ndarray
    qrs_field: np.ndarray
    t_field: np.ndarray
    st_weights: np.ndarray
    waves: dict[Shape, Projected] = field(default_factory=dict)

    def p(self, shape: Shape) -> Projected:
        return self.waves.get(shape) or self._add(shape, self.p_field)

    def qrs(self, shape: Shape) -> Projected:
        return self.waves.get(shape) or self._add(shape, self.qrs_field)

    def t(self, shape: Shape) -> Projected:
        return self.waves.get(shape) or self._add(shape, self.t_field)

    def _add(self, shape: Shape, lead_field: np.ndarray) -> Projected:
        self.waves[shape] = Projected(shape.path_mv, lead_field, shape.peak_phase)
        return self.waves[shape]


@lru_cache(maxsize=16)
def project(physiology: Physiology) -> Projection:
    usual_axis_deg, unit_mv = shapes.NORMAL.qrs.axis_deg, shapes.NORMAL.qrs.lead_ii_mv
    if physiology.shape_seed is not None:
        # The waves that are not its own, such as a PVC, follow its changes of size and axis.
        usual_axis_deg = lifelike_heart(physiology.shape_seed).axis_deg
        unit_mv *= LIFELIKE_PEAK_PER_LEAD_II
    turn_deg = 0.0
    if physiology.axis_deg is not None:
        turn_deg = (physiology.axis_deg - usual_axis_deg + 180) % 360 - 180
    gain = physiology.amplitude_mv / unit_mv
    t_gain = gain * physiology.t_gain
    if physiology.t_mv is not None:
        t_gain = physiology.t_mv / shapes.NORMAL_T.lead_ii_mv
    vector, channel = shapes.ST_TERRITORIES[physiology.st_territory]
    injury = np.array([vector]) @ lead_field()
    return Projection(
        lead_field(0, physiology.chest_turn_deg) * gain * physiology.p_gain,
        lead_field(turn_deg, physiology.chest_turn_deg) * gain,
        lead_field(T_SHARE_OF_AXIS_TURN * turn_deg, physiology.chest_turn_deg) * t_gain,
        injury * physiology.st_mv / injury[0, CHANNELS.index(channel)],
        _own_waves(physiology, turn_deg),
    )


def _own_waves(physiology: Physiology, turn_deg: float) -> dict[Shape, Projected]:
    if physiology.shape_seed is None:
        return {}
    heart = lifelike_heart(physiology.shape_seed)
    gain = physiology.amplitude_mv / heart.amplitude_mv
    qrs_weights = gain * frontal_turn(turn_deg)
    t_weights = frontal_turn(T_SHARE_OF_AXIS_TURN * turn_deg)
    if physiology.t_mv is None:
        t_weights *= gain * physiology.t_gain
    else:  # its T may be flat in lead II, so the size is that of the largest channel
        t_mv = heart.t_mv @ t_weights
        sign = np.sign(t_mv[np.abs(t_mv[:, _LEAD_II]).argmax(), _LEAD_II])
        t_weights *= sign * physiology.t_mv / np.abs(t_mv).max()
    peak_phase = float(PHASES[np.abs(heart.qrs_mv @ qrs_weights[:, _LEAD_II]).argmax()])
    t = Projected(heart.t_mv, t_weights, start_mv=heart.t_mv[:1] @ t_weights)
    late = (np.minimum(PHASES, 1) ** LATE_T_POWER * CURVE_POINTS).astype(np.intp)
    return {
        shapes.SINUS_P: Projected(heart.p_mv, gain * np.eye(len(CHANNELS))),
        shapes.NORMAL.qrs: Projected(heart.qrs_mv, qrs_weights, peak_phase),
        shapes.NORMAL_T: t,
        shapes.LATE_T.t: t._replace(curve=heart.t_mv[late]),
    }
