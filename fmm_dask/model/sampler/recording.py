"""Running a chain in rounds, and what is kept of each draw.

A draw holds its switching linear system, from which paths are predicted, and the quantities that are
reported. Those are worked out from a path drawn with it, or averaged over its time.
"""

import math

import numpy as np

from fmm_dask.model.kernels.dynamics import make_systems, speed_and_turning, steps_of
from fmm_dask.model.kernels.shapes import Family
from fmm_dask.model.observation import excursions
from fmm_dask.model.observation.mixture import ERRORS
from fmm_dask.model.paper.averaging import rate_band
from fmm_dask.model.sampler import path_measures
from fmm_dask.model.sampler.chain import Chain, Target
from fmm_dask.model.sampler.gibbs import Sweeps, run_sweeps
from fmm_dask.model.sampler.paths import observations
from fmm_dask.model.sampler.schedule import Schedule
from fmm_dask.model.sampler.starting import pack, unpack
from fmm_dask.model.specification import GPS_FACTOR, MOVEMENT, RETURN, ErrorParameters, Movement
from fmm_dask.model.statespace import smoother, steps, switching
from fmm_dask.model.statespace.pieces import at_every_edge
from fmm_dask.numerics.lanes import LANES
from fmm_dask.sensors import GPS

CHAINS = 4
_PROBES = 20  # evenly spread times, at which activity and the path, east and north in turn, are diagnosed
_RAYLEIGH_MEDIAN = math.sqrt(2 * math.log(2))

Arrays = dict[str, np.ndarray]


def sample_round(target: Target, chain: Chain, draws: int, thinning: int, rng: np.random.Generator) -> Arrays:
    """Advance the chain, and return its draws stacked by name."""
    at_edges, records = smoother.Smoother(at_every_edge(target.grid.timeline, target.grid.edges)), []
    readout = smoother.make_readout(LANES, len(target.grid.edges), paths=4)
    # Branches start as copies of one chain, and should part at once.
    rng.random(out=chain.state_phase)
    rng.random(out=chain.component_phase)
    for first in range(0, draws, LANES):
        chains, drawn = [], []
        for draw in range(first, min(first + LANES, draws)):
            sweeps = run_sweeps(target, chain, draw * thinning, thinning, 0.0, rng)
            chains.append(unpack(pack(chain)))
            drawn.append(_of_sweeps(sweeps))
        # Between the sweeps, each draw would find this code gone from the processor's cache.
        for own, record in zip(chains, drawn, strict=True):
            systems = systems_of(target, own)
            record |= (
                _of_chain(own)
                | _at_average_activity(target, own, systems)
                | draw_latent(target, own, systems, rng)
            )
        at_edges.run((process_of(target, *pair) for pair in zip(chains, drawn, strict=True)), readout, rng)
        for own, record, motion in zip(chains, drawn, readout.paths, strict=False):
            records.append(record | _of_path(target, own, motion, rng))
    return {name: np.array([record[name] for record in records]) for name in records[0]}


def systems_of(target: Target, chain: Chain) -> np.ndarray:
    movement, errors = Movement(*chain.theta[:MOVEMENT]), ErrorParameters(*chain.theta[MOVEMENT:])
    return make_systems(target.shape, target.kernels, chain.kernel[0], target.ladder, movement, errors)


def draw_latent(target: Target, chain: Chain, systems: np.ndarray, rng: np.random.Generator) -> Arrays:
    """All that the path depends on. The excursions leave the errors, and join the movement."""
    fixes, component, classes = target.fixes, chain.component, np.zeros_like(chain.process.state)
    sds, gps_factor = excursions.sds_of(fixes), math.exp(chain.theta[GPS_FACTOR])
    shares = chain.excursion_shares[: len(sds)]
    if fixes.excursion_sd.any():
        resident = target.kernels.family[chain.kernel[0]] == Family.RESIDENT
        systems = excursions.with_excursion(systems, resident)
        if resident:
            spikes, shares = excursions.draw_spikes(fixes, component, shares, rng)
        else:  # which has no fast mode to make an excursion with
            spikes, shares = np.flatnonzero(component >= ERRORS), np.eye(len(sds))[0]
        component = excursions.as_errors(fixes, component, spikes, gps_factor)
        classes = excursions.draw_classes(target.grid.first_cell, component, shares, rng)
    return {
        "systems": systems,
        "excursion_sds": np.tile(sds, (len(systems), 1)),
        "state": chain.process.state,
        "excursion_class": classes,
        "component": component * (component < ERRORS),
        "excursion_shares": shares,
    }


def process_of(target: Target, chain: Chain, latent: Arrays) -> smoother.Process:
    shape = target.shape
    if target.fixes.excursion_sd.any():
        shape = shape._replace(states=(*shape.states, 0), excursion=(0,))
    paired = excursions.by_excursion_class(
        latent["systems"], latent["excursion_sds"], latent["state"], latent["excursion_class"]
    )
    return smoother.Process(
        shape, *paired, observations(target.fixes, chain.theta[MOVEMENT:], latent["component"])
    )


def _of_sweeps(sweeps: Sweeps) -> dict:
    return {
        "log_posterior": sweeps.log_posterior[-1],
        "accepted": np.nansum(sweeps.acceptance, axis=0),
        "tried": np.isfinite(sweeps.acceptance).sum(0),
    }


