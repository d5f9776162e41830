"""The forward filter of a pair's hidden states, and backward sampling of them.

    apart           the offset steps as that of independent animals would
    at spacing s    z_j = d_j + noise_j,    d is an Ornstein-Uhlenbeck process of sd s

Each spacing keeps one Gaussian for d, as in the generalised pseudo-Bayesian filter. A step of z is given no
more variance together than apart, since companions cannot drift apart faster than they move. So a shared rest
is evidence for neither state.
"""

import math

import numpy as np

from fmm_dask.analyses.encounters.companions.bond import Bond
from fmm_dask.analyses.encounters.companions.difference import APART, BROKEN, HELD, RESPACED, Difference
from fmm_dask.numerics.compiled import compiled, compiled_in_place

_NEGLIGIBLE = 1e-12  # a probability
_MOST_NATS = 100.0  # of one knot's evidence, which keeps it finite

Belief = tuple[float, float, float]  # the true offset's mean east and north, and its variance


@compiled_in_place
def _joining(track: Difference, bond: Bond, knot: int) -> float:
    """The probability that a pair that was apart is together by this knot. It must have been within reach."""
    if not track.in_sight[knot]:
        return 0.0
    if not track.duration[knot]:
        return bond.join_rate / (bond.join_rate + bond.part_rate)
    east, north = track.offset[knot - 1, 0], track.offset[knot - 1, 1]
    reach = 2 * (track.step_variance[knot] + bond.spacings[-1] ** 2 + track.between[knot, 0])
    willing = -math.expm1(-bond.join_rate * track.duration[knot])
    return willing * math.exp(-0.5 * (east * east + north * north) / reach)


@compiled_in_place
def _noise(track: Difference, bond: Bond, knot: int, component: int) -> float:
    own, steady = track.between[knot, component], track.steady[knot, component]
    return track.error[knot] + bond.noise_factor * (own + bond.steadiness * (steady - own))


@compiled_in_place
def _observe(
    track: Difference, bond: Bond, knot: int, prior: Belief, chance: float, most: float, sums: np.ndarray
) -> float:
    """A Kalman update for each component of the noise. The innovation's variance is at `most` so much.

    It returns the `chance` times the knot's density over that apart. Moments so weighted join the `sums`.
    """
    east, north, variance = prior
    off_east, off_north = track.offset[knot, 0] - east, track.offset[knot, 1] - north
    total = 0.0
    for component in range(len(bond.shares)):
        innovation = variance + _noise(track, bond, knot, component)
        gain, x, y = variance / innovation, off_east, off_north
        if innovation > most:
            still = math.sqrt(1 - most / innovation)
            x -= still * (track.offset[knot - 1, 0] - east)
            y -= still * (track.offset[knot - 1, 1] - north)
            innovation = most
        exponent = -0.5 * (x * x + y * y) / innovation - track.log_apart[knot]
        weight = chance * bond.shares[component] * math.exp(min(exponent, _MOST_NATS)) / innovation
        x, y = east + gain * off_east, north + gain * off_north
        sums[0] += weight * x
        sums[1] += weight * y
        sums[2] += weight * ((x * x + y * y) / 2 + variance * (1 - gain))
        total += weight
    return total


@compiled
def forward(track: Difference, bond: Bond, held: np.ndarray, fresh: np.ndarray) -> float:
    """The log of the likelihood over that of a pair that is never together.

    It fills `held` and `fresh`, as in `Filtered`. Both must be zero.
    """
    beliefs, sums = np.zeros((len(bond.spacings), 3)), np.zeros(3)
    together = total = 0.0
    for knot in range(len(track.offset)):
        joining = _joining(track, bond, knot)
        if not track.duration[knot]:
            together = 0.0
        if together + joining < _NEGLIGIBLE:
            together = 0.0
            continue
        duration, step_variance = track.duration[knot], track.step_variance[knot]
        staying = math.exp(-bond.part_rate * duration) * track.in_sight[knot]
        keeping = math.exp(-bond.change_rate * duration)
        free = max(1 - together * staying, _NEGLIGIBLE)
        afresh = together * staying * (1 - keeping) + free * joining
        evidence = 0.0
        for rung in range(len(bond.spacings)):
            variance = bond.spacings[rung] * bond.spacings[rung]
            sums[0] = sums[1] = sums[2] = 0.0
            chance = (held[knot - 1, rung] + fresh[knot - 1, rung]) * staying * keeping if together else 0.0
            if chance > _NEGLIGIBLE:
                kept = math.exp(-min(duration / bond.memory, step_variance / (2 * variance)))
                spread = variance + kept * kept * (beliefs[rung, 2] - variance)
                prior = kept * beliefs[rung, 0], kept * beliefs[rung, 1], spread
                held[knot, rung] = _observe(track, bond, knot, prior, chance, step_variance, sums)
            chance = afresh * bond.weights[rung]
            if chance > _NEGLIGIBLE:
                fresh[knot, rung] = _observe(track, bond, knot, (0.0, 0.0, variance), chance, np.inf, sums)
            mass = held[knot, rung] + fresh[knot, rung]
            if mass > 0:
                east, north = sums[0] / mass, sums[1] / mass
                beliefs[rung, 0], beliefs[rung, 1] = east, north
                beliefs[rung, 2] = max(sums[2] / mass - (east * east + north * north) / 2, 0.0)
            evidence += mass
        whole = evidence + free * (1 - joining)
        for rung in range(len(bond.spacings)):
            held[knot, rung] /= whole
            fresh[knot, rung] /= whole
        together = evidence / whole
        total += math.log(whole)
    return total


@compiled_in_place
def _rung(held: np.ndarray, fresh: np.ndarray, point: float) -> int:
    """That at which the running probability passes the point."""
    for rung in range(len(held)):
        point -= held[rung] + fresh[rung]
        if point < 0:
            return rung
    return APART


@compiled
def backward(
    track: Difference, bond: Bond, held: np.ndarray, fresh: np.ndarray, uniform: np.ndarray
) -> np.ndarray:
    """(2, knot) a draw of each knot's state, and of its link to the knot before. `uniform` is (knot, 3)."""
    chain = np.full((2, len(held)), BROKEN, np.int8)
    state, link = chain[0], chain[1]
    state[-1] = _rung(held[-1], fresh[-1], uniform[0, 0])
    for knot in range(len(held) - 1, 0, -1):
        now = state[knot]
        if now != APART and uniform[knot, 0] * (held[knot, now] + fresh[knot, now]) < held[knot, now]:
            state[knot - 1], link[knot] = now, HELD
            continue
        together = 0.0
        for rung in range(held.shape[1]):
            together += held[knot - 1, rung] + fresh[knot - 1, rung]
        staying = math.exp(-bond.part_rate * track.duration[knot]) * track.in_sight[knot]
        free = max(1 - together * staying, _NEGLIGIBLE)
        respacing = together * staying * -math.expm1(-bond.change_rate * track.duration[knot])
        if now != APART and uniform[knot, 1] * (respacing + free * _joining(track, bond, knot)) < respacing:
            link[knot], point = RESPACED, uniform[knot, 2] * together
        else:
            point = uniform[knot, 2] * free / max(1 - staying, _NEGLIGIBLE)
        state[knot - 1] = _rung(held[knot - 1], fresh[knot - 1], point)
    return chain
