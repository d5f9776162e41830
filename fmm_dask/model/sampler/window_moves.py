"""Independence Metropolis steps that redraw a whole window of cells: its regimes, states, reaches and errors.

    acceptance = likelihood ratio * ratio of the transitions out of the window * ratio of prior / proposal

Some windows have two explanations with nothing likely between them. In a long gap the animal rested or it
roamed, and the proposal is the prior. Where one fix lies far from two at the same spot, half the proposals
say that it stayed there, and make that fix an excursion or an outlier. The others say that it travelled, and
lean towards the states that fit its steps.

A trip of several fixes gets no window. The likelihood can prefer an excursion at each of them, which would
send a bird home between each two fixes. The chains start such a trip as travel, and seldom leave that.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.compiled import compiled, compiled_in_place
from fmm_dask.model.distributions import choose
from fmm_dask.model.observation import mixture
from fmm_dask.model.observation.mixture import LAGS, SCALES, Fixes
from fmm_dask.model.rate.cells import CELLS_PER_INTERVAL, Grid
from fmm_dask.model.rate.hidden_markov import (
    REGIMES,
    RateProcess,
    Transitions,
    draw_state,
    held_into,
    survival,
    transition_into,
)
from fmm_dask.model.sampler.chain import Chain, Target, errors_of
from fmm_dask.model.sampler.state_moves import Workspace
from fmm_dask.model.statespace import steps, switching
from fmm_dask.model.statespace.switching import Switching
from fmm_dask.sensors import GPS

_SHORTEST_GAP, _LONGEST_RETURN = 3 * CELLS_PER_INTERVAL, 10 * CELLS_PER_INTERVAL  # cells
_SAME_SPOT = 0.15  # of the distance away
_GAP_TRIES, _RETURN_TRIES = 2, 10
_OUTLIER = 0.25  # the share of outliers among those
_UNLAGGED = int(np.argmax(LAGS > 0))  # the first components
_SLOWEST = -9.0  # the least that a step's log density counts as, below its greatest
_SKIPPED = 0.2  # so that a window does not always shut out those that it overlaps


def find_windows(grid: Grid, fixes: Fixes, reaches: np.ndarray, share_prior: np.ndarray) -> np.ndarray:
    """(window, 2) their first and last fixes, in order. A fix inside is from GPS, and cannot lag."""
    gaps = np.flatnonzero(np.diff(grid.first_cell) >= _SHORTEST_GAP)
    away, back = (np.hypot(*(later - fixes.xy[:-2]).T) for later in (fixes.xy[1:-1], fixes.xy[2:]))
    spikes = np.flatnonzero((back < _SAME_SPOT * away) & (away > 2 * np.append(reaches, np.inf)[1]))
    plain = (fixes.group[spikes + 1] == GPS) & ~share_prior[GPS, LAGS > 0].any()
    spikes = spikes[plain & (grid.first_cell[spikes + 2] - grid.first_cell[spikes] <= _LONGEST_RETURN)]
    return np.unique(np.vstack([np.add.outer(gaps, [0, 1]), np.add.outer(spikes, [0, 2])]), axis=0)


class _Window(NamedTuple):
    first: int  # fix
    last: int
    # For each later fix, how well each explains its distance from the first, or from the one before.
    reach_fit: np.ndarray  # (fix, reach), summing to 1
    component_fit: np.ndarray  # (fix, component), likewise
    state_fit: np.ndarray  # (fix, state)
    odds: np.ndarray  # (state,) scratch space


@compiled_in_place
def _fit_sizes(squared: float, sizes: np.ndarray, out: np.ndarray) -> None:
    """Never the first size. The floor keeps a distance beyond them all from leaving none."""
    total = 0.0
    for k in range(1, len(out)):
        relative = squared / sizes[k] ** 2
        out[k] = relative * math.exp(-relative / 2) + 1e-12 * (sizes[k] / sizes[1]) ** 2
        total += out[k]
    for k in range(1, len(out)):
        out[k] /= total


@compiled_in_place
def _fit_window(target: Target, window: _Window, variance: float) -> None:
    """`variance` is the square of the GPS factor."""
    grid, xy, sizes = target.grid, target.fixes.xy, target.ladder.steps
    for place, fix in enumerate(range(window.first + 1, window.last + 1)):
        error, away, step = variance * target.fixes.stated[fix, 0], 0.0, 0.0
        for axis in range(2):
            away += (xy[fix, axis] - xy[window.first, axis]) ** 2
            step += (xy[fix, axis] - xy[fix - 1, axis]) ** 2
        _fit_sizes(away, target.ladder.reaches, window.reach_fit[place])
        _fit_sizes(away / error, SCALES, window.component_fit[place, :_UNLAGGED])
        start, end = grid.first_cell[fix - 1], grid.first_cell[fix]
        for state in range(len(sizes)):
            # The cells share the step's density. A slow one may leave the step to the others.
            half = (step / 2 + error) / (
                sizes[state] ** 2 * (grid.edges[end] - grid.edges[start]) / 2 + error
            )
            density = max(math.log(half) + 1 - half, _SLOWEST if half > 1 else -math.inf)
            window.state_fit[place, state] = math.exp(density / (end - start))


@compiled_in_place
def _fitted_odds(
    grid: Grid, process: RateProcess, transitions: Transitions, cell: int, fit: np.ndarray, out: np.ndarray
) -> float:
    """Of the cell's states, given the one before. Returns their sum."""
    hold, total = held_into(grid, transitions.hold, cell), 0.0
    fresh = transitions.fresh[process.regime[cell], grid.design_row[cell]]
    for state in range(len(out)):
        out[state] = fit[state] * ((1 - hold) * fresh[state] + hold * (state == process.state[cell - 1]))
        total += out[state]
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
    grid, process = target.grid, chain.process
    travelled = window.last > window.first + 1 and rng.random() < 0.5
    for place, fix in enumerate(range(window.first + 1, window.last + 1)):
        for cell in range(grid.first_cell[fix - 1], grid.first_cell[fix]):
            stay, uniform = held_into(grid, stays, cell), rng.random()
            process.regime[cell] = process.regime[cell - 1] if uniform < stay else uniform > (1 + stay) / 2
            if travelled:
                total = _fitted_odds(grid, process, transitions, cell, window.state_fit[place], window.odds)
                process.state[cell] = choose(window.odds, total * rng.random())
            else:
                process.state[cell] = draw_state(grid, process, transitions, cell, rng.random())
            chain.reach[cell] = choose(chain.reach_shares, rng.random())
        if fix < window.last:
            chain.component[fix] = choose(chain.shares[GPS], rng.random())
            if not travelled and rng.random() < _OUTLIER:
                chain.component[fix] = choose(window.component_fit[place], rng.random())
            elif not travelled:
                chain.reach[grid.first_cell[fix] - 1] = choose(window.reach_fit[place], rng.random())


