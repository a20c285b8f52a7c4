"""Fit the lifelike patient's shape model to LUDB, and write it into the package.

    python -m tools.fit_hearts DATA/ludb

`tools/hearts_likeness.py` measures the result on hearts that are held out of the fit.
"""

import argparse
from dataclasses import asdict
from pathlib import Path

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from simulator.heart.lifelike import model as shape_model
from simulator.heart.lifelike.model import LANDMARK_SHARES, POINTS, Model, Part, WaveForm
from simulator.heart.lifelike.sampling import (
    ATRIAL_WAVES,
    EDGE_CHECKS,
    VENTRICULAR_WAVES,
    checks,
    movement,
    rise_to_st,
)
from tools.real_hearts import RealHeart, real_hearts

FINE_POINTS = 201
SMOOTHING_MS = {"p": 3.0, "qrs": 1.0, "t": 7.0}  # the SD of a Gaussian; it takes out muscle noise
# Paced hearts and complete bundle branch blocks are left to the rhythms of those names.
WIDEST_QRS_MS = 135
FASTEST_BPM = 110  # faster, and the next P lies on the T wave
MODES = {ATRIAL_WAVES: 10, VENTRICULAR_WAVES: 24}
GROUPS = {ATRIAL_WAVES: 2, VENTRICULAR_WAVES: 6}
# Each group's covariance is blended with the pooled one, as if that came from so many hearts.
POOLED_HEARTS = 5
SCALAR_WEIGHT = 0.12  # of one SD of a size or a length, where a whole wave weighs 1
# The longest lead-ins are left out: they come from marks that lie well clear of any wave.
EDGE_PERCENTILES, OTHER_PERCENTILES = (10, 80), (1, 99)

Example = tuple[list[WaveForm], list[float]]


def fit_model(hearts: list[RealHeart]) -> Model:
    hearts = [heart for heart in hearts if is_modelled(heart)]
    with_p = [heart for heart in hearts if heart.span_ms("p_off_s", "qrs_on_s") > 0]
    return Model(
        _fit_part([_atria(heart) for heart in with_p], ATRIAL_WAVES),
        _fit_part([_ventricles(heart) for heart in hearts], VENTRICULAR_WAVES),
    )


def is_modelled(heart: RealHeart) -> bool:
    is_narrow = heart.span_ms("qrs_on_s", "qrs_off_s") <= WIDEST_QRS_MS
    return is_narrow and not heart.is_paced and 60 / heart.rr_s <= FASTEST_BPM


def _atria(heart: RealHeart) -> Example:
    p_mv = _smoothed(heart, "p", "p_on_s", "p_off_s")
    p_mv -= np.linspace(p_mv[0], p_mv[-1], FINE_POINTS)
    times_ms = [heart.span_ms("p_on_s", "p_off_s"), heart.span_ms("p_off_s", "qrs_on_s")]
    return [_form("p", p_mv)], times_ms


def _ventricles(heart: RealHeart) -> Example:
    qrs_mv = _smoothed(heart, "qrs", "qrs_on_s", "qrs_off_s")
    t_mv = _smoothed(heart, "t", "qrs_off_s", "t_off_s")
    # The simulator's baseline is level, so the line from the QRS onset to the T end becomes zero.
    qrs_ms, qt_ms = (heart.span_ms("qrs_on_s", edge) for edge in ("qrs_off_s", "t_off_s"))
    under_j_mv = qrs_mv[0] + (t_mv[-1] - qrs_mv[0]) * qrs_ms / qt_ms
    qrs_mv -= np.linspace(qrs_mv[0], under_j_mv, FINE_POINTS)
    t_mv -= np.linspace(under_j_mv, t_mv[-1], FINE_POINTS)
    qrs_mv -= rise_to_st(np.linspace(0, 1, FINE_POINTS))[:, None] * qrs_mv[-1]
    return [_form("qrs", qrs_mv), _form("t", t_mv)], [qrs_ms, qt_ms / heart.rr_s ** (1 / 3)]


