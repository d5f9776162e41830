"""The same switching system in fewer steps, for as long as its hidden states stay as they are.

    F = F2 F1        Q = F2 Q1 F2' + Q2

A *block* is a few cells with no fix between them. Few sequences of states recur, so each one's transition is
worked out once, and kept in spare rows of the table of transitions.
"""

from typing import NamedTuple

import numpy as np

from fmm_dask.model.statespace import steps
from fmm_dask.model.statespace.switching import Switching, Timeline
from fmm_dask.numerics.compiled import compiled, compiled_in_place, compiled_without_allocation

_LONGEST = 3  # cells; longer sequences seldom recur
_MOST_PRODUCTS = 2048  # which keeps the table in the processor's cache
_SAME_GAIN = 1e-8  # the cells of one interval differ by rounding


class Blocks(NamedTuple):
    """A block stands where a cell would. Its kind and state are only its transition's place in the table."""

    timeline: Timeline
    state: np.ndarray
    factors: np.ndarray  # (product, 2) flat places in the table, the earlier transition first


@compiled_in_place
def table_rows(timeline: Timeline, states: int) -> int:
    """One for each kind of cell, and then the spare ones."""
    return len(timeline.widths) + min(len(timeline.kind), _MOST_PRODUCTS) // states


@compiled
def find_blocks(timeline: Timeline, state: np.ndarray, states: int) -> Blocks:
    cells, first, room = len(state), len(timeline.widths) * states, table_rows(timeline, states) * states
    kind, fix_at, gain = np.empty(cells, np.int64), np.empty(cells, np.int64), np.empty(cells)
    column, factors = np.empty_like(state), np.empty((room - first, 2), np.int64)
    # A trie: the place of a transition followed by one more cell of its kind, or 0.
    longer, free, count, cell = np.zeros((room, states), np.int32), first, 0, 0
    while cell < cells:
        start, row = cell, timeline.kind[cell] * states
        place, cell = row + state[cell], cell + 1
        while (
            cell < min(start + _LONGEST, cells)
            and timeline.fix_at[cell - 1] < 0
            and timeline.kind[cell] == timeline.kind[start]
            and abs(timeline.gain[cell] - timeline.gain[start]) < _SAME_GAIN
        ):
            if not longer[place, state[cell]]:
                if free == room:
                    break
                factors[free - first, 0], factors[free - first, 1] = place, row + state[cell]
                longer[place, state[cell]], free = free, free + 1
            place, cell = np.int64(longer[place, state[cell]]), cell + 1
        kind[count], column[count] = place // states, place % states
        gain[count], fix_at[count], count = timeline.gain[start], timeline.fix_at[cell - 1], count + 1
    joined = Timeline(kind[:count], gain[:count], fix_at[:count], timeline.widths, timeline.half)
    return Blocks(joined, column[:count], factors[: free - first])


@compiled_without_allocation
def multiply(shape: steps.Shape, blocks: Blocks, table: np.ndarray) -> None:
    """Fill the spare rows from those of the kinds of cell."""
    states, first = table.shape[1], len(blocks.timeline.widths)
    for product in range(len(blocks.factors)):
        one, other = blocks.factors[product, 0], blocks.factors[product, 1]
        steps.compose(
            shape,
            table[one // states, one % states],
            table[other // states, other % states],
            table[first + product // states, product % states],
        )


@compiled
def in_blocks(model: Switching, blocks: Blocks) -> Switching:
    """It shares the model's table and fixes."""
    return Switching(model.shape, blocks.timeline, model.transitions, blocks.state, model.observed)
