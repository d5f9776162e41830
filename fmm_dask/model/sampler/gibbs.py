"""The Gibbs sampler of the default model, with the path integrated out by the Kalman filter:

    p(kernel, parameters, hidden states, mixture components, their priors | fixes)

A sweep updates each of those given the others. Lengths are in metres from the track's centre, and time is in
typical fix intervals.
"""

import math
from contextvars import copy_context
from functools import partial
from typing import NamedTuple

import numpy as np

from fmm_dask.model.rate.hidden_markov import survival, transition_probabilities
from fmm_dask.model.rate.prior import update_prior
from fmm_dask.model.sampler import parameter_moves
from fmm_dask.model.sampler.chain import Chain, Target
from fmm_dask.model.sampler.error_moves import draw_shares, fill_urns
from fmm_dask.model.sampler.state_moves import make_workspace, sweep_states
from fmm_dask.model.sampler.window_moves import sweep_windows
from fmm_dask.model.statespace import steps
from fmm_dask.model.statespace.blocks import find_blocks
from fmm_dask.model.statespace.switching import Switching
from fmm_dask.numerics.cache import meanwhile
from fmm_dask.numerics.compiled import compile_callee, compiled

# By sweep, how often in a typical interval a run of one state is cut, beyond where it ends.
_CUTS = (0.0, 0.3, 0.0, 10.0)
_PLAIN_SWEEPS = 64  # of a warm-up, before the weights are near enough to be reflected
_WINDOW_SWEEPS = 4  # from each sweep of the windows to the next

STEPS = ("durations", "coefficients", "states", "components", "windows", "parameters", "kernel")
_DURATIONS, _COEFFICIENTS, _STATES, _COMPONENTS, _WINDOWS, _PARAMETERS, _KERNEL = range(len(STEPS))


class Sweeps(NamedTuple):
    """What some sweeps report."""

    log_posterior: np.ndarray  # (sweep,)
    acceptance: (
        np.ndarray
    )  # (sweep, step) the share of what a step tried that moved; NaN where it did not run
    curvature: np.ndarray  # at the end, while tuning; see `parameter_moves.find_curvature`


@compiled
def _sweeps(
    target: Target,
    chain: Chain,
    model: Switching,
    messages: tuple[np.ndarray, np.ndarray, int],
    first: int,
    hidden: bool,
    tuning: float,
    out: Sweeps,
    rng: np.random.Generator,
) -> None:
    grid, process, states = target.grid, chain.process, len(target.ladder.steps)
    work, blocks = make_workspace(model, grid, *messages), find_blocks(grid.timeline, process.state, states)
    batch = parameter_moves.make_batch(model, blocks, len(work.forward))
    parameter_moves.set_batch(target, chain, chain.kernel[0], chain.theta, np.empty(0, np.int64), batch)
    parameter_moves.adopt_first(target, chain, batch, model)
    for number in range(first, first + len(out.log_posterior)):
        accepted = out.acceptance[number - first]
        reflect = not tuning or number >= _PLAIN_SWEEPS
        # The backward messages are stale here, and lend their memory: a long track's is slow to allocate.
        accepted[_DURATIONS], accepted[_COEFFICIENTS] = update_prior(
            grid, process, target.ladder.rest, reflect, work.backward, rng
        )
        if hidden:
            cuts = math.exp(-process.log_duration[0]) + _CUTS[number % len(_CUTS)]
            bonds = survival(grid.timeline.widths, -math.log(cuts))
            transitions, urns = transition_probabilities(grid, process), fill_urns(target, chain)
            accepted[_STATES], accepted[_COMPONENTS] = sweep_states(
                model, work, grid, process, transitions, bonds, chain.state_phase, urns, rng
            )
            draw_shares(urns, chain, rng)
            if number % _WINDOW_SWEEPS == 1 and len(target.windows):
                accepted[_WINDOWS] = sweep_windows(target, chain, model, work, transitions, rng)
            batch = parameter_moves.with_blocks(batch, find_blocks(grid.timeline, process.state, states))
        parameter_moves.draw_uninformed(target, chain.theta, rng)
        value, accepted[_PARAMETERS] = parameter_moves.update_theta(
            target, chain, model, batch, number, tuning, rng
        )
        if len(target.log_kernel_prior) > 1:
            value, accepted[_KERNEL] = parameter_moves.update_kernel(target, chain, model, batch, value, rng)
        out.log_posterior[number - first] = value
    if tuning:
        parameter_moves.find_curvature(target, chain, batch, out.curvature)


def _compile_later_moves(
    target: Target, chain: Chain, model: Switching, messages: tuple, rng: np.random.Generator
) -> None:
    """Another process is compiling `_sweeps` from its beginning, and will find these ready."""
    work = compile_callee(make_workspace, model, target.grid, *messages)
    transitions = compile_callee(transition_probabilities, target.grid, chain.process)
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
) -> Sweeps:
    """Advance by `count` sweeps, numbered from `first`. Without `hidden`, the states and components stay."""
    (transition, forward, backward), timeline = steps.lengths(target.shape), target.grid.timeline
    table = np.empty((len(timeline.widths), len(target.ladder.steps), transition))
    observed = np.empty((len(chain.component), steps.OBSERVATION))
    model = Switching(target.shape, timeline, table, chain.process.state, observed)
    messages = np.empty((len(model.state) + 1, backward)), np.empty((len(observed), backward)), forward
    curvature = np.full((len(chain.inverse_mass_factor),) * 2, np.nan)
    out = Sweeps(np.empty(count), np.full((count, len(STEPS)), np.nan), curvature)
    context = copy_context()
    context.run(meanwhile.set, partial(_compile_later_moves, target, chain, model, messages, rng))
    context.run(_sweeps, target, chain, model, messages, first, hidden, tuning, out, rng)
    return out
