"""The rate's prior, and its Gibbs updates given the hidden states.

    weight[regime] ~ Dirichlet      coefficients ~ normal      durations ~ log-normal

The regimes are drawn by forward filtering and backward sampling, the weights from their gamma conditionals
after data augmentation, the durations on a lattice, and the coefficients by Metropolis steps.
"""

import math

import numpy as np

from fmm_dask.model.distributions import antithetic_step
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
from fmm_dask.numerics.compiled import compiled, compiled_in_place
from fmm_dask.numerics.lanes import LANES, greatest, if_above, lane, least, set_lane, splat, store, zeros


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
    value, one, other = -0.5 * (own * own + slow * slow), 0.5, 0.5
    for cell in range(len(process.state)):
        hold, stay, state = held_into(grid, holds, cell), held_into(grid, stays, cell), process.state[cell]
        kept, row = hold * int(state == process.state[cell - 1]), grid.design_row[cell]
        switched = (one + other) * (0.5 - 0.5 * stay)
        one = (switched + stay * one) * (kept + (1 - hold) * fresh[0, row, state])
        other = (switched + stay * other) * (kept + (1 - hold) * fresh[1, row, state])
        if least(one + other) < 1e-200:
            value, one, other = value + math.log(one + other), one / (one + other), other / (one + other)
        shares[cell, 0], shares[cell, 1] = one, other
    shortest = math.log(SHORTEST_DURATION * grid.usual_width)
    return if_above(durations[0], shortest, value + math.log(one + other), -math.inf)


@compiled
def _update_durations_and_regimes(
    grid: Grid, process: RateProcess, fresh: np.ndarray, rng: np.random.Generator
) -> None:
    """One duration moves along a lattice of values, a lane each, that is laid at random over its own."""
    cells, which, old = len(process.state), int(rng.random() < 0.3), int(rng.random() * LANES)
    spacing = (1.5 + 9 * which) * math.exp(2 * rng.random() ** 2) / math.sqrt(cells + 30)
    durations, shares, odds = zeros((2,), splat(0.0)), zeros((cells, REGIMES), splat(0.0)), np.empty(LANES)
    durations[0], durations[1] = process.log_duration[0], process.log_duration[1]
    for number in range(LANES):
        set_lane(durations, which, number, process.log_duration[which] + (number - old) * spacing)
    density = _filter_regimes(grid, process, fresh, durations, shares)
    density = if_above(density, -math.inf, density, -math.inf)
    store(odds, 0, math.exp(density - greatest(density)))
    chosen = antithetic_step(odds, old, rng.random())
    process.log_duration[which] = lane(durations, which, chosen)
    stays = survival(grid.timeline.widths, process.log_duration[1])
    for cell in range(cells - 1, -1, -1):
        one, other = lane(shares[cell], 0, chosen), lane(shares[cell], 1, chosen)
        if cell < cells - 1:
            stay, after = held_into(grid, stays, cell + 1), process.regime[cell + 1]
            one, other = one * (1 + stay * (1 - 2 * after)), other * (1 - stay * (1 - 2 * after))
        process.regime[cell] = rng.random() * (one + other) >= one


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


@compiled
def update_prior(grid: Grid, process: RateProcess, rest: int, rng: np.random.Generator) -> None:
    """Draw everything but the states. `rest` is the last of those that rest."""
    odds, states = transition_probabilities(grid, process).fresh, process.weight.shape[1]
    _update_durations_and_regimes(grid, process, odds, rng)
    transitions = Transitions(odds, survival(grid.timeline.widths, process.log_duration[0]))
    # Given which states were drawn afresh, the weights and the coefficients depend on a few counts.
    fresh, counts = np.zeros((REGIMES, len(grid.design))), np.zeros((REGIMES, states))
    heights, draws = np.zeros(len(grid.design)), 0
    for cell in range(len(process.state)):
        state, regime, row = process.state[cell], process.regime[cell], grid.design_row[cell]
        hold = held_into(grid, transitions.hold, cell) * (state == process.state[cell - 1])
        if hold == 0 or rng.random() * transition_into(grid, process, transitions, cell, state) >= hold:
            fresh[regime, row] += 1
            counts[regime, state] += 1
            heights[row] += height(state, states)
            draws += 1
    tilts = tilts_of(grid.design, process.coefficients, states)
    for regime in range(REGIMES):
        # One gamma variable per row stands in for its normalising sum, which makes the weights conjugate.
        exposure = np.zeros(states)
        for row in range(len(tilts)):
            if fresh[regime, row]:
                waited = rng.standard_gamma(fresh[regime, row]) / dot(process.weight[regime], tilts[row])
                for state in range(states):
                    exposure[state] += waited * tilts[row, state]
        first = 0
        while first < states:
            end = _end_of_sharing(first, states, rest)
            shape, rate = 0.0, 1.0
            for state in range(first, end):
                shape += TOTAL_CONCENTRATION / states + counts[regime, state]
                rate += _part(state, states, rest) * exposure[state]
            total = max(rng.standard_gamma(shape) / rate, 1e-12)
            for state in range(first, end):
                process.weight[regime, state] = _part(state, states, rest) * total
            first = end
    current = _log_coefficient_posterior(grid, process, fresh, heights)
    for term in range(len(process.coefficients)):
        old = process.coefficients[term]
        process.coefficients[term] += rng.standard_normal() * 5 / math.sqrt(draws + 5)
        tried = _log_coefficient_posterior(grid, process, fresh, heights)
        if tried - current > -rng.standard_exponential():
            current = tried
        else:
            process.coefficients[term] = old
