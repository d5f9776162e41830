"""The rate as a hidden Markov model: each cell has one of a few hidden states, from rest to fast travel.

A state holds for an exponential time and is then drawn afresh. The odds of each depend on a slowly
switching regime (on a kill, migrating) and on the cell's row of a design matrix, as in a multinomial logit:

    P(state k | regime, cell) ~ weight[regime, k] * exp(height_k * design[cell] @ coefficients)

Heights run evenly from -1 to 1 up the ladder. The last state is the top rung's sharply turning twin, and has
its height. Time is counted in typical fix intervals.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.rate.cells import Grid
from fmm_dask.model.specification import REGIMES
from fmm_dask.numerics.compiled import compiled, compiled_in_place
from fmm_dask.numerics.lanes import zeros


class RateProcess(NamedTuple):
    state: np.ndarray  # (cell,)
    regime: np.ndarray  # (cell,)
    weight: np.ndarray  # (regime, state), not normalised
    coefficients: np.ndarray  # (term,) of the design matrix
    log_duration: np.ndarray  # of a state and of a regime


class Transitions(NamedTuple):
    """The transition probabilities of the hidden states, given all else."""

    fresh: np.ndarray  # (regime, design row, state) of a state drawn afresh
    hold: np.ndarray  # (kind of cell,) that the next cell keeps the state


@compiled_in_place
def height(state: int, states: int) -> float:
    return min(2 * state / (states - 2) - 1, 1.0)


@compiled_in_place
def dot(one: np.ndarray, other: np.ndarray) -> float:
    value = 0.0
    for index in range(len(one)):
        value += one[index] * other[index]
    return value


@compiled
def tilts_of(design: np.ndarray, coefficients: np.ndarray, states: int) -> np.ndarray:
    tilts = np.empty((len(design), states))
    for row in range(len(design)):
        pull = dot(design[row], coefficients)
        tilts[row, 0], factor = math.exp(-pull), math.exp(2 * pull / (states - 2))
        for state in range(1, states - 1):
            tilts[row, state] = tilts[row, state - 1] * factor
        tilts[row, states - 1] = tilts[row, states - 2]
    return tilts


@compiled
def survival(widths: np.ndarray, log_duration: float) -> np.ndarray:
    kept, rate = zeros((len(widths),), log_duration), math.exp(-log_duration)
    for kind in range(len(widths)):
        kept[kind] = math.exp(-rate * widths[kind])
    return kept


@compiled
def transition_probabilities(grid: Grid, process: RateProcess) -> Transitions:
    states = process.weight.shape[1]
    tilts, fresh = (
        tilts_of(grid.design, process.coefficients, states),
        np.empty((REGIMES, len(grid.design), states)),
    )
    for regime in range(REGIMES):
        for row in range(len(tilts)):
            scale = 1 / dot(process.weight[regime], tilts[row])
            for state in range(states):
                fresh[regime, row, state] = process.weight[regime, state] * tilts[row, state] * scale
    return Transitions(fresh, survival(grid.timeline.widths, process.log_duration[0]))


@compiled_in_place
def held_into(grid: Grid, kept: np.ndarray, cell: int) -> float:
    """The probability that nothing has happened since the cell before, from its `survival`."""
    return kept[grid.timeline.kind[cell - 1]] if cell else 0.0


@compiled_in_place
def transition_into(
    grid: Grid, process: RateProcess, transitions: Transitions, cell: int, state: int
) -> float:
    """P(this cell has `state` | the one before)."""
    hold = held_into(grid, transitions.hold, cell)
    fresh = (1 - hold) * transitions.fresh[process.regime[cell], grid.design_row[cell], state]
    return fresh + hold * (state == process.state[cell - 1])
