"""One seed, and a separate random stream for each part, so that none disturbs another."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """The numbers are part of every seeded result: add to them, but never change one."""

    PATIENT = 1
    RHYTHM = 2
    NOISE = 3
    FRONT_END = 4
    COHORT = 5
    SHAPE = 6


def random_stream(seed: int, stream: Stream, *branch: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *branch)))
