"""The Gibbs sampler of the default model, with the path integrated out by the Kalman filter:

    p(kernel, parameters, hidden states, reaches, mixture components, their priors | fixes)

A sweep updates each of those given the others. Lengths are in metres from the track's centre, and time is in
typical fix intervals.
"""

import math
from contextvars import copy_context
from functools import partial

import numpy as np

from fmm_dask.model.compiled import compile_callee, compiled
from fmm_dask.model.compiled_cache import meanwhile
from fmm_dask.model.observation.mixture import SCALES
from fmm_dask.model.rate.hidden_markov import survival, transition_probabilities
from fmm_dask.model.rate.prior import update_prior
from fmm_dask.model.sampler import parameter_moves
from fmm_dask.model.sampler.chain import Chain, Target, errors_of
from fmm_dask.model.sampler.error_moves import sweep_errors
from fmm_dask.model.sampler.parameter_moves import SLOPES
from fmm_dask.model.sampler.state_moves import Workspace, make_workspace, sweep_states
from fmm_dask.model.sampler.window_moves import sweep_windows
from fmm_dask.model.statespace import steps
from fmm_dask.model.statespace.switching import Switching

# By sweep, how often in a typical interval a run of one state is cut, beyond where it ends.
_CUTS = (0.0, 1e3, 0.3, 3.0)


@compiled
def _draw_shares(counts: np.ndarray, shares: np.ndarray, rng: np.random.Generator) -> None:
    """From a Dirichlet distribution. Only a count of 0 gives a share of 0."""
    total = 0.0
    for k in range(len(counts)):
        shares[k] = max(rng.standard_gamma(counts[k]), 1e-100) if counts[k] > 0 else 0.0
        total += shares[k]
    for k in range(len(counts)):
        shares[k] /= total


@compiled
def _update_errors(
    target: Target, chain: Chain, model: Switching, work: Workspace, rng: np.random.Generator
) -> None:
    """The reaches and the components, and then their shares."""
    fixes, counts, reaches = target.fixes, target.share_prior.copy(), target.reach_prior.copy()
    for fix in range(len(fixes.group)):
        counts[fixes.group[fix], chain.component[fix]] += 1
    for cell in range(len(chain.reach)):
        reaches[chain.reach[cell]] += 1
    spare, parameters = np.empty(max(len(work.forward), len(SCALES))), errors_of(chain.theta)
    sweep_errors(
        model,
        work,
        spare,
        target.grid.first_cell,
        fixes,
        parameters,
        chain.component,
        counts,
        reaches,
        rng,
    )
    for row in range(len(counts)):
        _draw_shares(counts[row], chain.shares[row], rng)
    _draw_shares(reaches, chain.reach_shares, rng)


@compiled
def _sweeps(
    target: Target,
    chain: Chain,
    model: Switching,
    lengths: tuple[int, int],
    first: int,
    tuning: float,
    trace: np.ndarray,
    rng: np.random.Generator,
) -> None:
    grid, process, every = target.grid, chain.process, np.arange(len(chain.directions))
    work, rivals = make_workspace(model, *lengths), parameter_moves.make_rivals(target, model, lengths[0])
    parameter_moves.set_rivals(target, chain, chain.kernel[0], chain.theta, every[:0], rivals)
    parameter_moves.adopt_first(rivals, model)
    for number in range(first, first + len(trace)):
        update_prior(grid, process, rng)
        cuts, row = math.exp(-process.log_duration[0]) + _CUTS[number % len(_CUTS)], trace[number - first]
        transitions = transition_probabilities(grid, process)
        bonds = survival(grid.timeline.widths, -math.log(cuts))
        if number >= 0:
            sweep_states(model, work, grid, process, transitions, bonds, rng)
            if number % 2 == 0:
                _update_errors(target, chain, model, work, rng)
            elif number % 4 == 1 and len(target.windows):
                sweep_windows(target, chain, model, work, transitions, rng)
        parameter_moves.draw_uninformed(target, chain.theta, rng)
        row[0] = parameter_moves.update_theta(target, chain, model, rivals, number, tuning, rng)
        if len(target.log_kernel_prior) > 1:
            row[0] = parameter_moves.update_kernel(target, chain, model, rivals, row[0], rng)
        for start in range(0, len(every) * (tuning > 0), SLOPES):
            moved, slopes = every[start : start + SLOPES], row[1 + start :]
            parameter_moves.log_posterior(target, chain, chain.kernel[0], chain.theta, moved, rivals, slopes)


def _compile_later_moves(target: Target, chain: Chain, model: Switching, rng: np.random.Generator) -> None:
    """Another process is compiling `_sweeps` from its beginning, and will find these ready."""
    work = compile_callee(make_workspace, model, 0, 0)
    transitions = compile_callee(transition_probabilities, target.grid, chain.process)
    compile_callee(_update_errors, target, chain, model, work, rng)
    compile_callee(sweep_windows, target, chain, model, work, transitions, rng)
    rivals = compile_callee(parameter_moves.make_rivals, target, model, 0)
    compile_callee(parameter_moves.update_kernel, target, chain, model, rivals, 0.0, rng)
    compile_callee(parameter_moves.update_theta, target, chain, model, rivals, 0, 0.0, rng)


def run_sweeps(
    target: Target, chain: Chain, first: int, count: int, tuning: float, rng: np.random.Generator
) -> np.ndarray:
    """Advance by `count` sweeps, numbered from `first`. Those below 0 leave the cells and fixes as they are.

    Returns each one's log posterior, and while `tuning` also its gradient along the chain's directions.
    """
    (transition, *messages), timeline, ladder = (
        steps.lengths(target.shape),
        target.grid.timeline,
        target.ladder,
    )
    table = np.empty((len(timeline.widths), len(ladder.steps), transition))
    swings, observed = np.empty((len(ladder.steps), len(ladder.reaches))), np.empty((len(chain.component), 5))
    model = Switching(target.shape, timeline, table, swings, chain.process.state, chain.reach, observed)
    trace = np.full((count, 1 + len(chain.directions)), np.nan)
    context = copy_context()
    context.run(meanwhile.set, partial(_compile_later_moves, target, chain, model, rng))
    context.run(_sweeps, target, chain, model, (messages[0], messages[1]), first, tuning, trace, rng)
    return trace
