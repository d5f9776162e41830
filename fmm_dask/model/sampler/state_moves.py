"""Gibbs updates of the hidden states, a run of cells at a time, in linear time.

    p(fixes | a change in one run) ~ integral of forward message * the run * backward message

This is the sampler of Gerlach, Carter and Kohn: the two-filter smoother integrates the path out. Each lane
tries one state. The runs are Swendsen and Wang's clusters: part of the probability that a state holds is
drawn as a bond between two cells, and bonded cells change together. Strong bonds give a whole bout another
speed, and weak ones move its ends.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.distributions import antithetic_step
from fmm_dask.model.rate.cells import Grid
from fmm_dask.model.rate.hidden_markov import RateProcess, Transitions, held_into, transition_into
from fmm_dask.model.statespace import steps, switching
from fmm_dask.model.statespace.switching import Switching
from fmm_dask.numerics.compiled import compiled, compiled_in_place, compiled_without_allocation
from fmm_dask.numerics.lanes import LANES, if_above, lane, least, load, set_lane, splat, store, zeros


class Workspace(NamedTuple):
    backward: np.ndarray  # (edge, ...)
    before: np.ndarray  # (fix, ...) forward messages
    forward: np.ndarray
    odds: np.ndarray  # (lane,)
    # The rest are arrays of lanes.
    tried: np.ndarray  # a forward message
    transitions: np.ndarray  # (group of states, kind, ...)


@compiled
def make_workspace(model: Switching, forward: int, backward: int) -> Workspace:
    (_, states, transition), like = model.transitions.shape, splat(0.0)
    kinds, groups = len(model.timeline.widths), (states + LANES - 1) // LANES
    return Workspace(
        np.empty((len(model.state) + 1, backward)),
        np.empty((len(model.observed), forward)),
        np.empty(forward),
        np.empty(LANES),
        zeros((forward,), like),
        zeros((groups, kinds, transition), like),
    )


@compiled_in_place
def _choose_lane(
    shape: steps.Shape,
    work: Workspace,
    end: int,
    squares: float,
    determinant: float,
    old: int,
    uniform: float,
) -> int:
    """From the prior `work.odds`, the messages `work.tried` at the edge `end`, and their terms so far."""
    more, factor = steps.combine(shape, work.tried, work.backward[end])
    squares, prior = squares + more, load(work.odds, 0)
    squares = if_above(prior, 0.0, if_above(factor, 0.0, squares, math.inf), math.inf)
    odds = prior / math.sqrt(determinant * factor) * math.exp(0.5 * (least(squares) - squares))
    store(work.odds, 0, if_above(odds, 0.0, odds, 0.0))
    return antithetic_step(work.odds, old, uniform)


@compiled_in_place
def _group_states(model: Switching, work: Workspace, offset: int) -> None:
    """Deal the states to groups of lanes, in turn from `offset`. A run keeps to its state's group."""
    kinds, (_, states, entries) = len(model.timeline.widths), model.transitions.shape
    for place in range(len(work.transitions) * LANES):
        group, number, state = place // LANES, place % LANES, (offset + place) % states
        for kind in range(kinds):
            for entry in range(entries):
                set_lane(work.transitions[group, kind], entry, number, model.transitions[kind, state, entry])


@compiled_in_place
def _prior_odds(
    grid: Grid,
    process: RateProcess,
    transitions: Transitions,
    bonds: np.ndarray,
    start: int,
    end: int,
    first: int,
    count: int,
    out: np.ndarray,
) -> None:
    """Of `count` states from `first` on, for a run that is bonded to neither neighbour."""
    state, fresh = process.state, transitions.fresh[process.regime[start], grid.design_row[start]]
    hold = held_into(grid, transitions.hold, start)
    loose, before = hold - held_into(grid, bonds, start), state[start - 1]
    after, leaving, loose_after = -1, 1.0, 0.0
    if end < len(state):
        after, later = state[end], held_into(grid, transitions.hold, end)
        leaving = (1 - later) * transitions.fresh[process.regime[end], grid.design_row[end], after]
        loose_after = later - held_into(grid, bonds, end)
    for number in range(LANES):
        own = first + number
        own = own - len(fresh) * (own >= len(fresh)) if number < count else 0
        into = (1 - hold) * fresh[own] + loose * (own == before)
        out[number] = into * (leaving + loose_after * (own == after)) * (number < count)


@compiled_without_allocation
def sweep_states(
    model: Switching,
    work: Workspace,
    grid: Grid,
    process: RateProcess,
    transitions: Transitions,
    bonds: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """`bonds` has, for each kind of cell, the part of `transitions.hold` that bonds it to the next.

    `work.backward` must be up to date, and is not afterwards.
    """
    shape, timeline, state, states = model.shape, model.timeline, process.state, model.transitions.shape[1]
    forward, tried, offset = work.forward, work.tried, int(rng.random() * states)
    _group_states(model, work, offset)
    steps.initialise(shape, model.observed[0], forward)
    start = 0
    while start < len(state):
        old, end, fix, squares, determinant = state[start], start, -1, 0.0, 1.0
        place = old - offset + states * (old < offset)
        group, first = place // LANES, offset + place // LANES * LANES
        first -= states * (first >= states)
        for entry in range(len(forward)):
            tried[entry] = forward[entry]
        while True:
            kind, fix = timeline.kind[end], timeline.fix_at[end]
            steps.predict(shape, work.transitions[group, kind], timeline.gain[end], tried, tried)
            end += 1
            if end == len(state) or state[end] != old:
                break
            if (
                not bonds[kind]
                or rng.random() * transition_into(grid, process, transitions, end, old) >= bonds[kind]
            ):
                break
            if fix >= 0:
                squares, determinant = switching.measurement_update(model, fix, tried, squares, determinant)
        count = min(states - group * LANES, LANES)
        _prior_odds(grid, process, transitions, bonds, start, end, first, count, work.odds)
        chosen = _choose_lane(shape, work, end, squares, determinant, place % LANES, rng.random())
        for cell in range(start, end):
            state[cell] = first + chosen - states * (first + chosen >= states)
        for entry in range(len(forward)):
            forward[entry] = lane(tried, entry, chosen)
        if fix >= 0:
            steps.update(shape, model.observed[fix], forward, forward)
        start = end
