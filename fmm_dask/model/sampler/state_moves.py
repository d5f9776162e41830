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
from fmm_dask.model.sampler.error_moves import Urns, update_component
from fmm_dask.model.specification import REGIMES
from fmm_dask.model.statespace import steps, switching
from fmm_dask.model.statespace.switching import Switching
from fmm_dask.numerics.compiled import compiled, compiled_in_place, compiled_without_allocation
from fmm_dask.numerics.lanes import LANES, if_above, lane, least, set_lane, splat, store, zeros

_VAGUE = 1e12  # an error variance wider than any track, which stands in for the flat prior


class Workspace(NamedTuple):
    backward: np.ndarray  # (edge, ...) see `switching.filter_backward`
    beyond: np.ndarray  # (fix, ...) likewise
    forward: np.ndarray
    inner: np.ndarray  # a forward message within a run
    odds: np.ndarray  # (lane,)
    place: np.ndarray  # (state,) among the lanes of all groups
    state_at: np.ndarray  # (place,)
    # The rest are arrays of lanes, which hold a group of states.
    tried: np.ndarray  # a forward message
    transitions: np.ndarray  # (group, kind, ...)
    fresh: np.ndarray  # (group, regime, design row) see `Transitions`
    is_state: np.ndarray  # (group, state) 1 in the state's own lane


@compiled
def make_workspace(
    model: Switching, grid: Grid, backward: np.ndarray, beyond: np.ndarray, forward: int
) -> Workspace:
    (kinds, states, transition), like = model.transitions.shape, splat(0.0)
    groups = (states + LANES - 1) // LANES
    return Workspace(
        backward,
        beyond,
        np.empty(forward),
        np.empty(forward),
        np.empty(LANES),
        np.empty(states, np.int64),
        np.empty(groups * LANES, np.int64),
        zeros((forward,), like),
        zeros((groups, kinds, transition), like),
        zeros((groups, REGIMES, len(grid.design)), like),
        zeros((groups, states), like),
    )


@compiled_without_allocation
def _group_states(table: np.ndarray, fresh: np.ndarray, work: Workspace, offset: int) -> None:
    """Deal the states to groups of lanes, in turn from `offset`. A run keeps to its state's group."""
    kinds, states, entries = table.shape
    for place in range(len(work.state_at)):
        group, number, state = place // LANES, place % LANES, (offset + place) % states
        used = place < states  # a spare lane has no odds
        work.state_at[place] = state
        if used:
            work.place[state] = place
        for other in range(states):
            set_lane(work.is_state[group], other, number, 1.0 if used and other == state else 0.0)
        for kind in range(kinds):
            for entry in range(entries):
                set_lane(work.transitions[group, kind], entry, number, table[kind, state, entry])
        for regime in range(REGIMES):
            for row in range(fresh.shape[1]):
                set_lane(work.fresh[group, regime], row, number, fresh[regime, row, state] * used)


@compiled_in_place
def _end_of_run(
    grid: Grid,
    process: RateProcess,
    transitions: Transitions,
    bonds: np.ndarray,
    start: int,
    rng: np.random.Generator,
) -> int:
    """Draw bonds from `start` on, until one is missing."""
    state, end = process.state, start + 1
    while end < len(state) and state[end] == state[start]:
        bond = held_into(grid, bonds, end)
        if not bond or rng.random() * transition_into(grid, process, transitions, end, state[end]) >= bond:
            break
        end += 1
    return end


@compiled_in_place
def _prior_odds(
    grid: Grid,
    process: RateProcess,
    transitions: Transitions,
    bonds: np.ndarray,
    work: Workspace,
    start: int,
    end: int,
    group: int,
) -> float:
    """Of the group's states, for a run that is bonded to neither neighbour."""
    state, hold = process.state, held_into(grid, transitions.hold, start)
    odds = (1 - hold) * work.fresh[group, process.regime[start], grid.design_row[start]]
    odds += (hold - held_into(grid, bonds, start)) * work.is_state[group, state[start - 1]]
    if end < len(state):
        hold = held_into(grid, transitions.hold, end)
        afresh = (1 - hold) * transitions.fresh[process.regime[end], grid.design_row[end], state[end]]
        odds *= afresh + (hold - held_into(grid, bonds, end)) * work.is_state[group, state[end]]
    return odds


