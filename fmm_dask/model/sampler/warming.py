"""The warm-up, which brings a chain to the posterior and tunes Hamiltonian Monte Carlo.

That is its step size, and the curvature that its directions undo.
"""

import numpy as np

from fmm_dask.model.sampler.chain import Chain, Target
from fmm_dask.model.sampler.gibbs import Moves, run_sweeps
from fmm_dask.model.sampler.priors import MOVEMENT
from fmm_dask.model.sampler.starting import are_precise

_STAGES = 24
_SETTLING = 3  # stages: the first, in which only the parameters move; and the last, for the step size alone
_TUNING = 0.15  # how fast the step size adapts
_LEAST_ROOM = 1e-4


def warm_up(target: Target, chain: Chain, sweeps: int, rng: np.random.Generator) -> None:
    # Precise fixes give good first states. The parameters settle to those before the states may bend.
    tune(target, chain, sweeps, _STAGES, rng, _SETTLING * are_precise(target.fixes))


def tune(
    target: Target, chain: Chain, sweeps: int, stages: int, rng: np.random.Generator, settling: int = 0
) -> None:
    """The directions undo the mean curvature at the ends of the later half of the stages so far.

    A posterior that presses against a bound is only as wide as the room left to it, whatever its curvature.
    """
    own, curvatures, rooms = np.ix_(np.arange(len(chain.directions)), target.informed), [], []
    floor, count = np.diag(target.prior[target.informed, 1] ** -2.0), max(sweeps // stages, 1)
    errors = chain.theta[MOVEMENT:].copy()
    for stage in range(stages):
        moves = Moves(hidden=stage >= settling)
        along = run_sweeps(target, chain, stage * count, count, _TUNING, rng, moves)[1]
        if not moves.hidden:
            chain.theta[MOVEMENT:] = errors  # which would grow to cover what the first components miss
        if np.isfinite(along).all() and stage < stages - _SETTLING:
            values, vectors = np.linalg.eigh((along + along.T) / 2)
            # Far from the mode the posterior may bend the other way, which limits a step just as much.
            root = np.linalg.solve(chain.directions[own], vectors * np.sqrt(np.abs(values)))
            curvatures.append(root @ root.T)
            rooms.append(np.abs(target.bounds.T - chain.theta).min(0)[target.informed] + _LEAST_ROOM)
            later = slice(len(rooms) // 2, None)
            mean = np.mean(curvatures[later], 0) + floor / 4 + np.diag(np.mean(rooms[later], 0) ** -2.0)
            chain.directions[own] = np.linalg.inv(np.linalg.cholesky(mean))