def _of_chain(chain: Chain) -> dict:
    return {
        "kernel": chain.kernel[0],
        "shares": chain.shares,
        "error_parameters": chain.theta[MOVEMENT:],
        "movement": chain.theta[:MOVEMENT],
        "coefficients": chain.process.coefficients,
        "regime": chain.process.regime,
        "weights": chain.process.weight / chain.process.weight.sum(1, keepdims=True),
        "durations": np.exp(chain.process.log_duration),
    }


def _of_path(target: Target, chain: Chain, motion: np.ndarray, rng: np.random.Generator) -> dict:
    """`motion` is a drawn position and velocity at each edge."""
    grid, coarse = target.grid, np.flatnonzero(target.fixes.group != GPS)
    # A return is straight, and a Brownian path has no speed.
    straight = chain.process.state == (RETURN if target.shape.base else -1)
    straight |= target.kernels.family[chain.kernel[0]] == Family.BROWNIAN
    chords, length = path_measures.chords_and_length(grid.width, motion, straight)
    probed = np.searchsorted(grid.edges, grid.edges[-1] * (np.arange(_PROBES) + 0.5) / _PROBES)
    missed = np.hypot(*(target.fixes.xy[coarse] - motion[grid.first_cell[coarse], :2]).T)
    moves, shares = grid.width > 0, chords / chords.sum()
    return {
        "step_sd": path_measures.usual_step(grid.edges, motion, rng),
        "distance": length,
        "rate": (shares[moves] / grid.width[moves] * grid.edges[-1]).astype(np.float32),
        "path": motion[probed, np.arange(_PROBES) % 2],
        "activity": shares[probed - 1],
        "coarse_error": np.median(missed) / _RAYLEIGH_MEDIAN if len(coarse) else math.nan,
    }


def persistence(target: Target, systems: np.ndarray, state: np.ndarray) -> float:
    """The integral of `resident`'s velocity autocorrelation, by the Green-Kubo relation.

        Var(whole displacement, with no pull) = 2 * persistence * integral of Var(velocity)

    A state's own time scale would overstate it, since a rest or a sharp turn ends the heading too.
    """
    (transition, message, _), grid, free = steps.lengths(target.shape), target.grid, systems.copy()
    free[:, 0, 0, 0], forward = 0, np.empty(message)
    table = np.empty((len(grid.timeline.widths), len(free), transition))
    switching.tabulate(target.shape, grid.timeline, free, table)
    switching.spread_unobserved(
        switching.Switching(target.shape, grid.timeline, table, state, np.zeros((1, steps.OBSERVATION))),
        forward,
    )
    drift = systems[:, 0]
    rough, smooth, correlation = drift[:, 0, 1], drift[:, 0, 2], -drift[:, 2, 2] / drift[:, 2, 1]
    variance = rough**2 + smooth**2 + 2 * rough * smooth * correlation
    return forward[2 * systems.shape[-1]] / (2 * variance[state] @ grid.width)


def _at_average_activity(target: Target, chain: Chain, systems: np.ndarray) -> dict[str, float]:
    """The kernel's parameters at the root mean square step. One that it lacks is NaN."""
    kernel, movement, state = chain.kernel[0], Movement(*chain.theta[:MOVEMENT]), chain.process.state
    ladder, family, time = target.ladder, target.kernels.family[kernel], target.grid.width
    shares = np.bincount(state, time, len(ladder.steps)) / time.sum()
    step = math.sqrt(shares @ steps_of(ladder, movement.log_scale) ** 2)
    turning = speed_and_turning(movement, family, step / ladder.reference)[1]
    phi = tau = rough = math.nan
    if family == Family.SMOOTHED:
        phi = 1 / turning / target.kernels.persistence_per_phi[kernel]
    elif family == Family.RESIDENT:
        # Neither a persistence nor a range is meant by a return, so here it counts as a rest.
        systems = systems[np.maximum(np.arange(len(systems)), ladder.rest)]
        phi, rough = persistence(target, systems, state), 1 / (1 + math.exp(movement.smooth_logit))
        tau = -1 / (shares @ systems[:, 0, 0, 0])
    return {
        "phi": phi,
        "tau": tau,
        "roughness": rough,
        "exponent": math.nan if family == Family.BROWNIAN else movement.exponent,
    }


def thinned(rounds: list[list[Arrays]], schedule: Schedule, names: tuple[str, ...] = ()) -> Arrays:
    """From (round, branch) draws, (chain, draw, ...) evenly over the sweeps: all of them, or `names`.

    A chain's branches follow one another.
    """
    counts, thinnings = np.transpose(schedule.rounds[: len(rounds)])
    sweeps = np.cumsum(np.repeat(thinnings, counts))
    chosen = np.searchsorted(sweeps, sweeps[-1] * np.arange(1, schedule.draws + 1) / schedule.draws)

    def by_chain(name: str) -> np.ndarray:
        kept = np.array(
            [np.concatenate([part[name] for part in own])[chosen] for own in zip(*rounds, strict=True)]
        )
        return kept.reshape(len(kept) // schedule.branches, schedule.branches * len(chosen), *kept.shape[2:])

    return {name: by_chain(name) for name in names or rounds[0][0]}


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
