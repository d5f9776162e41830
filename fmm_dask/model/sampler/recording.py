"""Running a chain in rounds, and what is kept of each draw.

A draw holds its switching linear system, from which paths are predicted, and the quantities that are
reported. Those are worked out from a path drawn with it, or averaged over its time.
"""

import math

import numpy as np

from fmm_dask.model.candidates.averaging import rate_band
from fmm_dask.model.kernels.dynamics import Movement, realise, speed_and_turning
from fmm_dask.model.kernels.shapes import Family
from fmm_dask.model.rate.trips import with_round_trips
from fmm_dask.model.sampler.chain import Chain, Target
from fmm_dask.model.sampler.gibbs import run_sweeps
from fmm_dask.model.sampler.paths import observations
from fmm_dask.model.sampler.priors import MOVEMENT
from fmm_dask.model.sampler.schedule import Schedule
from fmm_dask.model.sampler.starting import are_precise
from fmm_dask.model.statespace import switching_smoother as smoother
from fmm_dask.sensors import GPS

CHAINS = 4
PROBES = 20  # evenly spread times, at which the path and activity are diagnosed
_RAYLEIGH_MEDIAN = math.sqrt(2 * math.log(2))

Arrays = dict[str, np.ndarray]


def sample_round(target: Target, chain: Chain, draws: int, thinning: int, rng: np.random.Generator) -> Arrays:
    """Advance the chain, and return its draws stacked by name."""
    grid, records = target.grid, []
    pieces = smoother.split(grid.timeline, grid.edges, range(len(grid.width)), grid.edges[:1])[0]
    for draw in range(draws):
        log_posterior = run_sweeps(target, chain, draw * thinning, thinning, 0.0, rng)[-1, 0]
        records.append(_record(target, chain, pieces, rng) | {"log_posterior": log_posterior})
    return {name: np.array([record[name] for record in records]) for name in records[0]}


def _record(target: Target, chain: Chain, pieces: smoother.Pieces, rng: np.random.Generator) -> dict:
    fixes, grid, shape, kernel = target.fixes, target.grid, target.shape, chain.kernel[0]
    movement, state, reach = Movement(*chain.theta[:MOVEMENT]), chain.process.state.copy(), chain.reach.copy()
    systems, swings = realise(
        target.kernels, kernel, movement, target.ladder, len(shape[0]), len(shape[2]) == 2
    )
    if not are_precise(fixes):
        state = with_round_trips(grid, target.ladder.steps, state, rng)
    observed = observations(fixes, chain.theta[MOVEMENT:], chain.component)
    process = smoother.Process(shape, systems, swings, state, reach, observed)
    path, velocity = np.hsplit(smoother.smooth(process, pieces, smoother.open_ends(process), rng)[0], 2)
    starts = np.linspace(0, max(grid.edges[-1] - 1, 0), len(grid.width))
    whole = [np.interp(starts + 1, grid.edges, axis) - np.interp(starts, grid.edges, axis) for axis in path.T]
    brownian = target.kernels.family[kernel] == Family.BROWNIAN
    steps, moves = np.hypot(*np.diff(path, axis=0).T), grid.width > 0
    probed = np.searchsorted(grid.edges, grid.edges[-1] * (np.arange(PROBES) + 0.5) / PROBES)
    coarse = fixes.group != GPS
    missed = np.hypot(*(fixes.xy - path[grid.first_cell])[coarse].T)
    return _at_average_activity(target, kernel, movement, systems, chain.process.state) | {
        "kernel": kernel,
        "systems": systems,
        "swings": swings,
        "state": state,
        "reach": reach,
        "component": chain.component.copy(),
        "shares": chain.shares.copy(),
        "error_parameters": chain.theta[MOVEMENT:].copy(),
        "coefficients": chain.process.coefficients.copy(),
        "step_sd": math.sqrt(np.mean(np.square(whole))),
        "distance": steps.sum() if brownian else np.hypot(*velocity[1:].T) @ grid.width,
        "rate": (steps[moves] / grid.width[moves] * (grid.edges[-1] / steps.sum())).astype(np.float32),
        "path": path[probed].sum(1),
        "activity": steps[probed - 1] / steps.sum(),
        "coarse_error": np.median(missed) / _RAYLEIGH_MEDIAN if coarse.any() else math.nan,
    }


def _at_average_activity(
    target: Target, kernel: int, movement: Movement, systems: np.ndarray, state: np.ndarray
) -> dict[str, float]:
    """The kernel's parameters at the root mean square step. One that it lacks is NaN."""
    ladder, family, time = target.ladder, target.kernels.family[kernel], target.grid.width
    shares = np.bincount(state, time, len(ladder.steps)) / time.sum()
    step = math.sqrt(shares @ ladder.steps**2)
    turning = speed_and_turning(movement, family, step / ladder.reference)[1]
    phi = tau = rough = math.nan
    if family == Family.SMOOTHED:
        phi = 1 / turning / target.kernels.persistence_per_phi[kernel]
    elif family == Family.RESIDENT:
        fast, rough = math.exp(-movement.log_fast_time), 1 / (1 + math.exp(movement.smooth_logit))
        # The integral of the velocity's autocorrelation, from its spectrum at frequency 0.
        gain = math.sqrt(rough) + math.sqrt((1 - rough) * (fast + turning) / turning)
        phi = gain**2 / fast / (1 + 2 * math.sqrt(rough * (1 - rough) * turning / (fast + turning)))
        tau = -1 / (shares @ systems[:, 0, 0, 0])
    return {
        "phi": phi,
        "tau": tau,
        "roughness": rough,
        "exponent": math.nan if family == Family.BROWNIAN else movement.exponent,
    }


def thinned(rounds: list[list[Arrays]], schedule: Schedule, names: tuple[str, ...] = ()) -> Arrays:
    """From (round, chain) draws, (chain, draw, ...) evenly over the sweeps: all of them, or `names`."""
    counts, thinnings = np.transpose(schedule.rounds[: len(rounds)])
    sweeps = np.cumsum(np.repeat(thinnings, counts))
    chosen = np.searchsorted(sweeps, sweeps[-1] * np.arange(1, schedule.draws + 1) / schedule.draws)
    return {
        name: np.array(
            [np.concatenate([part[name] for part in own])[chosen] for own in zip(*rounds, strict=True)]
        )
        for name in names or rounds[0][0]
    }


def activity_band(rates: np.ndarray) -> np.ndarray:
    """`rate_band`, with a winsorised mean: a rare unseen excursion would drown how rests differ."""
    band = rate_band(rates)
    band[0] = np.minimum(rates, np.quantile(rates, 0.9, axis=0)).mean(0)
    return band


def share_among_mirrors(
    drawn: np.ndarray, stands_for: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Kernels that tie exactly are sampled as one: kernel k as `stands_for[k]`, or with -1 not at all.

    Returns the draws with the ties broken at random, and each kernel's probability.
    """
    alike = drawn[..., None] == stands_for
    return (alike * rng.random(alike.shape)).argmax(-1), (alike / alike.sum(-1, keepdims=True)).mean((0, 1))
