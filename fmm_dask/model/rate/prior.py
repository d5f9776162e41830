"""The rate's prior, and its Gibbs updates given the hidden states.

    weight[regime] ~ Dirichlet      coefficients ~ normal      durations ~ log-normal

The regimes are drawn by forward filtering and backward sampling, the weights from their gamma conditionals
after data augmentation, the durations on a lattice, and the coefficients by Metropolis steps.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.distributions import choose
from fmm_dask.model.rate.cells import Grid
from fmm_dask.model.rate.hidden_markov import (
    RateProcess,
    Transitions,
    dot,
    height,
    held_into,
    survival,
    tilts_of,
    transition_into,
    transition_probabilities,
)
from fmm_dask.model.specification import (
    COEFFICIENT_SD,
    REGIME_DURATION,
    REGIMES,
    SHARP_ODDS,
    SHORTEST_DURATION,
    TOTAL_CONCENTRATION,
)
from fmm_dask.numerics.compiled import compiled, compiled_in_place, compiled_without_allocation
from fmm_dask.numerics.lanes import LANES, greatest, if_above, lane, least, set_lane, splat, store, zeros

_OF_STATE, _OF_REGIME = range(2)  # the durations
_SPACINGS = 2.0, 10.0  # of their lattices, over the root of the cells: about a conditional sd
_REGIME_TURNS = 0.25  # the share of sweeps that move the regimes' duration
_LEAST_REFLECTED = 2.0  # shape; a gamma variable is too skewed below that
_REDRAWN = 0.05  # of the steps, since a reflection alone would keep its distance from the mode


def initial_process(grid: Grid, state: np.ndarray, states: int) -> RateProcess:
    state = state.astype(np.int8)
    durations = np.log([grid.state_duration.median, REGIME_DURATION.median])
    return RateProcess(
        state, 0 * state, np.ones((REGIMES, states)), np.zeros(grid.design.shape[1]), durations
    )


@compiled
def _filter_regimes(
    grid: Grid, process: RateProcess, fresh: np.ndarray, durations: np.ndarray, shares: np.ndarray
) -> float:
    """The forward algorithm, in lanes. Returns the log density of the states and the log `durations`.

    A cell's `shares` are left in proportion to its regimes' probabilities, since division is slow.
    """
    holds, stays = survival(grid.timeline.widths, durations[0]), survival(grid.timeline.widths, durations[1])
    usual = grid.state_duration
    own = (durations[0] - math.log(usual.median)) / usual.log_sd
    slow = (durations[1] - math.log(REGIME_DURATION.median)) / REGIME_DURATION.log_sd
    value, one, other = -0.5 * (own * own + slow * slow), splat(0.5), splat(0.5)
    for cell in range(len(process.state)):
        hold, stay, state = held_into(grid, holds, cell), held_into(grid, stays, cell), process.state[cell]
        kept, row = hold * int(state == process.state[cell - 1]), grid.design_row[cell]
        switched = (one + other) * (0.5 - 0.5 * stay)
        one = (switched + stay * one) * (kept + (1 - hold) * fresh[0, row, state])
        other = (switched + stay * other) * (kept + (1 - hold) * fresh[1, row, state])
        if least(one + other) < 1e-200:
            value, one, other = value + math.log(one + other), one / (one + other), other / (one + other)
        store(shares[cell], 0, one)
        store(shares[cell], 1, other)
    shortest = math.log(SHORTEST_DURATION * grid.usual_width)
    return if_above(durations[0], shortest, value + math.log(one + other), -math.inf)


@compiled_without_allocation
def _draw_regimes(
    grid: Grid,
    process: RateProcess,
    stays: np.ndarray,
    shares: np.ndarray,
    own: int,
    rng: np.random.Generator,
) -> None:
    """Backwards, from the `shares` of the lane `own`. Regimes last, so one uniform serves for each spell."""
    regime, lasted, uniform = 0, 1.0, rng.random()
    for cell in range(len(process.regime) - 1, -1, -1):
        stay = stays[grid.timeline.kind[cell]] if cell < len(process.regime) - 1 else 0.0
        same = lane(shares[cell], regime, own) * (1 + stay)
        lasted *= same / (same + lane(shares[cell], 1 - regime, own) * (1 - stay))
        if lasted <= uniform:
            regime, lasted, uniform = 1 - regime, 1.0, rng.random()
        process.regime[cell] = regime


@compiled
def _update_duration(
    grid: Grid,
    process: RateProcess,
    fresh: np.ndarray,
    shares: np.ndarray,
    which: int,
    rng: np.random.Generator,
) -> float:
    """One duration, with the regimes integrated out, and then those. Returns 1 if the duration has moved.

    A lattice of values, a lane each, is laid at random over its own, and it goes to the opposite quantile.
    """
    cells, old = len(process.state), int(rng.random() * LANES)
    spacing = _SPACINGS[which] * math.exp((1 + which) * rng.random() ** 2) / math.sqrt(cells + 30)
    durations, odds = zeros((2,), splat(0.0)), np.empty(LANES)
    durations[0], durations[1] = process.log_duration[0], process.log_duration[1]
    for number in range(LANES):
        set_lane(durations, which, number, process.log_duration[which] + (number - old) * spacing)
    density = _filter_regimes(grid, process, fresh, durations, shares)
    density = if_above(density, -math.inf, density, -math.inf)
    store(odds, 0, math.exp(density - greatest(density)))
    above = rng.random() * odds[old]
    for number in range(old + 1, LANES):
        above += odds[number]
    chosen = choose(odds, above)
    process.log_duration[which] = lane(durations, which, chosen)
    _draw_regimes(grid, process, survival(grid.timeline.widths, process.log_duration[1]), shares, chosen, rng)
    return 1.0 if chosen != old else 0.0


@compiled
def _log_coefficient_posterior(
    grid: Grid, process: RateProcess, fresh: np.ndarray, heights: np.ndarray
) -> float:
    tilts = tilts_of(grid.design, process.coefficients, process.weight.shape[1])
    value = -0.5 * dot(process.coefficients, process.coefficients) / COEFFICIENT_SD**2
    for row in range(len(tilts)):
        value += dot(process.coefficients, grid.design[row]) * heights[row]
        for regime in range(REGIMES):
            if fresh[regime, row]:
                value -= fresh[regime, row] * math.log(dot(process.weight[regime], tilts[row]))
    return value


@compiled_in_place
def _end_of_sharing(state: int, states: int, rest: int) -> int:
    """One past the last state with the same weight. The rests share one, as do the top rung and its twin."""
    if state <= rest:
        return rest + 1
    return state + 1 if state < states - 2 else states


@compiled_in_place
def _part(state: int, states: int, rest: int) -> float:
    """Of the weight that it shares."""
    if state <= rest:
        return 1 / (rest + 1)
    if state < states - 2:
        return 1.0
    return (SHARP_ODDS if state == states - 1 else 1.0) / (1 + SHARP_ODDS)


class _Afresh(NamedTuple):
    """Counts of the cells whose state was drawn afresh. The weights and coefficients depend on no more."""

    by_row: np.ndarray  # (regime, design row)
    by_state: np.ndarray  # (regime, state)
    heights: np.ndarray  # (design row,) their sum


@compiled
def _draw_afresh(
    grid: Grid, process: RateProcess, transitions: Transitions, rng: np.random.Generator
) -> _Afresh:
    rows, states = len(grid.design), process.weight.shape[1]
    counts = np.zeros((REGIMES, rows, states), np.int32)
    for cell in range(len(process.state)):
        state = process.state[cell]
        held = held_into(grid, transitions.hold, cell) * (state == process.state[cell - 1])
        is_fresh = rng.random() * transition_into(grid, process, transitions, cell, state) >= held
        counts[process.regime[cell], grid.design_row[cell], state] += is_fresh
    afresh = _Afresh(np.zeros((REGIMES, rows)), np.zeros((REGIMES, states)), np.zeros(rows))
    for regime in range(REGIMES):
        for row in range(rows):
            for state in range(states):
                afresh.by_row[regime, row] += counts[regime, row, state]
                afresh.by_state[regime, state] += counts[regime, row, state]
                afresh.heights[row] += counts[regime, row, state] * height(state, states)
    return afresh


@compiled_in_place
def reflect_gamma(shape: float, old: float, rng: np.random.Generator) -> float:
    """An over-relaxed Metropolis step for a standard gamma variable, whose cube root is nearly normal."""
    if shape < _LEAST_REFLECTED or rng.random() < _REDRAWN:
        return rng.standard_gamma(shape)
    before = old ** (1 / 3)
    after = 2 * (shape - 1 / 3) ** (1 / 3) - before
    if (
        after > 0
        and (3 * shape - 1) * math.log(after / before) + old - after**3 > -rng.standard_exponential()
    ):
        return after**3
    return old


@compiled
def _update_weights(
    grid: Grid, process: RateProcess, afresh: _Afresh, rest: int, reflect: bool, rng: np.random.Generator
) -> None:
    states = process.weight.shape[1]
    tilts = tilts_of(grid.design, process.coefficients, states)
    for regime in range(REGIMES):
        # One gamma variable per row stands in for its normalising sum, which makes the weights conjugate.
        weight, exposure = process.weight[regime], np.zeros(states)
        for row in range(len(tilts)):
            if afresh.by_row[regime, row]:
                waited = rng.standard_gamma(afresh.by_row[regime, row]) / dot(weight, tilts[row])
                for state in range(states):
                    exposure[state] += waited * tilts[row, state]
        first = 0
        while first < states:
            end = _end_of_sharing(first, states, rest)
            shape, rate, total = 0.0, 1.0, 0.0
            for state in range(first, end):
                shape += TOTAL_CONCENTRATION / states + afresh.by_state[regime, state]
                rate += _part(state, states, rest) * exposure[state]
                total += weight[state]
            drawn = reflect_gamma(shape, total * rate, rng) if reflect else rng.standard_gamma(shape)
            total = max(drawn / rate, 1e-12)
            for state in range(first, end):
                weight[state] = _part(state, states, rest) * total
            first = end


@compiled
def _update_coefficients(
    grid: Grid, process: RateProcess, afresh: _Afresh, rng: np.random.Generator
) -> float:
    """Returns the share of them that moved."""
    fresh, heights, draws, moved = afresh.by_row, afresh.heights, 0.0, 0
    for count in afresh.by_state.flat:
        draws += count
    current = _log_coefficient_posterior(grid, process, fresh, heights)
    for term in range(len(process.coefficients)):
        old = process.coefficients[term]
        process.coefficients[term] += rng.standard_normal() * 5 / math.sqrt(draws + 5)
        tried = _log_coefficient_posterior(grid, process, fresh, heights)
        if tried - current > -rng.standard_exponential():
            current, moved = tried, moved + 1
        else:
            process.coefficients[term] = old
    return moved / len(process.coefficients)


@compiled
def update_prior(
    grid: Grid, process: RateProcess, rest: int, reflect: bool, scratch: np.ndarray, rng: np.random.Generator
) -> tuple[float, float]:
    """Draw everything but the states, of which `rest` is the last that rests.

    The weights mix faster with `reflect`, but are slow to come in from afar. Returns the acceptance of the
    states' duration and of the coefficients. `scratch` has a row for each cell, with lanes for each regime.
    """
    fresh = transition_probabilities(grid, process).fresh
    if rng.random() < _REGIME_TURNS:
        _update_duration(grid, process, fresh, scratch, _OF_REGIME, rng)
    moved = _update_duration(grid, process, fresh, scratch, _OF_STATE, rng)
    transitions = Transitions(fresh, survival(grid.timeline.widths, process.log_duration[0]))
    afresh = _draw_afresh(grid, process, transitions, rng)
    _update_weights(grid, process, afresh, rest, reflect, rng)
    return moved, _update_coefficients(grid, process, afresh, rng)