@compiled_in_place
def _weigh_states(model: Switching, work: Workspace, start: int, end: int, group: int, prior: float) -> None:
    """Leave the run's posterior odds in `work.odds`, and each state's message at its end in `work.tried`."""
    shape, timeline, tried = model.shape, model.timeline, work.tried
    for entry in range(len(tried)):
        tried[entry] = work.forward[entry]
    squares, determinant = 0.0, 1.0
    for cell in range(start, end):
        steps.predict(shape, work.transitions[group, timeline.kind[cell]], timeline.gain[cell], tried, tried)
        fix = timeline.fix_at[cell]
        if cell < end - 1 and fix >= 0:
            squares, determinant = switching.measurement_update(
                shape, fix, model.observed[fix], tried, squares, determinant
            )
    more, factor = steps.combine(shape, tried, work.backward[end])
    squares = if_above(prior, 0.0, if_above(factor, 0.0, squares + more, math.inf), math.inf)
    odds = prior / math.sqrt(determinant * factor) * math.exp(0.5 * (least(squares) - squares))
    store(work.odds, 0, if_above(odds, 0.0, odds, 0.0))


@compiled_in_place
def _update_inner_components(model: Switching, work: Workspace, start: int, end: int, urns: Urns) -> int:
    """Those of the fixes within a run, while its backward messages still hold. Returns how many changed."""
    reached, changed = start, 0
    for edge in range(start + 1, end):
        fix = model.timeline.fix_at[edge - 1]
        if fix >= 0:
            switching.filter_cells(
                model, reached, edge, work.inner if reached > start else work.forward, work.inner, False
            )
            changed += update_component(urns, model, fix, work.inner, work.beyond[fix])
            steps.update(model.shape, model.observed[fix], work.inner, work.inner)
            reached = edge
    return changed


@compiled_without_allocation
def sweep_states(
    model: Switching,
    work: Workspace,
    grid: Grid,
    process: RateProcess,
    transitions: Transitions,
    bonds: np.ndarray,
    phase: np.ndarray,
    urns: Urns,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Update each run's state and each fix's component. Returns the shares of cells and fixes that changed.

    `bonds` has, for each kind of cell, the part of `transitions.hold` that bonds it to the next. `phase`
    has that of each cell's `antithetic_step`.
    """
    shape, state, forward, observed = model.shape, process.state, work.forward, model.observed
    switching.filter_backward(model, work.backward, work.beyond)
    _group_states(model.transitions, transitions.fresh, work, int(rng.random() * len(work.place)))
    first = observed[0]
    error = first[2], first[3], first[4]
    first[2], first[3], first[4] = _VAGUE, 0.0, _VAGUE
    steps.initialise(shape, first, forward)
    first[2], first[3], first[4] = error
    start = fix = new_states = new_components = 0
    while True:
        if fix >= 0:
            new_components += update_component(urns, model, fix, forward, work.beyond[fix])
            if fix:
                steps.update(shape, observed[fix], forward, forward)
            else:
                steps.initialise(shape, first, forward)
        if start == len(state):
            return new_states / len(state), new_components / len(observed)
        end, place = _end_of_run(grid, process, transitions, bonds, start, rng), work.place[state[start]]
        new_components += _update_inner_components(model, work, start, end, urns)
        group, old = place // LANES, place % LANES
        prior = _prior_odds(grid, process, transitions, bonds, work, start, end, group)
        _weigh_states(model, work, start, end, group, prior)
        new, phase[start] = antithetic_step(work.odds, old, phase[start])
        new_states += (end - start) * (new != old)
        for cell in range(start, end):
            state[cell] = work.state_at[group * LANES + new]
        for entry in range(len(forward)):
            forward[entry] = lane(work.tried, entry, new)
        start, fix = end, model.timeline.fix_at[end - 1]