def _smoothed(heart: RealHeart, wave: str, first: str, last: str) -> np.ndarray:
    """Mirrored through its ends, so that the wave takes in nothing from its neighbours."""
    wave_mv = heart.between(first, last, FINE_POINTS)
    padded_mv = np.pad(wave_mv, [(FINE_POINTS - 1,) * 2, (0, 0)], "reflect", reflect_type="odd")
    sd_points = SMOOTHING_MS[wave] / heart.span_ms(first, last) * FINE_POINTS
    return gaussian_filter1d(padded_mv, sd_points, axis=0)[FINE_POINTS - 1 : 2 * FINE_POINTS - 1]


def _form(wave: str, wave_mv: np.ndarray) -> WaveForm:
    phases, moved = np.linspace(0, 1, FINE_POINTS), movement(wave_mv)
    spans = np.diff([0, *np.interp(LANDMARK_SHARES[wave], moved / moved[-1], phases), 1])
    warped = np.interp(np.linspace(0, 1, POINTS[wave]), *shape_model.warp(wave, spans))
    curve_mv = CubicSpline(phases, wave_mv)(warped)
    rms_mv = shape_model.rms(curve_mv)
    return WaveForm(curve_mv / rms_mv, rms_mv, spans)


def _fit_part(examples: list[Example], waves: tuple[str, ...]) -> Part:
    features = np.array([shape_model.pack(*example) for example in examples])
    mean, weights = features.mean(axis=0), _weights(features, examples[0][0])
    left, sizes, right = np.linalg.svd((features - mean) * weights, full_matrices=False)
    count = MODES[waves]
    scores, modes = left[:, :count] * sizes[:count], right[:count] / weights

    labels = fcluster(linkage(scores, "ward"), GROUPS[waves], "maxclust")
    groups = [scores[labels == label] for label in np.unique(labels)]
    scatters = [(group - group.mean(axis=0)).T @ (group - group.mean(axis=0)) for group in groups]
    pooled = sum(scatters) / (len(scores) - len(groups))
    spreads = [
        np.linalg.cholesky((scatter + POOLED_HEARTS * pooled) / (len(group) - 1 + POOLED_HEARTS))
        for scatter, group in zip(scatters, groups, strict=True)
    ]

    figures = np.array([checks(waves, forms, np.array(times_ms)) for forms, times_ms in examples])
    of_edges, of_others = np.split(figures, [EDGE_CHECKS[waves]], axis=1)
    lowest, highest = np.hstack(
        [
            np.percentile(of_edges, EDGE_PERCENTILES, 0),
            np.percentile(of_others, OTHER_PERCENTILES, 0),
        ]
    )
    shares = np.array([len(group) for group in groups]) / len(scores)
    centres = np.array([group.mean(axis=0) for group in groups])
    return Part(mean, modes, shares, centres, np.array(spreads), lowest, highest)


def _weights(features: np.ndarray, forms: list[WaveForm]) -> np.ndarray:
    """Each wave's curve counts alike, however many points it has."""
    weights, start = np.empty(features.shape[1]), 0
    weights[:] = SCALAR_WEIGHT / np.maximum(features.std(axis=0), 1e-3)
    for form in forms:
        weights[start : start + form.curve.size] = form.curve.size**-0.5
        start += form.curve.size + 1 + len(form.spans)
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("ludb", type=Path, help="the folder of LUDB's records")
    hearts = real_hearts(parser.parse_args().ludb)
    arrays = {
        f"{name}_{key}": value.astype(np.float32)
        for name, part in fit_model(hearts)._asdict().items()
        for key, value in asdict(part).items()
    }
    path = Path(shape_model.__file__).with_name(shape_model.MODEL_FILE)
    np.savez_compressed(path, **arrays)
    print(f"{path}: {sum(map(is_modelled, hearts))} hearts, {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
