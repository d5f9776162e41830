"""Independence Metropolis steps that redraw a whole window of cells: its regimes, states and inner error.

    acceptance = likelihood ratio * ratio of the transitions out of the window * ratio of prior / proposal

Some windows have two explanations with nothing likely between them. In a long gap the animal rested or it
roamed, and the proposal is the prior. Where a lone fix lies far from two at the same spot, half the proposals
say that it stayed there: they lean towards slow states, and give that fix a wide component. The others say
that it travelled, and lean towards the states that fit its steps.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.distributions import choose
from fmm_dask.model.observation import mixture
from fmm_dask.model.observation.mixture import COMPONENTS, ERRORS, LAGS, SCALES, Fixes, GpsError
from fmm_dask.model.rate.cells import Grid
from fmm_dask.model.rate.hidden_markov import (
    RateProcess,
    Transitions,
    held_into,
    survival,
    transition_into,
)
from fmm_dask.model.sampler.chain import Chain, Target, errors_of
from fmm_dask.model.sampler.state_moves import Workspace
from fmm_dask.model.specification import REGIMES
from fmm_dask.model.statespace import steps, switching
from fmm_dask.model.statespace.switching import Switching
from fmm_dask.numerics.compiled import compiled, compiled_in_place
from fmm_dask.sensors import GPS

_SHORTEST_GAP = 2.8  # typical intervals
_GAP_TRIES, _RETURN_TRIES = 2, 6
_STAYED, _TRAVELLED = 0, 1
_SLOWEST = -9.0  # the least that a step's log density counts as, below its greatest
_SKIPPED = 0.2  # so that a window does not always shut out those that it overlaps


def find_windows(grid: Grid, fixes: Fixes, lone: np.ndarray, share_prior: np.ndarray) -> np.ndarray:
    """(window, 2) their first and last fixes, in order. A `lone` fix inside is from GPS, and cannot lag."""
    times = grid.edges[grid.first_cell]
    gaps = np.flatnonzero((np.diff(times) >= _SHORTEST_GAP) & (np.diff(grid.first_cell) > 1))
    scaled = share_prior[GPS, 1:].any() and not share_prior[GPS, LAGS > 0].any()
    lone = lone[scaled & (fixes.group[lone] == GPS)]
    return np.unique(np.vstack([np.add.outer(gaps, [0, 1]), np.add.outer(lone, [-1, 1])]), axis=0)


class _Window(NamedTuple):
    first: int  # fix
    last: int
    component_odds: np.ndarray  # (stayed or travelled, component) of the lone fix; the second is its prior
    state_fit: np.ndarray  # (stayed or travelled, interval, state) how well each state explains the step
    odds: np.ndarray  # (state,) scratch space


@compiled_in_place
def _square(xy: np.ndarray, one: int, other: int) -> float:
    return (xy[one, 0] - xy[other, 0]) ** 2 + (xy[one, 1] - xy[other, 1]) ** 2


@compiled_in_place
def _normalise(odds: np.ndarray) -> None:
    total = 0.0
    for value in odds:
        total += value
    for index in range(len(odds)):
        odds[index] /= total


@compiled_in_place
def _fit_return(target: Target, chain: Chain, window: _Window, gps: GpsError) -> None:
    grid, xy, sizes, first = target.grid, target.fixes.xy, target.ladder.steps, window.first
    error = gps.variance * target.fixes.stated[first + 1, 0]
    back = _square(xy, first, window.last) + 2 * error
    for side in range(window.last - first):
        fix = first + side + 1
        start, end = grid.first_cell[fix - 1], grid.first_cell[fix]
        for state in range(len(sizes)):
            expected = sizes[state] ** 2 * (grid.edges[end] - grid.edges[start])
            # One fast cell is enough to spoil a return.
            window.state_fit[_STAYED, side, state] = back / (back + expected / (end - start))
            # The cells share the step's density. A slow one may leave the step to the others.
            half = (_square(xy, fix - 1, fix) / 2 + error) / (expected / 2 + error)
            density = max(math.log(half) + 1 - half, _SLOWEST if half > 1 else -math.inf)
            window.state_fit[_TRAVELLED, side, state] = math.exp(density / (end - start))
    fit, prior = window.component_odds[_STAYED], window.component_odds[_TRAVELLED]
    mixture.prior_odds(target.fixes.allowed[first + 1], chain.shares[GPS], chain.excursion_shares, prior)
    fit[0] = 0.0
    for k in range(1, COMPONENTS):
        variance = SCALES[k] ** 2 * error if k < ERRORS else target.fixes.excursion_sd[k] ** 2 + error
        relative = _square(xy, first, first + 1) / variance
        # The floor keeps a distance beyond all the scales from leaving none.
        fit[k] = (relative * math.exp(-relative / 2) + 1e-12 * variance / error) * (prior[k] > 0)
    _normalise(fit)
    _normalise(prior)


@compiled_in_place
def _fitted_odds(
    grid: Grid, process: RateProcess, transitions: Transitions, cell: int, fit: np.ndarray, odds: np.ndarray
) -> float:
    """Fill in the `odds` of the cell's states, given the one before. Returns their sum."""
    total = 0.0
    for state in range(len(fit)):
        odds[state] = fit[state] * transition_into(grid, process, transitions, cell, state)
        total += odds[state]
    return total


