"""Fit the network to pools of beats."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ecgdev.analysis.delineation.inputs import GRID_MS, features
from tools.edges.model import Model, Optimiser
from tools.edges.pools import Pool
from tools.edges.variation import Random, disturbed, noise_bank

LOGGER = logging.getLogger(__name__)
# The SD of the bell that each edge is trained towards: cardiologists' marks are less exact.
EXACT_MS = np.full(5, 2.5, np.float32)
MARKED_MS = np.array([4, 5, 4, 5, 8], np.float32)
# A mark with a larger loss than this counts for less, since it may well be a slip.
SUSPECT_LOSS = 1.1
PRESENCE_WEIGHT = 0.5
WARM_UP_STEPS = 40
WEIGHT_DECAY = 0.05
# On like waves, LUDB's cardiologists mark the QRS about 15 ms wider than the QT Database's. Two
# leads are all that the latter saw, so there LUDB's marks are moved part of the way towards them.
LUDB_ON_TWO_LEADS_MS = np.array([0, -2.5, 2.5, -4, -1], np.float32)
_GRID_MS = GRID_MS.astype(np.float32)


class Stage(NamedTuple):
    """`batch` gives, for each kind of pool, the beats with all leads and those with one or two."""

    batch: Mapping[str, tuple[int, int]]
    steps: int
    rate: float


def train(
    model: Model, stage: Stage, pools: Mapping[str, Pool], random: Random, held_out: int | None
) -> None:
    """Train in place, on everything but the fold `held_out`."""
    optimiser, bank = Optimiser(model, WEIGHT_DECAY), noise_bank(random, 1000)
    allowed = {kind: np.flatnonzero(pools[kind].folds != held_out) for kind in stage.batch}
    losses = []
    for step in range(stage.steps):
        groups, edges_ms, has_waves, widths_ms, is_moved = [], [], [], [], []
        for group, leads in enumerate((8, 2)):
            grids_mv, is_ludb = [], []
            for kind, counts in stage.batch.items():
                pool, rows = pools[kind], random.choice(allowed[kind], counts[group])
                grids_mv += [_some_leads(pool.grid_mv[row], leads, random) for row in rows]
                is_ludb += [kind == "ludb"] * len(rows)
                edges_ms += [*pool.edges_ms[rows]]
                has_waves.append(pool.has_waves[rows])
                widths_ms += [MARKED_MS if pool.folds[0] >= 0 else EXACT_MS] * len(rows)
            grid_mv, lead_counts = _with_repeats(
                disturbed(np.array(grids_mv), bank, random), random
            )
            groups.append(features(grid_mv))
            is_moved += [*(np.array(is_ludb) & (lead_counts == 2))]
        edge_logits, wave_logits = model(groups)
        targets_ms = np.array(edges_ms) + np.outer(is_moved, LUDB_ON_TWO_LEADS_MS)
        loss = _edge_loss(edge_logits, targets_ms, np.array(widths_ms))
        loss = loss + PRESENCE_WEIGHT * _presence_loss(wave_logits, np.concatenate(has_waves))
        model.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 2.0, foreach=True)
        schedule = min((step + 1) / WARM_UP_STEPS, 1, (1 - step / stage.steps) / 0.8)
        optimiser.step(stage.rate * schedule)
        losses.append(loss.item())
        if (step + 1) % 250 == 0:
            LOGGER.info("step %d of %d: loss %.3f", step + 1, stage.steps, np.mean(losses[-250:]))


def _some_leads(grid_mv: np.ndarray, leads: int, random: Random) -> np.ndarray:
    if len(grid_mv) == leads:
        return grid_mv
    return grid_mv[[0, 1] if random.random() < 0.2 else random.permutation(len(grid_mv))[:leads]]


def _with_repeats(grid_mv: np.ndarray, random: Random) -> tuple[np.ndarray, np.ndarray]:
    """Leave some beats fewer leads by repeating them. Also gives how many each beat has left."""
    leads = grid_mv.shape[1]
    counts = np.full(len(grid_mv), leads)
    for row, beat in enumerate(grid_mv):
        if random.random() < (0.35 if leads == 2 else 0.12):
            counts[row] = 1 if leads == 2 else random.integers(3, 7)
            beat[:] = beat[np.resize(random.permutation(leads)[: counts[row]], leads)]
    return grid_mv, counts


def _edge_loss(logits: Tensor, edges_ms: np.ndarray, widths_ms: np.ndarray) -> Tensor:
    """The divergence from a bell at each known edge."""
    known = (edges_ms > GRID_MS[0]) & (edges_ms < GRID_MS[-1])
    distances = (_GRID_MS - edges_ms[known, None]) / widths_ms[known, None]
    bells = torch.from_numpy(np.maximum(-0.5 * distances**2, -30)).log_softmax(dim=1)
    guesses = logits[torch.from_numpy(known)].log_softmax(dim=1)
    losses = functional.kl_div(guesses, bells, reduction="none", log_target=True).sum(dim=1)
    trust = (SUSPECT_LOSS / losses.detach().clamp(min=SUSPECT_LOSS)).numpy()
    is_marked = widths_ms[known] > EXACT_MS[0]
    return (losses * torch.from_numpy(np.where(is_marked, trust, 1))).mean()


def _presence_loss(logits: Tensor, has_waves: np.ndarray) -> Tensor:
    known, targets = torch.from_numpy(~np.isnan(has_waves)), torch.from_numpy(has_waves)
    return functional.binary_cross_entropy_with_logits(logits[known], targets[known])
