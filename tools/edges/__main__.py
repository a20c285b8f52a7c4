"""Train the network that marks the waves, cross-validate it by record, and store its weights.

    python -m tools.edges DATA WORK

DATA holds the folders `ludb`, `qtdb` and `field`. WORK keeps each finished step, so that a second
run only prints the figures. From an empty WORK it takes about 40 minutes on one core.
"""

import argparse
import logging
import sys
from pathlib import Path

import numpy as np
import torch

from tools.edges.examples import FOLDS
from tools.edges.model import Model
from tools.edges.pools import KINDS, pool_of
from tools.edges.training import Stage, train

SHIPPED = Path(__file__).parents[2] / "ecgdev/analysis/delineation/weights.npz"
# The first stage sees no real heart, so that every fold can start from it.
SYNTHETIC = Stage({"simulated": (8, 4), "drawn": (8, 8)}, steps=3500, rate=0.02)
MIXED = Stage(
    {"simulated": (4, 2), "drawn": (4, 3), "ludb": (9, 4), "qtdb": (0, 7)}, steps=4000, rate=0.012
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
    return 0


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


if __name__ == "__main__":
    sys.exit(main())
