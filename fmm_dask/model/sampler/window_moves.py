"""Independence Metropolis steps that redraw a whole window of cells: its regimes, states and inner error.

    acceptance = likelihood ratio * ratio of the transitions out of the window * ratio of prior / proposal

Some windows have two explanations with nothing likely between them. In a long gap the animal rested or it
roamed, and the proposal is the prior. Where one fix lies far from two at the same spot, half the proposals
say that it stayed there, and give that fix a wide component. The others say that it travelled, and lean
towards the states that fit its steps.

A trip of several fixes needs no window, since `excursions.find_trips` draws both its explanations alike.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.compiled import compiled, compiled_in_place
from fmm_dask.model.distributions import choose
from fmm_dask.model.observation import mixture
from fmm_dask.model.observation.mixture import LAGS, SCALES, UNLAGGED, Fixes
from fmm_dask.model.rate.cells import Grid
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

_SHORTEST_GAP, _LONGEST_RETURN = 2.8, 10.0  # typical intervals
_SAME_SPOT = 0.15  # of the distance away
_NEAREST_SPIKE = 10  # usual errors
_GAP_TRIES, _RETURN_TRIES = 2, 10
_SLOWEST = -9.0  # the least that a step's log density counts as, below its greatest
_SKIPPED = 0.2  # so that a window does not always shut out those that it overlaps


def find_windows(grid: Grid, fixes: Fixes, error: float, share_prior: np.ndarray) -> np.ndarray:
    """(window, 2) their first and last fixes, in order. A fix inside is from GPS, and cannot lag."""
    times = grid.edges[grid.first_cell]
    gaps = np.flatnonzero((np.diff(times) >= _SHORTEST_GAP) & (np.diff(grid.first_cell) > 1))
    away, back = (np.hypot(*(later - fixes.xy[:-2]).T) for later in (fixes.xy[1:-1], fixes.xy[2:]))
    spikes = np.flatnonzero((back < _SAME_SPOT * away) & (away > _NEAREST_SPIKE * error))
    scaled = share_prior[GPS, 1:].any() and not share_prior[GPS, LAGS > 0].any()
    short = times[spikes + 2] - times[spikes] <= _LONGEST_RETURN
    spikes = spikes[(fixes.group[spikes + 1] == GPS) & scaled & short]
    return np.unique(np.vstack([np.add.outer(gaps, [0, 1]), np.add.outer(spikes, [0, 2])]), axis=0)


class _Window(NamedTuple):
    start: int  # cell
    end: int
    spike: int  # the fix inside, or -1
    component_fit: np.ndarray  # (component,) how well each explains the spike, summing to 1
    state_fit: np.ndarray  # (2, state) and each state the steps to it and from it
    odds: np.ndarray  # (state,) scratch space


@compiled_in_place
def _fit_spike(target: Target, window: _Window, gps_variance: float) -> None:
    grid, xy, sizes, fit = target.grid, target.fixes.xy, target.ladder.steps, window.component_fit
    error, total = gps_variance * target.fixes.stated[window.spike, 0], 0.0
    for side in range(1, -1, -1):
        fix = window.spike + side
        step = (xy[fix, 0] - xy[fix - 1, 0]) ** 2 + (xy[fix, 1] - xy[fix - 1, 1]) ** 2
        start, end = grid.first_cell[fix - 1], grid.first_cell[fix]
        for state in range(len(sizes)):
            # The cells share the step's density. A slow one may leave the step to the others.
            expected = sizes[state] ** 2 * (grid.edges[end] - grid.edges[start])
            half = (step / 2 + error) / (expected / 2 + error)
            density = max(math.log(half) + 1 - half, _SLOWEST if half > 1 else -math.inf)
            window.state_fit[side, state] = math.exp(density / (end - start))
    for k in range(1, UNLAGGED):
        # The floor keeps a distance beyond all the scales from leaving none.
        factor, added = mixture.widening(target.fixes, window.spike, k)
        relative = step / (factor * error + added)
        fit[k] = relative * math.exp(-relative / 2) + 1e-12 * SCALES[k] ** 2
        total += fit[k]
    for k in range(1, UNLAGGED):
        fit[k] /= total


@compiled_in_place
def _fitted_odds(
    grid: Grid, process: RateProcess, transitions: Transitions, cell: int, window: _Window
) -> float:
    """Fill in the odds of the cell's states, given the one before. Returns their sum."""
    fit, total = window.state_fit[int(cell >= grid.first_cell[window.spike])], 0.0
    for state in range(len(fit)):
        window.odds[state] = fit[state] * transition_into(grid, process, transitions, cell, state)
        total += window.odds[state]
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
    grid, process, spike = target.grid, chain.process, window.spike
    travelled = spike >= 0 and rng.random() < 0.5
    for cell in range(window.start, window.end):
        stay, uniform = held_into(grid, stays, cell), rng.random()
        fresh = int((uniform - stay) / (1 - stay) * REGIMES) if uniform >= stay else -1
        process.regime[cell] = process.regime[cell - 1] if fresh < 0 else min(fresh, REGIMES - 1)
        if travelled:
            total = _fitted_odds(grid, process, transitions, cell, window)
            process.state[cell] = choose(window.odds, total * rng.random())
        else:
            process.state[cell] = draw_state(grid, process, transitions, cell, rng.random())
    if spike >= 0:
        odds = chain.shares[target.fixes.row[spike]] if travelled else window.component_fit
        chain.component[spike] = choose(odds, rng.random())


