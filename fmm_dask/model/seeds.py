"""Random streams named by their purpose, so that no number depends on which worker drew it, or when."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    WARPS = 0
    FIRST_STAGE = 1
    AVERAGE = 2
    REFINE = 3
    PATHS = 4
    SIMULATE = 5
    FOLDS = 6
    MEETING = 7
    RANGE = 20
    POPULATION = 21
    OVERLAP = 22
    BARRIER = 30
    EFFECTS = 31
    RHYTHM = 32
    HABITAT = 33
    SCOUT = 34


def generator(seed: int, stream: Stream, *place: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), *map(int, place))))
