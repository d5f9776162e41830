"""The Gibbs sampler of the default model, with the path integrated out by the Kalman filter:

    p(kernel, parameters, hidden states, mixture components, their priors | fixes)

A sweep updates each of those given the others. Lengths are in metres from the track's centre, and time is in
typical fix intervals.
"""

import math
from contextvars import copy_context
from functools import partial

import numpy as np

from fmm_dask.model.rate.hidden_markov import survival, transition_probabilities
from fmm_dask.model.rate.prior import update_prior
from fmm_dask.model.sampler import parameter_moves
from fmm_dask.model.sampler.chain import Chain, Target
from fmm_dask.model.sampler.error_moves import sweep_errors
from fmm_dask.model.sampler.state_moves import make_workspace, sweep_states
from fmm_dask.model.sampler.window_moves import sweep_windows
from fmm_dask.model.statespace import steps
from fmm_dask.model.statespace.blocks import find_blocks
from fmm_dask.model.statespace.switching import Switching
from fmm_dask.numerics.cache import meanwhile
from fmm_dask.numerics.compiled import compile_callee, compiled

# By sweep, how often in a typical interval a run of one state is cut, beyond where it ends.
_CUTS = (0.0, 1e3, 0.3, 3.0)


@compiled
def _sweeps(
    target: Target,
    chain: Chain,
    model: Switching,
    lengths: tuple[int, int],
    first: int,
    hidden: bool,
    tuning: float,
    trace: np.ndarray,
    curvature: np.ndarray,
    rng: np.random.Generator,
) -> None:
    grid, process, states = target.grid, chain.process, len(target.ladder.steps)
    work, blocks = make_workspace(model, *lengths), find_blocks(grid.timeline, process.state, states)
    batch = parameter_moves.make_batch(model, blocks, lengths[0])
    parameter_moves.set_batch(target, chain, chain.kernel[0], chain.theta, np.empty(0, np.int64), batch)
    parameter_moves.adopt_first(batch, model)
    for number in range(first, first + len(trace)):
        update_prior(grid, process, target.ladder.rest, rng)
        cuts = math.exp(-process.log_duration[0]) + _CUTS[number % len(_CUTS)]
        transitions = transition_probabilities(grid, process)
        bonds = survival(grid.timeline.widths, -math.log(cuts))
        if hidden:
            sweep_errors(target, chain, model, work, rng)
            sweep_states(model, work, grid, process, transitions, bonds, rng)
            if number % 4 == 1 and len(target.windows):
                sweep_windows(target, chain, model, work, transitions, rng)
            batch = parameter_moves.with_blocks(batch, find_blocks(grid.timeline, process.state, states))
        parameter_moves.draw_uninformed(target, chain.theta, rng)
        value = parameter_moves.update_theta(target, chain, model, batch, number, tuning, rng)
        if len(target.log_kernel_prior) > 1:
            value = parameter_moves.update_kernel(target, chain, model, batch, value, rng)
        trace[number - first] = value
    if tuning:
        parameter_moves.find_curvature(target, chain, batch, curvature)


def _compile_later_moves(target: Target, chain: Chain, model: Switching, rng: np.random.Generator) -> None:
    """Another process is compiling `_sweeps` from its beginning, and will find these ready."""
    work = compile_callee(make_workspace, model, 0, 0)
    transitions = compile_callee(transition_probabilities, target.grid, chain.process)
    compile_callee(sweep_errors, target, chain, model, work, rng)
    compile_callee(sweep_windows, target, chain, model, work, transitions, rng)
    blocks = compile_callee(find_blocks, model.timeline, model.state, 0)
    batch = compile_callee(parameter_moves.make_batch, model, blocks, 0)
    compile_callee(parameter_moves.update_kernel, target, chain, model, batch, 0.0, rng)
    compile_callee(parameter_moves.update_theta, target, chain, model, batch, 0, 0.0, rng)


def run_sweeps(
    target: Target,
    chain: Chain,
    first: int,
    count: int,
    tuning: float,
    rng: np.random.Generator,
    hidden: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """Advance by `count` sweeps, numbered from `first`. Without `hidden`, the states and components stay.

    Returns each one's log posterior, and while `tuning` the curvature at the end.
    """
    (transition, *messages), timeline, ladder = (
        steps.lengths(target.shape),
        target.grid.timeline,
        target.ladder,
    )
    table = np.empty((len(timeline.widths), len(ladder.steps), transition))
    observed = np.empty((len(chain.component), steps.OBSERVATION))
    model = Switching(target.shape, timeline, table, chain.process.state, observed)
    trace, curvature = np.empty(count), np.full((len(chain.inverse_mass_factor),) * 2, np.nan)
    context = copy_context()
    context.run(meanwhile.set, partial(_compile_later_moves, target, chain, model, rng))
    lengths = messages[0], messages[1]
    context.run(_sweeps, target, chain, model, lengths, first, hidden, tuning, trace, curvature, rng)
    return trace, curvature
