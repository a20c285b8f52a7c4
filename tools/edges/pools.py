"""Training beats, made ahead of the training and stored by kind."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tools.edges.drawn import drawn_example
from tools.edges.examples import Example, folds_of, marked_examples, simulated_examples
from tools.edges.variation import Random, blended, recorded, reshaped, retimed

KINDS = ("simulated", "drawn", "ludb", "qtdb")
SIMULATED_PATIENTS, VARIANTS_OF_PATIENT = 3000, 6
DRAWN_BEATS = 24_000
VARIANTS_OF_RECORD = {"ludb": 250, "qtdb": 450}
NO_FOLD = -1


class Pool(NamedTuple):
    grid_mv: np.ndarray  # (beats, leads, grid)
    edges_ms: np.ndarray  # (beats, 5)
    has_waves: np.ndarray  # (beats, 3)
    folds: np.ndarray


def pool_of(kind: str, data: Path, work: Path, seed: int) -> Pool:
    """Read the pool from the folder `work`, or else make it and keep it there."""
    path = work / f"{kind}.npz"
    if not path.exists():
        random = np.random.default_rng([seed, KINDS.index(kind)])
        if kind == "simulated":
            pool = _pool(_simulated(random), random, filtered=0.3)
        elif kind == "drawn":
            beats = ((NO_FOLD, drawn_example(random)) for _ in range(DRAWN_BEATS))
            pool = _pool(beats, random, filtered=0.5, as_seen=True)
        else:
            pool = _pool(_marked(data, kind, random), random, filtered=0.15)
        np.savez(path, **pool._asdict())
    with np.load(path) as stored:
        return Pool(**stored)


def _simulated(random: Random) -> Iterator[tuple[int, Example]]:
    for example in islice(simulated_examples(random), SIMULATED_PATIENTS):
        yield NO_FOLD, example
        for _ in range(VARIANTS_OF_PATIENT - 1):
            varied = retimed(example, random, strength=0.5)
            yield NO_FOLD, reshaped(varied, random) if random.random() < 0.5 else varied


def _marked(data: Path, database: str, random: Random) -> Iterator[tuple[int, Example]]:
    """Records are blended only within their fold, so none leaks into another."""
    records = [(fold, marked_examples(source, random)) for fold, source in folds_of(data, database)]
    leads = max(each.signal_mv.shape[1] for _, examples in records for each in examples)
    records = [(fold, [_with_leads(each, leads) for each in own]) for fold, own in records]
    for fold, examples in records:
        others = [each[0] for other_fold, each in records if other_fold == fold and each]
        for _ in range(VARIANTS_OF_RECORD[database] if examples else 0):
            example = examples[random.integers(len(examples))]
            if random.random() < 0.5:
                example = blended(example, others[random.integers(len(others))], random)
            if random.random() < 0.6:
                example = reshaped(example, random)
            yield fold, retimed(example, random, strength=random.choice([0.4, 1.0, 1.0]))


def _with_leads(example: Example, leads: int) -> Example:
    """Repeat leads in place of any that are missing."""
    columns = np.arange(leads) % example.signal_mv.shape[1]
    return replace(example, signal_mv=example.signal_mv.take(columns, axis=1))


def _pool(
    examples: Iterable[tuple[int, Example]], random: Random, filtered: float, as_seen: bool = False
) -> Pool:
    rows = []
    for fold, example in examples:
        grid_mv, edges_ms = recorded(example, random, filtered, as_seen)
        rows.append((grid_mv, edges_ms, np.array(example.has_waves, float), fold))
    *columns, folds = zip(*rows, strict=True)
    return Pool(*(np.array(column, np.float32) for column in columns), np.array(folds))
