"""The Kalman filter of a switching linear system: one stochastic differential equation for each hidden state.

    d state = A[k] state dt + N(0, W[k] dt)        in a cell whose hidden state is k

Each is discretised exactly, by scaling and squaring, for a short table of widths. The forward filter also
runs on `lanes`, for eight models at once.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.specification import POSITION
from fmm_dask.model.statespace import steps
from fmm_dask.numerics.compiled import compiled_in_place, compiled_without_allocation
from fmm_dask.numerics.lanes import greatest, least

_SHORT = 0.03  # a time, in units of the fastest mode's, over which the Taylor series is exact to rounding


class Timeline(NamedTuple):
    """The cells. One of width `gain * widths[kind]` runs for `widths[kind]`, at `gain` times the speed."""

    kind: np.ndarray  # (cell,)
    gain: np.ndarray  # (cell,)
    fix_at: np.ndarray  # (cell,) the fix at its end, or -1
    widths: np.ndarray  # (kind,) rising
    half: np.ndarray  # (kind,) that of half its width, or -1


class Switching(NamedTuple):
    """A linear Gaussian model of the whole track."""

    shape: steps.Shape
    timeline: Timeline
    transitions: np.ndarray  # (kind, hidden state, ...)
    state: np.ndarray  # (cell,)
    observed: np.ndarray  # (fix, steps.OBSERVATION)


def make_timeline(first_cell: np.ndarray, width: np.ndarray) -> Timeline:
    """Four kinds to an octave: a cell's time scales are within 9 % of the model's, and its speed is exact."""
    usual = np.median(width[width > 0])
    quarters, kind = np.unique(np.round(4 * np.log2(np.maximum(width, 1e-12) / usual)), return_inverse=True)
    widths, half = usual * 2 ** (quarters / 4), np.searchsorted(quarters, quarters - 4)
    fix_at = np.full(len(width), -1)
    fix_at[first_cell[1:] - 1] = np.arange(1, len(first_cell))
    gain = np.where(width > 1e-12, width / widths[kind], 1.0)
    return Timeline(kind, gain, fix_at, widths, np.where(quarters[half] == quarters - 4, half, -1))


@compiled_without_allocation
def discretise(shape: steps.Shape, system: np.ndarray, time: float, out: np.ndarray) -> None:
    """The transition over `time`, from A and W as (2, size, size)."""
    fastest, halvings = greatest(-system[0, POSITION, POSITION]), 0
    for i in range(1, len(shape.states)):
        # The position and an excursion are in metres, so their other entries are no rates.
        fastest = max(fastest, greatest(-system[0, i, i]))
        for j in range(1, len(shape.states) * (i < len(shape.states) - len(shape.excursion))):
            fastest = max(fastest, greatest(abs(system[0, i, j])))
    while fastest * time > _SHORT:
        time, halvings = time / 2, halvings + 1
    steps.begin_series(shape, system[0], system[1], time, out)
    for _ in range(halvings):
        steps.compose(shape, out, out, out)


@compiled_without_allocation
def tabulate(shape: steps.Shape, timeline: Timeline, systems: np.ndarray, out: np.ndarray) -> None:
    """Fill the transitions from (hidden state, 2, size, size) A and W."""
    for state in range(len(systems)):
        for kind in range(len(timeline.widths)):
            transition = out[kind, state]
            if timeline.half[kind] >= 0:
                half = out[timeline.half[kind], state]
                steps.compose(shape, half, half, transition)
            else:
                discretise(shape, systems[state], timeline.widths[kind], transition)


@compiled_in_place
def predict(model: Switching, cell: int, forward: np.ndarray, out: np.ndarray) -> None:
    transition = model.transitions[model.timeline.kind[cell], model.state[cell]]
    steps.predict(model.shape, transition, model.timeline.gain[cell], forward, out)


@compiled_in_place
def measurement_update(
    shape: steps.Shape,
    fix: int,
    observed: np.ndarray,
    forward: np.ndarray,
    squares: float,
    determinant: float,
) -> tuple[float, float]:
    """Update a message with a fix, and add the terms of its density to those so far."""
    more, factor = steps.update(shape, observed, forward, forward)
    squares, determinant = squares + more, determinant * factor
    # Logarithms are slow, and so is comparing lanes.
    if fix % 4 == 0 and not (least(determinant) > 1e-60 and greatest(determinant) < 1e60):
        squares, determinant = squares + math.log(determinant), 1.0
    return squares, determinant


@compiled_in_place
def filter_cells(
    model: Switching, start: int, end: int, forward: np.ndarray, out: np.ndarray, last_fix: bool
) -> tuple[float, float]:
    """Carry a message over some cells. Returns the terms of their fixes' density, as `steps.update` does."""
    squares, determinant = 0.0, 1.0
    for cell in range(start, end):
        predict(model, cell, forward if cell == start else out, out)
        fix = model.timeline.fix_at[cell]
        if fix >= 0 and (last_fix or cell < end - 1):
            squares, determinant = measurement_update(
                model.shape, fix, model.observed[fix], out, squares, determinant
            )
    return squares, determinant


@compiled_without_allocation
def spread_unobserved(model: Switching, forward: np.ndarray) -> None:
    """Carry a message from the first fix to the last, past all the others."""
    steps.initialise(model.shape, model.observed[0], forward)
    for cell in range(len(model.state)):
        predict(model, cell, forward, forward)


@compiled_in_place
def step_backward(model: Switching, cell: int, backward: np.ndarray) -> None:
    """Add any fix at the cell's end to that edge's message, and carry this to the cell's start."""
    timeline, state, later = model.timeline, model.state[cell], backward[cell + 1]
    if timeline.fix_at[cell] >= 0:
        steps.update_backward(model.shape, model.observed[timeline.fix_at[cell]], later, later)
    transition = model.transitions[timeline.kind[cell], state]
    steps.predict_backward(model.shape, transition, timeline.gain[cell], later, backward[cell])


@compiled_without_allocation
def filter_backward(model: Switching, backward: np.ndarray, beyond: np.ndarray) -> None:
    """Fill each edge's `backward` message, which counts any fix on it, and each fix's, which does not."""
    shape, timeline = model.shape, model.timeline
    steps.flat_message(shape, beyond[-1])
    for cell in range(len(model.state) - 1, -1, -1):
        fix, before = timeline.fix_at[cell], timeline.fix_at[cell - 1] if cell else 0
        if fix >= 0:
            steps.update_backward(shape, model.observed[fix], beyond[fix], backward[cell + 1])
        transition = model.transitions[timeline.kind[cell], model.state[cell]]
        out = beyond[before] if before >= 0 else backward[cell]
        steps.predict_backward(shape, transition, timeline.gain[cell], backward[cell + 1], out)


@compiled_without_allocation
def score(
    model: Switching,
    start: int,
    end: int,
    forward: np.ndarray,
    backward: np.ndarray,
    spare: np.ndarray,
) -> float:
    """The log likelihood, less terms that these cells do not touch, given the messages at their two ends."""
    squares, determinant = filter_cells(model, start, end, forward, spare, False)
    more, factor = steps.combine(model.shape, spare, backward)
    return -0.5 * (squares + more + math.log(determinant * factor))
