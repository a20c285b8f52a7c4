"""The `global` method: a small network marks the waves on all attached leads at once."""

import math

import numpy as np

from ecgdev.analysis.delineation.atrial import is_in_every_beat
from ecgdev.analysis.delineation.inputs import GRID_MS, STEP_MS, on_grid
from ecgdev.analysis.delineation.network import (
    EDGES,
    WAVES,
    Weights,
    run_network,
    shipped_weights,
)
from ecgdev.analysis.results import INTERVAL_EDGES, INTERVALS, Flag, MedianBeat, WaveMarks

# A lead this much noisier than the others is turned down to their level.
NOISY_LEAD_RATIO = 2.5
# An edge is the mean of the middle half of its distribution. Its spread is the outer two apart.
QUANTILES = np.array([0.05, *np.linspace(0.3, 0.7, 9), 0.95])
# The uncertainty is calibrated apart for up to this many leads, and for more.
FEW_LEADS = 2
# For each interval: the uncertainty above which it is flagged, and above which it is withheld.
UNCERTAINTY_LIMITS_MS = {
    "p_ms": (35.0, 140.0),
    "pr_ms": (30.0, 140.0),
    "qrs_ms": (35.0, 100.0),
    "qt_ms": (60.0, 240.0),
}
# A longer QT leaves no baseline, as in fast ventricular tachycardia. The network is then too sure.
MERGED_SHARE_OF_RR = 0.94
_UNCERTAIN = {
    "p_ms": Flag.P_UNCERTAIN,
    "pr_ms": Flag.PR_UNCERTAIN,
    "qrs_ms": Flag.QRS_UNCERTAIN,
    "qt_ms": Flag.QT_UNCERTAIN,
}
_BIN_ENDS_MS = GRID_MS + STEP_MS / 2


def delineate(beat: MedianBeat, weights: Weights | None = None) -> WaveMarks:
    """Mark the edges of the P wave, the QRS complex and the T wave.

    Args:
        beat: The median beat, with any number of leads, at any rate and gain.
        weights: A network other than the one in the package, as in cross-validation.

    Returns:
        The edges in ms from R, and the uncertainty of each interval. A wave that is absent, or
        whose edges are too uncertain, has none.
    """
    weights = weights or shipped_weights()
    edge_logits, wave_logits = run_network(_grid_mv(beat)[None], weights)
    edges_ms, spreads_ms = _edges_and_spreads_ms(edge_logits[0])
    logits = dict(zip(WAVES, wave_logits[0].tolist(), strict=True))
    scales = weights["uncertainty_scales"][int(len(beat.waves.leads) > FEW_LEADS)]
    uncertainty_ms = {
        name: float(scale) * math.hypot(*(spreads_ms[edge] for edge in INTERVAL_EDGES[name]))
        for name, scale in zip(INTERVALS, scales, strict=True)
    }
    withheld = [name for name, ms in uncertainty_ms.items() if ms > UNCERTAINTY_LIMITS_MS[name][1]]

    p_on_ms, p_off_ms, qrs_on_ms, qrs_off_ms, t_off_ms = edges_ms.values()
    if not (logits["qrs"] > 0 and qrs_on_ms < qrs_off_ms):
        return WaveMarks()
    if "qrs_ms" in withheld:
        return WaveMarks(flags=(Flag.QRS_UNCERTAIN,))
    found = {"qrs_on_ms": qrs_on_ms, "qrs_off_ms": qrs_off_ms}
    measured = ["qrs_ms"]
    if logits["t"] > 0 and qrs_off_ms < t_off_ms < beat.time_ms[-1] - STEP_MS:
        measured += ["qt_ms"]
        if "qt_ms" not in withheld:
            found["t_off_ms"] = t_off_ms
    is_in_order = p_on_ms < min(p_off_ms, qrs_on_ms)
    if logits["p"] > 0 and is_in_order and is_in_every_beat(beat, p_on_ms, p_off_ms, logits["p"]):
        measured += ["p_ms", "pr_ms"]
        if "pr_ms" not in withheld:
            found["p_on_ms"] = p_on_ms
            if "p_ms" not in withheld:
                found["p_off_ms"] = min(p_off_ms, qrs_on_ms)
    doubtful = {name for name in measured if uncertainty_ms[name] > UNCERTAINTY_LIMITS_MS[name][0]}
    if "qt_ms" in measured and t_off_ms - qrs_on_ms > MERGED_SHARE_OF_RR * beat.rr_ms:
        doubtful |= {"qrs_ms", "qt_ms"}
    return WaveMarks(
        **found,
        flags=tuple(_UNCERTAIN[name] for name in measured if name in doubtful),
        uncertainty_ms={
            name: ms
            for name, ms in uncertainty_ms.items()
            if all(edge in found for edge in INTERVAL_EDGES[name])
        },
    )


def _grid_mv(beat: MedianBeat) -> np.ndarray:
    grid_mv = on_grid(beat.waves.signal_mv, beat.waves.fs_hz, beat.r_index)
    if beat.noise_mv is not None:
        # The floor keeps leads that are all but free of noise from being told apart.
        noise_mv = beat.noise_mv + 0.001 * np.ptp(beat.waves.signal_mv, axis=0).mean() + 1e-12
        grid_mv *= np.minimum(1, NOISY_LEAD_RATIO * np.median(noise_mv) / noise_mv)[:, None]
    return grid_mv


def _edges_and_spreads_ms(logits: np.ndarray) -> tuple[dict[str, float], dict[str, float]]:
    """Where each edge lies, and half the width of the range that holds 90 % of its distribution."""
    shares = np.exp(logits - logits.max(axis=1, keepdims=True)).cumsum(axis=1)
    edges_ms, spreads_ms = {}, {}
    for edge, cumulative in zip(EDGES, shares, strict=True):
        first_ms, *middle_ms, last_ms = np.interp(
            QUANTILES * cumulative[-1], cumulative, _BIN_ENDS_MS
        ).tolist()
        edges_ms[edge], spreads_ms[edge] = sum(middle_ms) / len(middle_ms), (last_ms - first_ms) / 2
    return edges_ms, spreads_ms
