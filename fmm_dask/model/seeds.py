"""Random streams named by their purpose, so that no number depends on which worker drew it, or when."""

from enum import IntEnum

import numpy as np

_NORMALS_AT_ONCE = 32_768  # which stay in the processor's cache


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
    COMPANIONS = 27
    UTILISATION = 28
    BARRIER = 30
    EFFECTS = 31
    RHYTHM = 32
    HABITAT = 33
    SCOUT = 34
    OCCURRENCE = 35
    SELECTION = 47
    CROSSINGS = 50
    MIGRATIONS = 48
    STATES = 73


def generator(seed: int, stream: Stream, *place: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), *map(int, place))))


def fill_with_normals(out: np.ndarray, rng: np.random.Generator) -> None:
    """An even number of them, in single precision, by Box and Muller's method.

    That takes a quarter of the time of `rng.standard_normal`, which would be half of drawing a path.
    """
    for start in range(0, len(out), _NORMALS_AT_ONCE):
        pairs = out[start : start + _NORMALS_AT_ONCE].reshape(2, -1)
        share, turns = rng.random(pairs.shape, np.float32)
        radius, angle = np.sqrt(-2 * np.log(1 - share)), 2 * np.pi * turns
        np.multiply(radius, np.cos(angle), out=pairs[0])
        np.multiply(radius, np.sin(angle), out=pairs[1])
