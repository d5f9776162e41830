"""The length and the usual step of a drawn path, whose `motion` is (x, y) and its velocity at each edge."""

import math

import numpy as np

from fmm_dask.numerics.compiled import compiled, compiled_in_place

_SHORTEST_BLOCK, _MOST_BLOCKS = 4.0, 32  # typical intervals; of the step's bootstrap


@compiled
def chords_and_length(
    width: np.ndarray, motion: np.ndarray, straight: np.ndarray
) -> tuple[np.ndarray, float]:
    """Each cell's chord, and the path's length, by the speed at the end of each cell not `straight`."""
    chords, length = np.empty(len(width)), 0.0
    for cell in range(len(width)):
        start, end = motion[cell], motion[cell + 1]
        chords[cell] = math.sqrt((end[0] - start[0]) ** 2 + (end[1] - start[1]) ** 2)
        length += chords[cell] if straight[cell] else math.sqrt(end[2] ** 2 + end[3] ** 2) * width[cell]
    return chords, length


@compiled_in_place
def _interpolate(edges: np.ndarray, motion: np.ndarray, cell: int, time: float) -> tuple[int, float, float]:
    """The time's cell, which is sought from `cell` on, and the position. `np.interp` searches far longer."""
    while cell < len(edges) - 2 and edges[cell + 1] <= time:
        cell += 1
    width, start, end = edges[cell + 1] - edges[cell], motion[cell], motion[cell + 1]
    share = min((time - edges[cell]) / width, 1.0) if width > 0 else 1.0
    return cell, start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])


@compiled
def weighted_square_step(edges: np.ndarray, motion: np.ndarray, weights: np.ndarray) -> float:
    """The mean square per axis of the moves over one interval, with `weights` for equal blocks of time."""
    in_block = math.ceil(len(edges) / len(weights))
    spacing, early, late, squares = max(edges[-1] - 1, 0.0) / (len(weights) * in_block - 1), 0, 0, 0.0
    for block in range(len(weights)):
        for number in range(block * in_block, (block + 1) * in_block):
            early, x, y = _interpolate(edges, motion, early, number * spacing)
            late, later_x, later_y = _interpolate(edges, motion, late, number * spacing + 1)
            squares += weights[block] * ((later_x - x) ** 2 + (later_y - y) ** 2)
    return squares / (2 * in_block)


def usual_step(edges: np.ndarray, motion: np.ndarray, rng: np.random.Generator) -> float:
    """The root mean square step per axis over an interval, by a Bayesian bootstrap of blocks of time.

    That of the path itself would have the narrow limits of a measurement, and not those of a parameter.
    """
    blocks = int(min(max(edges[-1] / _SHORTEST_BLOCK, 2), _MOST_BLOCKS))
    return math.sqrt(weighted_square_step(edges, motion, rng.dirichlet(np.ones(blocks))))
