"""Draws of a bonded pair's offset: a bond, then the states at the knots, then the offset given those."""

import numpy as np

from fmm_dask.analyses.encounters.companions.bond import Bond, Posterior, filtered
from fmm_dask.analyses.encounters.companions.difference import APART, BROKEN, HELD, Difference

_AFRESH = 3.0  # the decay of u over a step in which the spacing changes
_LEAST_DECAY, _MOST_DECAY = 1e-8, 30.0  # within which the precision of u is finite


def unit_process(
    clock: np.ndarray, at: np.ndarray, seen: np.ndarray, noise: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(node, axis) a draw of an Ornstein-Uhlenbeck process that was `seen` `at` some nodes, with `noise`.

    Its precision is tridiagonal. The draw is Rue's, by the Cholesky factor of that.
    """
    from scipy import linalg

    decay = np.diff(clock).clip(_LEAST_DECAY, _MOST_DECAY)
    coupling = 1 / np.expm1(2 * decay)
    diagonal = 1 + np.append(0, coupling) + np.append(coupling, 0)
    diagonal[at] += 1 / noise
    factor = linalg.cholesky_banded([np.append(0, -coupling * np.exp(decay)), diagonal], check_finite=False)
    normals = rng.standard_normal((len(clock), seen.shape[1]))
    shifted = factor[1, :, None] * normals + factor[0, :, None] * np.roll(normals, 1, axis=0)
    shifted[at] += seen / noise[:, None]
    return linalg.cho_solve_banded((factor, False), shifted, check_finite=False)


def _noise(track: Difference, bond: Bond, spacing: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(knot,) the variance of a component that is drawn given the knot's offset."""
    between = track.between + bond.steadiness * (track.steady - track.between)
    noises = track.error[:, None] + bond.noise_factor * between
    total = noises + spacing[:, None] ** 2
    logs = np.log(bond.shares / total) - 0.5 * (track.offset**2).sum(1)[:, None] / total
    return noises[np.arange(len(noises)), (logs + rng.gumbel(size=logs.shape)).argmax(1)]


def _states_at(
    nodes: np.ndarray, track: Difference, bond: Bond, chain: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A spell that breaks between two knots outlasts one, or precedes the next, by an exponential time."""
    state, link = chain
    share, step = np.modf(np.interp(nodes, track.seconds, np.arange(len(state))))
    step = step.astype(int)
    broken = np.roll(link, -1) == BROKEN
    hazard = np.where(broken, bond.part_rate * np.roll(track.duration, -1), 0) + _LEAST_DECAY
    after, before = -np.log1p(rng.random((2, len(state))) * np.expm1(-hazard)) / hazard
    begins = np.where(broken, 1 - before, after)
    earlier = np.where(share <= after[step], state[step], APART)
    later = np.where(share > begins[step], np.roll(state, -1)[step], APART)
    return np.where(earlier == APART, later, earlier)


def _offset(
    nodes: np.ndarray, track: Difference, bond: Bond, chain: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(node, 2). The nodes include the knots."""
    state, link = chain
    spacing, seen = bond.spacings[state], state != APART
    fastest = (track.step_variance + track.stray) / (2 * spacing**2)
    decay = np.where(link == HELD, np.minimum(track.duration / bond.memory, fastest), _AFRESH)
    unit = unit_process(
        np.interp(nodes, track.seconds, np.cumsum(decay)),
        np.searchsorted(nodes, track.seconds[seen]),
        (track.offset / spacing[:, None])[seen],
        (_noise(track, bond, spacing, rng) / spacing**2)[seen],
        rng,
    )
    states = _states_at(nodes, track, bond, chain, rng)
    return np.where(states == APART, np.nan, bond.spacings[states])[:, None] * unit


def offsets(found: Posterior, seconds: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """(draw, time, 2) at sorted times, with NaN while the two are apart."""
    from fmm_dask.analyses.encounters.companions.filtering import backward

    track, nodes = found.track, np.union1d(seconds, found.track.seconds)
    wanted, drawn = np.searchsorted(nodes, seconds), np.empty((count, len(seconds), 2))
    chosen = rng.choice(len(found.bonds), count, p=found.weights)
    for number in np.unique(chosen):
        bond = found.bonds[number]
        _, held, fresh = filtered(track, bond)
        for draw in np.flatnonzero(chosen == number):
            chain = backward(track, bond, held, fresh, rng.random((len(held), 3)))
            drawn[draw] = _offset(nodes, track, bond, chain, rng)[wanted]
    return drawn
