"""Draw one heart from the model, and lay its waves out for the simulator."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from simulator.heart.body import FRONTAL_FROM_LIMBS
from simulator.heart.lifelike.model import Model, Part, WaveForm, shipped_model, unpack, warp
from simulator.heart.waves import PHASES, ST_RISE_SHARE_OF_QRS
from simulator.seeds import Stream, random_stream

ATRIAL_WAVES, VENTRICULAR_WAVES = ("p",), ("qrs", "t")
# Most real hearts exceed the default device's ±1.6 mV, so QRS and ST-T are scaled down to this.
LARGEST_MV = 1.3
# An edge's lead-in is the time from the edge until this share of the wave's movement is made.
EDGE_SHARE = 0.03
EDGE_CHECKS = {ATRIAL_WAVES: 2, VENTRICULAR_WAVES: 3}  # the first of `checks`
TRIES_PER_GROUP = 50
MOST_TRIES = 2000


@dataclass(frozen=True, eq=False)
class LifelikeHeart:
    """The waves and resting intervals of one heart. Curves are in mV, at `PHASES`."""

    p: WaveForm
    qrs: WaveForm
    t: WaveForm
    p_ms: float
    pr_ms: float
    qrs_ms: float
    qtcf_ms: float

    @cached_property
    def p_mv(self) -> np.ndarray:
        return _tabulated("p", self.p)

    @cached_property
    def qrs_mv(self) -> np.ndarray:
        """It ends at zero. The simulator adds the rise to the level at which `t_mv` starts."""
        return _tabulated("qrs", self.qrs)

    @cached_property
    def t_mv(self) -> np.ndarray:
        return _tabulated("t", self.t)

    @property
    def amplitude_mv(self) -> float:
        """The largest deflection of the QRS in any channel."""
        return _peak_mv(self.qrs)

    @property
    def axis_deg(self) -> float:
        """The frontal direction of the area under the QRS."""
        phases = true_phases("qrs", self.qrs)
        left, feet = np.gradient(phases) @ self.qrs.curve[:, :2] @ FRONTAL_FROM_LIMBS
        return float(np.degrees(np.arctan2(feet, left)))


@lru_cache(maxsize=16)
def lifelike_heart(seed: int) -> LifelikeHeart:
    return draw_heart(shipped_model(), random_stream(seed, Stream.SHAPE))


def draw_heart(model: Model, random: np.random.Generator) -> LifelikeHeart:
    (p,), (p_ms, pr_segment_ms) = _draw(model.atria, ATRIAL_WAVES, random)
    (qrs, t), (qrs_ms, qtcf_ms) = _draw(model.ventricles, VENTRICULAR_WAVES, random)
    gain = min(1.0, LARGEST_MV / max(_peak_mv(qrs), _peak_mv(t)))
    qrs, t = (form._replace(rms_mv=gain * form.rms_mv) for form in (qrs, t))
    return LifelikeHeart(p, qrs, t, *map(float, (p_ms, p_ms + pr_segment_ms, qrs_ms, qtcf_ms)))


def checks(waves: tuple[str, ...], forms: list[WaveForm], times_ms: np.ndarray) -> np.ndarray:
    """Figures in which a drawn heart must lie within the range of the real ones.

    The first are the lead-ins of the edges, as shares of the wave. They keep each edge as far
    from the wave's body as cardiologists put it.
    """
    lead_ins, others = [], list(times_ms)
    for wave, form in zip(waves, forms, strict=True):
        moved = movement(form.curve)
        shares = (EDGE_SHARE, 1 - EDGE_SHARE)
        first, last = np.interp(shares, moved / moved[-1], true_phases(wave, form))
        lead_ins += [1 - last] if wave == "t" else [first, 1 - last]
        others += [form.rms_mv, moved[-1]]  # a wave that moves too much is in fragments
    if waves == VENTRICULAR_WAVES:
        others.append(forms[1].rms_mv * np.linalg.norm(forms[1].curve[0]) / forms[0].rms_mv)
    return np.array(lead_ins + others)


def movement(curve: np.ndarray) -> np.ndarray:
    """The length of the path through the space of the channels, up to each point."""
    return np.r_[0, np.cumsum(np.linalg.norm(np.diff(curve, axis=0), axis=1))]


def true_phases(wave: str, form: WaveForm) -> np.ndarray:
    """Where in the wave each point of its curve lies."""
    return np.interp(np.linspace(0, 1, len(form.curve)), *warp(wave, form.spans))


def rise_to_st(phases: np.ndarray) -> np.ndarray:
    """The share of the ST level that has been reached at these phases of the QRS."""
    return np.sin(np.pi / 2 * np.clip(1 + (phases - 1) / ST_RISE_SHARE_OF_QRS, 0, 1)) ** 2


def _draw(
    part: Part, waves: tuple[str, ...], random: np.random.Generator
) -> tuple[list[WaveForm], np.ndarray]:
    for attempt in range(MOST_TRIES):
        # Unusual hearts fail the checks more often, and would become rare if each try chose anew.
        if attempt % TRIES_PER_GROUP == 0:
            group = part.draw_group(random)
        forms, times_ms = unpack(part.draw(group, random), waves)
        figures = checks(waves, forms, times_ms)
        if np.all((part.lowest <= figures) & (figures <= part.highest)):
            return forms, times_ms
    raise RuntimeError("the model of lifelike hearts gives none that is plausible: refit it")


def _peak_mv(form: WaveForm) -> float:
    return form.rms_mv * float(np.abs(form.curve).max())


def _tabulated(wave: str, form: WaveForm) -> np.ndarray:
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(true_phases(wave, form), form.rms_mv * form.curve)
    return np.ascontiguousarray(spline(np.minimum(PHASES, 1)))
