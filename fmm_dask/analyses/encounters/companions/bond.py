"""A pair's bond: its prior, the test of whether there is one, and its posterior by population Monte Carlo."""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.encounters.companions.difference import Difference

# Each prior is log-normal: its median, and the sd of its log. Times are in typical steps between knots.
_PRIORS = {
    "spacing": (10.0, 1.0),  # the usual one, in metres per axis
    "spread": (0.4, 0.6),  # the sd of the log of the spacing, from one time to another
    "looseness": (0.03, 2.5),  # the odds of a spacing from anywhere on the ladder
    "memory": (2.0, 2.0),  # beyond one step, since a shorter one could not be told from noise
    "noise_factor": (1.0, 1.0),
    "steadiness": (1.0, 3.0),  # as odds
    "tails": (0.1, 2.0),  # the odds of the noise's wider components
    "change_rate": (0.1, 1.5),
    "join_rate": (0.05, 1.5),
    "part_rate": (0.02, 2.0),
}
_TAILS = np.array([0.8, 0.2])  # the shares of those components
_DECISIVE = 100.0  # Jeffreys' Bayes factor. Fixes that cannot tell must not give a pair the prior's hours.
_CLOSEST, _RUNG = 2.5, 2.0  # the ladder's foot in metres, and the factor between its rungs
_STRAYS = 4.0  # at a spacing of so many times the paths' uncertainty, independent draws serve as well
_ACTIVE = 0.8  # the quantile of the steps that stands for an animal on the move
_SCREENED, _PARTICLES, _MOST_ROUNDS = 200, 400, 12
_TEMPERED, _ENOUGH = 0.2, 0.1  # the effective share of the particles, to fit a proposal to and to stop at
_COOLING = 0.8
_WIDER = 1.5  # a proposal's variance over its target's
_BLOCK, _MOST_BLOCKS = 50, 10  # a long pair's bond is learned from so many knots, in so many places


class Bond(NamedTuple):
    spacings: np.ndarray  # (rung,) the offset's sd per axis
    weights: np.ndarray  # (rung,)
    shares: np.ndarray  # (component,) of the noise
    memory: float  # the time over which the offset forgets itself
    noise_factor: float  # on the variance between fixes, which sparse fixes leave to each animal's prior
    steadiness: float  # the share of that variance that does not follow the fitted changes of pace
    change_rate: float  # of the spacing
    join_rate: float
    part_rate: float

    @classmethod
    def at(cls, spacings: np.ndarray, normals: np.ndarray) -> "Bond":
        """From a standard normal for each of the priors. The ladder shifts to have the usual spacing."""
        values = {
            name: median * math.exp(sd * normal)
            for (name, (median, sd)), normal in zip(_PRIORS.items(), normals, strict=True)
        }
        spacings = spacings * _RUNG ** math.remainder(math.log(values["spacing"] / _CLOSEST, _RUNG), 1)
        squares = (np.log(spacings / values.pop("spacing")) / values.pop("spread")) ** 2
        usual = np.exp(-0.5 * (squares - squares.min()))
        weights = usual / usual.sum() + values.pop("looseness") / len(spacings)
        shares = np.append(1, values.pop("tails") * _TAILS)
        values["memory"] += 1
        values["steadiness"] /= 1 + values["steadiness"]
        return cls(spacings, weights / weights.sum(), shares / shares.sum(), **values)


class Filtered(NamedTuple):
    log_odds: float  # of the pair's fixes, against a pair that is never together
    held: np.ndarray  # (knot, rung) the probability of being at a spacing since the knot before
    fresh: np.ndarray  # and of being newly there


def filtered(track: Difference, bond: Bond) -> Filtered:
    from fmm_dask.analyses.encounters.companions.filtering import forward

    held, fresh = np.zeros((2, len(track.seconds), len(bond.spacings)))
    return Filtered(forward(track, bond, held, fresh), held, fresh)


def ladder(track: Difference) -> np.ndarray:
    """The spacings that are too close for independent paths to keep to."""
    stray, step = (np.quantile(own[1:], _ACTIVE) ** 0.5 for own in (track.stray, track.step_variance))
    rungs = math.log(max(min(_STRAYS * stray, step) / _CLOSEST, 1), _RUNG)
    return _CLOSEST * _RUNG ** np.arange(int(rungs) + 1)


def _excerpt(track: Difference, bond: Bond) -> Difference:
    """Of a long track, blocks spread evenly over those in which this bond has the pair together."""
    if len(track.seconds) <= _BLOCK * _MOST_BLOCKS:
        return track
    _, held, fresh = filtered(track, bond)
    together, block = (held + fresh).sum(1), np.arange(len(held)) // _BLOCK
    blocks = np.unique(block[together >= together.max() / 2])
    kept = np.isin(block, blocks[np.linspace(0, len(blocks) - 1, _MOST_BLOCKS).round().astype(int)])
    duration = np.where(np.roll(kept, 1), track.duration, 0)
    return Difference(*(own[kept] for own in track._replace(duration=duration)))


def _effective_share(weights: np.ndarray) -> float:
    return 1 / (weights @ weights) / len(weights)


class Posterior(NamedTuple):
    track: Difference
    bonds: list[Bond]
    weights: np.ndarray


def posterior(track: Difference, rng: np.random.Generator) -> Posterior | None:
    """None unless the fixes show a bond.

    Each round's proposal is a normal, fitted to the last round's particles by their tempered weights.
    """
    from scipy import special

    spacings = ladder(track)
    bonds = [Bond.at(spacings, own) for own in rng.standard_normal((_SCREENED, len(_PRIORS)))]
    logs = np.array([filtered(track, bond).log_odds for bond in bonds])
    if special.logsumexp(logs) < math.log(_DECISIVE * _SCREENED):
        return None

    excerpt = _excerpt(track, bonds[logs.argmax()])
    mean = np.zeros(len(_PRIORS))
    factor: np.ndarray = np.eye(len(_PRIORS))
    for _ in range(_MOST_ROUNDS):
        noise = rng.standard_normal((_PARTICLES, len(mean)))
        normals = mean + noise @ factor.T
        bonds = [Bond.at(spacings, own) for own in normals]
        logs = np.array([filtered(excerpt, bond).log_odds for bond in bonds])
        logs += ((noise**2).sum(1) - (normals**2).sum(1)) / 2
        weights = tempered = special.softmax(logs)
        if _effective_share(weights) >= _ENOUGH:
            break
        while _effective_share(tempered) < _TEMPERED:
            logs *= _COOLING
            tempered = special.softmax(logs)
        mean = tempered @ normals
        factor = np.linalg.cholesky(_WIDER * np.cov(normals.T, aweights=tempered))
    return Posterior(track, bonds, weights)