@compiled_in_place
def _prior_over_proposal(
    grid: Grid, chain: Chain, transitions: Transitions, stays: np.ndarray, window: _Window
) -> float:
    process, end = chain.process, grid.first_cell[window.last]
    ratio, stayed, travelled = transition_into(grid, process, transitions, end), 1.0, 1.0
    if end < len(process.regime):
        stay = held_into(grid, stays, end)
        ratio *= (1 - stay) / REGIMES + stay * (process.regime[end] == process.regime[end - 1])
    if window.last == window.first + 1:
        return ratio
    for place, fix in enumerate(range(window.first + 1, window.last + 1)):
        fit = window.state_fit[place]
        for cell in range(grid.first_cell[fix - 1], grid.first_cell[fix]):
            travelled *= fit[process.state[cell]] / _fitted_odds(
                grid, process, transitions, cell, fit, window.odds
            )
        if fix < window.last:
            reach, component = chain.reach[grid.first_cell[fix] - 1], chain.component[fix]
            if not chain.shares[GPS, component]:
                return 0.0
            excursion = window.reach_fit[place, reach] / chain.reach_shares[reach]
            outlier = window.component_fit[place, component] / chain.shares[GPS, component]
            stayed *= (1 - _OUTLIER) * excursion + _OUTLIER * outlier
    return ratio / (stayed + travelled)


@compiled_in_place
def _copy(one: tuple[np.ndarray, ...], other: tuple[np.ndarray, ...], grid: Grid, window: _Window) -> None:
    """Regimes, states, reaches and components."""
    for part in range(3):
        for cell in range(grid.first_cell[window.first], grid.first_cell[window.last]):
            other[part][cell] = one[part][cell]
    for fix in range(window.first, window.last):
        other[3][fix] = one[3][fix]


@compiled_in_place
def _observe(target: Target, chain: Chain, model: Switching, window: _Window, variance: float) -> None:
    for fix in range(window.first + 1, window.last):
        usual = mixture.usual_covariance(target.fixes, errors_of(chain.theta), variance, fix)
        mixture.observe(target.fixes, fix, chain.component[fix], usual, model.observed[fix])


@compiled
def sweep_windows(
    target: Target,
    chain: Chain,
    model: Switching,
    work: Workspace,
    transitions: Transitions,
    rng: np.random.Generator,
) -> None:
    grid, process, forward, spare = target.grid, chain.process, work.forward, np.empty(len(work.forward))
    stays, reached, (states, reaches) = (
        survival(grid.timeline.widths, process.log_duration[1]),
        0,
        model.swings.shape,
    )
    rows = 2
    fits = (
        np.zeros((rows, reaches)),
        np.zeros((rows, len(SCALES))),
        np.zeros((rows, states)),
        np.zeros(states),
    )
    own = process.regime, process.state, chain.reach, chain.component
    kept = own[0].copy(), own[1].copy(), own[2].copy(), own[3].copy()
    variance = math.exp(2 * errors_of(chain.theta).log_gps_factor)
    switching.filter_backward(model, work.backward, True)
    steps.initialise(model.shape, model.observed[0], forward)
    for number in range(len(target.windows)):
        window = _Window(target.windows[number, 0], target.windows[number, 1], *fits)
        start, end, current = grid.first_cell[window.first], grid.first_cell[window.last], 0.0
        if start < reached or rng.random() < _SKIPPED:
            continue
        _fit_window(target, window, variance)
        switching.filter_cells(model, reached, start, forward, forward, True)
        for attempt in range(1 + (_GAP_TRIES if window.last == window.first + 1 else _RETURN_TRIES)):
            if attempt:
                _propose(target, chain, transitions, stays, window, rng)
                _observe(target, chain, model, window, variance)
            tried = switching.score(model, start, end, forward, work.backward[end], spare, False)
            tried += math.log(_prior_over_proposal(grid, chain, transitions, stays, window))
            if not attempt or tried - current > -rng.standard_exponential():
                current = tried
                _copy(own, kept, grid, window)
        _copy(kept, own, grid, window)
        _observe(target, chain, model, window, variance)
        switching.filter_cells(model, start, end, forward, forward, True)
        reached = end
