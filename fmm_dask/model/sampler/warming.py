"""The warm-up, which brings a chain to the posterior and tunes Hamiltonian Monte Carlo.

That is its step size, and its mass matrix.
"""

from copy import deepcopy

import numpy as np

from fmm_dask.model.kernels.dynamics import steps_of
from fmm_dask.model.sampler.chain import Chain, Target
from fmm_dask.model.sampler.gibbs import run_sweeps
from fmm_dask.model.sampler.starting import nearest_state
from fmm_dask.model.sampler.target import are_precise
from fmm_dask.model.specification import MOVEMENT, SCALE

_STAGES = 24
_SETTLING = 3  # stages: the first, in which only the parameters move; and the last, for the step size alone
_TUNING = 0.15  # how fast the step size adapts
_LEAST_DISTANCE = 1e-4
_TRIAL = 2  # sweeps
_CLEARLY_BETTER = 10.0  # in log odds; chains of one mode differ by up to 4
_AFTER_A_MOVE = 96  # sweeps of warm-up, at least


def warm_up(target: Target, chain: Chain, sweeps: int, rng: np.random.Generator) -> None:
    # Precise fixes give good first states. The parameters settle to those before the states may bend.
    _tune(target, chain, sweeps, _SETTLING * are_precise(target.fixes), rng)


def _with_parameters_of(target: Target, chain: Chain, other: Chain) -> Chain:
    """A copy whose cells keep about their speed, even if the other's ladder is scaled by a whole rung."""
    ladder, own = target.ladder, deepcopy(other._replace(process=chain.process, component=chain.component))
    before, after = (steps_of(ladder, one.theta[SCALE]) for one in (chain, other))
    rung = nearest_state(before, ladder._replace(steps=after))
    own.process.state[:] = np.where(after[rung] == after, np.arange(len(after)), rung)[chain.process.state]
    return own


def _gain(target: Target, chain: Chain, other: Chain, rng: np.random.Generator) -> float:
    """The log posterior of the chain's states under the other's parameters, less that under its own."""
    fits = [
        run_sweeps(target, _with_parameters_of(target, chain, one), 0, _TRIAL, 0.0, rng, hidden=False)
        for one in (other, chain)
    ]
    return fits[0].log_posterior[-1] - fits[1].log_posterior[-1]


def meet(target: Target, chain: Chain, chains: list[Chain], sweeps: int, rng: np.random.Generator) -> Chain:
    """A second warm-up of `sweeps`, from another of the `chains`' parameters if those are clearly better.

    On a long track a chain can lag far behind, or keep to a mode that is worse by tens of nats. States favour
    the mode that they were drawn in, so two chains swap parameters, and half the difference of their gains
    estimates the log odds of the modes. This is Crooks's relation, for normal work.
    """
    others = [other for other in chains if other is not chain]
    odds = [(_gain(target, chain, other, rng) - _gain(target, other, chain, rng)) / 2 for other in others]
    moves = max(odds) > _CLEARLY_BETTER
    best = _with_parameters_of(target, chain, others[int(np.argmax(odds))] if moves else chain)
    if moves or sweeps:
        _tune(target, best, max(sweeps, _AFTER_A_MOVE * moves), 0, rng)
    return best


def _tune(target: Target, chain: Chain, sweeps: int, settling: int, rng: np.random.Generator) -> None:
    """The mass matrix is the mean curvature at the ends of the later half of the stages so far.

    A posterior that presses against a bound is only as wide as its distance to that, whatever its curvature.
    """
    own, curvatures, distances = np.ix_(np.arange(len(chain.inverse_mass_factor)), target.informed), [], []
    floor, count = np.diag(target.prior[target.informed, 1] ** -2.0), max(sweeps // _STAGES, 1)
    errors = chain.theta[MOVEMENT:].copy()
    for stage in range(_STAGES):
        along = run_sweeps(target, chain, stage * count, count, _TUNING, rng, stage >= settling).curvature
        # The error would grow to cover what the first components miss. But a drift must be learned before
        # the states may bend, or slow ones would take its place.
        if stage < settling and not target.shape.drift:
            chain.theta[MOVEMENT:] = errors
        if np.isfinite(along).all() and stage < _STAGES - _SETTLING:
            values, vectors = np.linalg.eigh((along + along.T) / 2)
            # Far from the mode the posterior may bend the other way, which limits a step just as much.
            root = np.linalg.solve(chain.inverse_mass_factor[own], vectors * np.sqrt(np.abs(values)))
            curvatures.append(root @ root.T)
            distances.append(np.abs(target.bounds.T - chain.theta).min(0)[target.informed] + _LEAST_DISTANCE)
            later = slice(len(distances) // 2, None)
            mean = np.mean(curvatures[later], 0) + floor / 4 + np.diag(np.mean(distances[later], 0) ** -2.0)
            chain.inverse_mass_factor[own] = np.linalg.inv(np.linalg.cholesky(mean))
