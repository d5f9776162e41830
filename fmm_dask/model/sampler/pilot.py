"""The warm-up of a long track: excerpt -> whole track -> the best of all the chains' parameters.

The longer the track, the more posterior sds lie between a chain's start and its end, and the higher the walls
between modes. So each chain's parameters are first found on an excerpt, where a sweep is cheap: its pilot.
"""

import math
from copy import deepcopy

import numpy as np

from fmm_dask.model.observation.mixture import select
from fmm_dask.model.rate.cells import grid_of_excerpt
from fmm_dask.model.sampler.chain import Chain, Target
from fmm_dask.model.sampler.gibbs import Moves, run_sweeps
from fmm_dask.model.sampler.priors import SCALE
from fmm_dask.model.sampler.schedule import Schedule
from fmm_dask.model.sampler.starting import initial_chain, nearest
from fmm_dask.model.sampler.warming import tune, warm_up

_STRETCHES, _STRETCH = 24, 125  # of an excerpt; and the fixes of each
_HELD, _TUNED = (
    0.2,
    0.4,
)  # shares of the warm-up. The chain is tuned both before and after it meets the others.
_STAGES = 8
_TRIAL = 2  # sweeps


def excerpt(target: Target, rng: np.random.Generator) -> Target:
    """The same model of at most a quarter of the fixes, in stretches spread over the whole track."""
    total = len(target.fixes.xy)
    length, parts = min(_STRETCH, total // (4 * _STRETCHES)), np.arange(_STRETCHES + 1) * total // _STRETCHES
    kept = np.add.outer(rng.integers(parts[:-1], parts[1:] - length + 1), np.arange(length)).ravel()
    windows = np.searchsorted(kept, target.windows[np.isin(target.windows, kept).all(1)])
    return target._replace(
        fixes=select(target.fixes, kept),
        grid=grid_of_excerpt(target.grid, kept),
        windows=windows[(np.diff(kept[windows]) == np.diff(windows))[:, 0]],
    )


def piloted_chain(target: Target, number: int, schedule: Schedule, rng: np.random.Generator) -> Chain:
    """A chain of the whole track, ready to meet the others."""
    part = excerpt(target, rng)
    pilot, fresh = initial_chain(part, number, rng), initial_chain(target, number, rng)
    warm_up(part, pilot, schedule.pilot, rng)
    chain = pilot._replace(
        component=fresh.component,
        process=pilot.process._replace(state=fresh.process.state, regime=fresh.process.regime),
        directions=pilot.directions * math.sqrt(len(part.fixes.xy) / len(target.fixes.xy)),
    )
    # The first states would pull the parameters straight back to where the pilot began.
    run_sweeps(target, chain, 0, round(_HELD * schedule.warm_up), 0.0, rng, Moves(parameters=False))
    tune(target, chain, round(_TUNED * schedule.warm_up), _STAGES, rng)
    return chain


def _with_parameters_of(target: Target, chain: Chain, rival: Chain) -> Chain:
    """A copy whose cells keep about their speed, even if the rival's ladder is scaled by a whole rung."""
    own, steps = (
        deepcopy(rival._replace(process=chain.process, component=chain.component)),
        target.ladder.steps,
    )
    rung = nearest(steps * math.exp(chain.theta[SCALE] - rival.theta[SCALE]), steps)
    own.process.state[:] = np.where(steps[rung] == steps, np.arange(len(steps)), rung)[chain.process.state]
    return own


def after_meeting(
    target: Target, chain: Chain, rivals: list[Chain], schedule: Schedule, rng: np.random.Generator
) -> Chain:
    """The rest of the warm-up, from whichever of the `rivals`' parameters best fit the chain's own states.

    Modes that an excerpt cannot tell apart may differ by hundreds of nats on the whole track. States favour
    the mode that they were drawn in, so by Jensen's inequality a chain leaves its own only for a better one.
    """
    tried = [_with_parameters_of(target, chain, rival) for rival in rivals]
    fits = [run_sweeps(target, own, 0, _TRIAL, 0.0, rng, Moves(hidden=False))[0][-1] for own in tried]
    best = tried[int(np.argmax(fits))]
    tune(target, best, round(_TUNED * schedule.warm_up), _STAGES, rng)
    return best