@compiled_in_place
def _prior_over_proposal(
    target: Target, chain: Chain, transitions: Transitions, stays: np.ndarray, window: _Window
) -> float:
    grid, process, end, ratio, travelled = target.grid, chain.process, window.end, 1.0, 1.0
    if end < len(process.regime):
        stay = held_into(grid, stays, end)
        ratio = (1 - stay) / REGIMES + stay * (process.regime[end] == process.regime[end - 1])
        ratio *= transition_into(grid, process, transitions, end, process.state[end])
    if window.spike < 0:
        return ratio
    component = chain.component[window.spike]
    share = chain.shares[target.fixes.row[window.spike], component]
    for cell in range(window.start, end):
        fit = window.state_fit[int(cell >= grid.first_cell[window.spike]), process.state[cell]]
        travelled *= fit / _fitted_odds(grid, process, transitions, cell, window)
    return ratio / (window.component_fit[component] / share + travelled) if share else 0.0


@compiled_in_place
def _copy(one: tuple[np.ndarray, ...], other: tuple[np.ndarray, ...], window: _Window) -> None:
    """Regimes, states and components."""
    for cell in range(window.start, window.end):
        other[0][cell], other[1][cell] = one[0][cell], one[1][cell]
    if window.spike >= 0:
        other[2][window.spike] = one[2][window.spike]


@compiled_in_place
def _observe(target: Target, chain: Chain, model: Switching, fix: int, gps_variance: float) -> None:
    if fix >= 0:
        usual = mixture.usual_covariance(target.fixes, errors_of(chain.theta), gps_variance, fix)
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
    stays, states = survival(grid.timeline.widths, process.log_duration[1]), len(target.ladder.steps)
    fits = np.zeros(len(SCALES)), np.zeros((2, states)), np.zeros(states)
    own = process.regime, process.state, chain.component
    kept = own[0].copy(), own[1].copy(), own[2].copy()
    gps_variance, reached = math.exp(2 * errors_of(chain.theta).log_gps_factor), 0
    switching.filter_backward(model, work.backward, True)
    steps.initialise(model.shape, model.observed[0], forward)
    for number in range(len(target.windows)):
        first, last = target.windows[number, 0], target.windows[number, 1]
        start, end, spike = (
            grid.first_cell[first],
            grid.first_cell[last],
            last - 1 if last > first + 1 else -1,
        )
        if start < reached or rng.random() < _SKIPPED:
            continue
        window, current = _Window(start, end, spike, *fits), 0.0
        if spike >= 0:
            _fit_spike(target, window, gps_variance)
        switching.filter_cells(model, reached, start, forward, forward, True)
        for attempt in range(1 + (_GAP_TRIES if spike < 0 else _RETURN_TRIES)):
            if attempt:
                _propose(target, chain, transitions, stays, window, rng)
                _observe(target, chain, model, spike, gps_variance)
            tried = switching.score(model, start, end, forward, work.backward[end], spare, False)
            tried += math.log(_prior_over_proposal(target, chain, transitions, stays, window))
            if not attempt or tried - current > -rng.standard_exponential():
                current = tried
                _copy(own, kept, window)
        _copy(kept, own, window)
        _observe(target, chain, model, spike, gps_variance)
        switching.filter_cells(model, start, end, forward, forward, True)
        reached = end