@compiled_in_place
def _propose(
    target: Target,
    chain: Chain,
    transitions: Transitions,
    stays: np.ndarray,
    window: _Window,
    rng: np.random.Generator,
) -> None:
    grid, process, first, kind = target.grid, chain.process, window.first, int(rng.random() < 0.5)
    for side in range(window.last - first):
        fix, fit = first + side + 1, window.state_fit[kind, side]
        for cell in range(grid.first_cell[fix - 1], grid.first_cell[fix]):
            stay, uniform = held_into(grid, stays, cell), rng.random()
            fresh = int((uniform - stay) / (1 - stay) * REGIMES) if uniform >= stay else -1
            process.regime[cell] = process.regime[cell - 1] if fresh < 0 else min(fresh, REGIMES - 1)
            total = _fitted_odds(grid, process, transitions, cell, fit, window.odds)
            process.state[cell] = choose(window.odds, total * rng.random())
        if fix < window.last:
            chain.component[fix] = choose(window.component_odds[kind], rng.random())


@compiled_in_place
def _prior_over_proposal(
    target: Target, chain: Chain, transitions: Transitions, stays: np.ndarray, window: _Window
) -> float:
    grid, process, first, ratio, proposal = target.grid, chain.process, window.first, 1.0, 0.0
    end = grid.first_cell[window.last]
    if end < len(process.regime):
        stay = held_into(grid, stays, end)
        ratio = (1 - stay) / REGIMES + stay * (process.regime[end] == process.regime[end - 1])
        ratio *= transition_into(grid, process, transitions, end, process.state[end])
    if window.last == first + 1:
        return ratio
    odds = window.component_odds[:, chain.component[first + 1]]
    for kind in range(2):
        own = 1.0
        for side in range(window.last - first):
            fix, fit = first + side + 1, window.state_fit[kind, side]
            for cell in range(grid.first_cell[fix - 1], grid.first_cell[fix]):
                own *= fit[process.state[cell]] / _fitted_odds(
                    grid, process, transitions, cell, fit, window.odds
                )
        proposal += own * odds[kind] / odds[_TRAVELLED]
    return ratio / proposal


@compiled_in_place
def _copy(grid: Grid, one: tuple[np.ndarray, ...], other: tuple[np.ndarray, ...], window: _Window) -> None:
    """Regimes, states and components."""
    for cell in range(grid.first_cell[window.first], grid.first_cell[window.last]):
        other[0][cell], other[1][cell] = one[0][cell], one[1][cell]
    for fix in range(window.first + 1, window.last):
        other[2][fix] = one[2][fix]


@compiled_in_place
def _observe(target: Target, chain: Chain, model: Switching, window: _Window, gps: GpsError) -> None:
    for fix in range(window.first + 1, window.last):
        usual = mixture.usual_covariance(target.fixes, errors_of(chain.theta), gps, fix)
        mixture.observe(target.fixes, gps, fix, chain.component[fix], usual, model.observed[fix])


@compiled
def sweep_windows(
    target: Target,
    chain: Chain,
    model: Switching,
    work: Workspace,
    transitions: Transitions,
    rng: np.random.Generator,
) -> float:
    """Returns the share of the proposals that were accepted."""
    accepted = proposed = 0
    grid, process, forward, spare = target.grid, chain.process, work.forward, np.empty(len(work.forward))
    stays, states = survival(grid.timeline.widths, process.log_duration[1]), len(target.ladder.steps)
    fits = np.zeros((2, COMPONENTS)), np.zeros((2, 2, states)), np.zeros(states)
    own = process.regime, process.state, chain.component
    kept = own[0].copy(), own[1].copy(), own[2].copy()
    gps, reached = mixture.gps_error(target.fixes, errors_of(chain.theta)), 0
    switching.filter_backward(model, work.backward, work.beyond)
    steps.initialise(model.shape, model.observed[0], forward)
    for number in range(len(target.windows)):
        first, last = target.windows[number, 0], target.windows[number, 1]
        start, end, returns = grid.first_cell[first], grid.first_cell[last], last > first + 1
        if start < reached or rng.random() < _SKIPPED:
            continue
        window, current = _Window(first, last, *fits), 0.0
        if returns:
            _fit_return(target, chain, window, gps)
        else:
            window.state_fit[:] = 1.0
        switching.filter_cells(model, reached, start, forward, forward, True)
        for attempt in range(1 + (_RETURN_TRIES if returns else _GAP_TRIES)):
            if attempt:
                _propose(target, chain, transitions, stays, window, rng)
                _observe(target, chain, model, window, gps)
                proposed += 1
            tried = switching.score(model, start, end, forward, work.backward[end], spare)
            tried += math.log(_prior_over_proposal(target, chain, transitions, stays, window))
            if not attempt or tried - current > -rng.standard_exponential():
                current = tried
                accepted += attempt > 0
                _copy(grid, own, kept, window)
        _copy(grid, kept, own, window)
        _observe(target, chain, model, window, gps)
        switching.filter_cells(model, start, end, forward, forward, True)
        reached = end
    return accepted / proposed
