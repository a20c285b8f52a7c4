"""Train the network that marks the waves, cross-validate it by record, and store its weights.

    python -m tools.edges DATA WORK

DATA holds the folders `ludb`, `qtdb`, `field`, `bench` and `bench-hard`. WORK keeps each finished
step, so that a second run only prints the figures. From nothing it takes half an hour on one core.
The exit status is 1 if a figure misses its target.
"""

import argparse
import logging
import sys
from itertools import chain
from pathlib import Path

import numpy as np
import torch

from ecgdev.analysis.delineation.network import Weights
from tools.edges.cross_validation import (
    bench_lines,
    calibrated,
    database_lines,
    halves_line,
    marked_records,
    simulator_lines,
    variant_lines,
    with_scales,
)
from tools.edges.examples import DATABASES, FOLDS
from tools.edges.model import Model
from tools.edges.pools import KINDS, pool_of
from tools.edges.training import Stage, train

SHIPPED = Path(__file__).parents[2] / "ecgdev/analysis/delineation/weights.npz"
# The first stage sees no real heart, so that every fold can start from it.
SYNTHETIC = Stage({"simulated": (8, 4), "drawn": (8, 8)}, steps=3500, rate=0.02)
MIXED = Stage(
    {"simulated": (4, 2), "drawn": (4, 3), "ludb": (9, 4), "qtdb": (0, 7)}, steps=3000, rate=0.012
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("tools").setLevel(logging.INFO)
    work = options.work / f"seed-{options.seed}"
    work.mkdir(parents=True, exist_ok=True)
    _train_all(options.data, work, options.seed)
    scales, is_met = _cross_validate(options.data, work)
    weights = with_scales(_stored(work, "all"), scales)
    np.savez_compressed(SHIPPED, **{name: w.astype(np.float16) for name, w in weights.items()})
    print(f"Wrote {SHIPPED}, with the uncertainty scaled by {scales.round(2).tolist()}")
    return 0 if is_met else 1


def _train_all(data: Path, work: Path, seed: int) -> None:
    torch.set_num_threads(1)  # more would change the order of the sums
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    model, pools = Model(), {kind: pool_of(kind, data, work, seed) for kind in KINDS}
    runs = [("synthetic", SYNTHETIC, None), ("all", MIXED, None)]
    runs += [(f"fold-{fold}", MIXED, fold) for fold in range(FOLDS)]
    for number, (name, stage, held_out) in enumerate(runs):
        if (work / f"{name}.npz").exists():
            continue
        if stage is MIXED:
            model.load_state_dict(torch.load(work / "synthetic.pt"))
        train(model, stage, pools, np.random.default_rng([seed, len(KINDS) + number]), held_out)
        torch.save(model.state_dict(), work / f"{name}.pt")
        np.savez(work / f"{name}.npz", **model.exported())


def _cross_validate(data: Path, work: Path) -> tuple[np.ndarray, bool]:
    """Print the figures. Gives the factors for the uncertainty, and whether all targets are met."""
    records = {database: marked_records(data, database) for database in DATABASES}
    networks = [_stored(work, f"fold-{fold}") for fold in range(FOLDS)]
    scales, networks = calibrated([*chain(*records.values())], networks)
    final, is_met = with_scales(_stored(work, "all"), scales), True
    for text, holds in chain(
        *(database_lines(database, each, networks) for database, each in records.items()),
        variant_lines(records["ludb"], networks),
        [halves_line(data / "field", final)],
        bench_lines(data, final),
        simulator_lines(final),
    ):
        print(f"{'' if holds is None else 'met' if holds else 'MISSED':7}{text}", flush=True)
        is_met = is_met and (holds is None or bool(holds))
    return scales, is_met


def _stored(work: Path, name: str) -> Weights:
    with np.load(work / f"{name}.npz") as stored:
        return {key: stored[key].astype(np.float32) for key in stored.files}


if __name__ == "__main__":
    sys.exit(main())
