"""Measure how like real hearts the simulated patients are, on hearts held out of the fit.

    python -m tools.hearts_likeness DATA/ludb [--paper FILE.png]

The eight channels of a real median beat's QRS, and of its ST-T, are stretched to a fixed length
and correlated with those of the most similar of 300 simulated patients. The shape model is
refitted without each fifth of the records in turn. The exit status is 1 if a median is too low.
"""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np

from firmware_proto.leads import LEADS, derive_leads
from simulator import Simulator, cohort, scenario
from simulator.heart.lifelike import sampling
from simulator.heart.lifelike.model import Model
from tools.fit_hearts import fit_model
from tools.real_hearts import AFTER_S, BEFORE_S, EDGES, RealHeart, real_hearts

FOLDS = 5
PATIENTS = 300
POINTS = 64
WAVES = {"QRS": ("qrs_on_s", "qrs_off_s"), "ST-T": ("qrs_off_s", "t_off_s")}
LEAST_MEDIAN = {"QRS": 0.88, "ST-T": 0.93}
ON_PAPER = 20
VISIBLE_MV = 0.025
INNER_EDGES = {  # each edge, and the other end of its wave
    "p_on_s": "p_off_s",
    "p_off_s": "p_on_s",
    "qrs_on_s": "qrs_off_s",
    "qrs_off_s": "qrs_on_s",
    "t_off_s": "qrs_off_s",
}


def simulated_hearts(patient: str, count: int, seed: int = 0) -> list[RealHeart]:
    """One beat of each patient, cut from the simulator's output by its truth."""
    hearts = []
    for member in cohort(scenario(patient=patient, seed=seed), count):
        simulator = Simulator(member)
        signal_mv = simulator.read(round(4 * simulator.fs_hz)).signal_mv
        beat, fs_hz = simulator.beats[1], simulator.fs_hz
        first = round((beat.qrs_on_s - BEFORE_S) * fs_hz)
        beat_mv = signal_mv[first : first + round((BEFORE_S + AFTER_S) * fs_hz)]
        edges_s = {edge: getattr(beat, edge) - first / fs_hz for edge in EDGES}
        rr_s = member.intervals.rr_ms / 1000
        hearts.append(RealHeart(patient, beat_mv, fs_hz, edges_s, rr_s, is_paced=False))
    return hearts


def likeness(real: list[RealHeart], others: list[RealHeart], wave: str) -> np.ndarray:
    """For each real heart, its correlation with the most similar of the others but itself."""
    correlations = _unit_rows(real, wave) @ _unit_rows(others, wave).T
    is_itself = np.array([[one is other for other in others] for one in real])
    return np.where(is_itself, -1, correlations).max(axis=1)


def held_out_likeness(hearts: list[RealHeart]) -> dict[str, list[float]]:
    found: dict[str, list[float]] = {wave: [] for wave in WAVES}
    for fold in range(FOLDS):
        held_out = hearts[fold::FOLDS]
        kept = [heart for index, heart in enumerate(hearts) if index % FOLDS != fold]
        with _simulating(fit_model(kept)):
            patients = simulated_hearts("lifelike", PATIENTS, seed=fold + 1)
        for wave, values in found.items():
            values += likeness(held_out, patients, wave).tolist()
    return found


@contextmanager
def _simulating(model: Model) -> Iterator[None]:
    """The simulator caches hearts by seed, so each model must be used with seeds of its own."""
    with patch.object(sampling, "shipped_model", lambda: model):
        yield


def _unit_rows(hearts: list[RealHeart], wave: str) -> np.ndarray:
    rows = np.array([heart.between(*WAVES[wave], POINTS).ravel() for heart in hearts])
    rows -= rows.mean(axis=1, keepdims=True)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def lead_ins_ms(heart: RealHeart) -> list[float]:
    """How far inside each edge the trace first differs visibly from its level at the edge."""
    found = []
    for edge, inner in INNER_EDGES.items():
        if not np.isfinite(span_ms := abs(heart.span_ms(edge, inner))):
            found.append(np.nan)
            continue
        wave_mv = heart.between(edge, inner, round(span_ms) + 1)
        found.append(float((np.abs(wave_mv - wave_mv[0]).max(axis=1) > VISIBLE_MV).argmax()))
    return found


def draw_paper(real: list[RealHeart], simulated: list[RealHeart], path: Path) -> None:
    """A row for each heart and a column for each lead, at 25 mm/s and 10 mm/mV."""
    from matplotlib.figure import Figure

    column_mm, row_mm = 20, 20
    width_mm, height_mm = column_mm * len(LEADS), row_mm * (len(real) + 1)
    figure = Figure(figsize=(2 * width_mm / 25.4, height_mm / 25.4), layout="constrained")
    sides = {"Real": real, "Lifelike": simulated}
    for axes, (title, hearts) in zip(figure.subplots(1, 2), sides.items(), strict=True):
        for step_mm, colour in ((1, "#fbe9e9"), (5, "#eda6a6")):
            axes.vlines(range(0, width_mm + 1, step_mm), 0, height_mm, colour, linewidth=0.3)
            axes.hlines(range(0, height_mm + 1, step_mm), 0, width_mm, colour, linewidth=0.3)
        for row, heart in enumerate(hearts, start=1):
            across_mm = 25 * (np.arange(len(heart.beat_mv)) / heart.fs_hz - BEFORE_S + 0.26)
            shown = (across_mm > 0) & (across_mm < column_mm - 1)
            for column, lead_mv in enumerate(derive_leads(heart.beat_mv)[shown].T):
                left_mm = column * column_mm
                axes.plot(left_mm + across_mm[shown], row * row_mm + 10 * lead_mv, "k", lw=0.7)
        for column, lead in enumerate(LEADS):
            axes.text(column * column_mm + 1, height_mm - 5, lead)
        axes.set(xlim=(0, width_mm), ylim=(0, height_mm), aspect="equal", title=title)
        axes.set_axis_off()
    figure.savefig(path, dpi=110)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("ludb", type=Path, help="the folder of LUDB's records")
    parser.add_argument("--paper", type=Path, help="draw twenty patients beside twenty real hearts")
    arguments = parser.parse_args()
    hearts = real_hearts(arguments.ludb)
    if arguments.paper:
        draw_paper(hearts[:ON_PAPER], simulated_hearts("lifelike", ON_PAPER), arguments.paper)
    peers = {f"{PATIENTS} random patients": simulated_hearts("random", PATIENTS)}
    peers[f"the other {len(hearts) - 1} real hearts"] = hearts
    rows = {name: {w: likeness(hearts, others, w) for w in WAVES} for name, others in peers.items()}
    rows[f"{PATIENTS} lifelike patients"] = lifelike = held_out_likeness(hearts)
    print(f"Correlation of {len(hearts)} real hearts with the most similar of:")
    for name, row in rows.items():
        cells = (
            f"{wave} median {np.median(values):.3f}, 10th percentile {np.quantile(values, 0.1):.3f}"
            for wave, values in row.items()
        )
        print(f"  {name:26}", "; ".join(cells))
    print(f"Median ms from each edge to a change of {1000 * VISIBLE_MV:g} µV:", *INNER_EDGES)
    for name, group in {"real": hearts, "lifelike": simulated_hearts("lifelike", PATIENTS)}.items():
        print(f"  {name:10}", *np.nanmedian([lead_ins_ms(heart) for heart in group], axis=0))
    return int(any(np.median(lifelike[wave]) < least for wave, least in LEAST_MEDIAN.items()))


if __name__ == "__main__":
    sys.exit(main())
