"""The shape of a range: mixtures of 1, 2, 4, ... normals, blended by cross-validation over blocks of time.

    p(x) = sum over mixtures of  share * mixture(x)

The shares are those with which the rest of the track best predicts each block, which is stacking (Smyth and
Wolpert 1999). Detail therefore counts only if the animal comes back to it. A short track gets one normal, and
a shore that is patrolled again and again gets dozens.
"""

from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.home_range import range_crossings as crossings
from fmm_dask.analyses.home_range.mixture import Mixture, blend, doubling, stacking_shares

FOLDS = 8
BLOCKS = 2 * FOLDS  # of time, which the bootstrap resamples
_MOST_POSITIONS = 1000
_POSITIONS_PER_COMPONENT = 8
_PATIENCE = 2  # doublings that predict no better. Two halves of a ring are no better than one normal.
_OUTSKIRTS = 4.0  # the variance of a wide normal for ground not yet visited, over that of the positions
_STRAYS = 0.05  # its share while the mixtures are compared, so that a few positions cannot decide
_NEGLIGIBLE_SHARE = 0.02


class Shape(NamedTuple):
    """Positions and mixtures are standardised: plane metres are `centre + scale * xy`."""

    centre: np.ndarray
    scale: float
    xy: np.ndarray  # (position, 2)
    weights: np.ndarray  # (position,) shares of the time
    block: np.ndarray  # (position,)
    whole: Mixture  # of all the positions
    folds: list[Mixture]  # each without the positions of one fold, and with the outskirts
    # From 1 for a single normal, whose area grows with the track's spread, towards 0 for many, which mark out
    # ground that is known: the reciprocal of the number of components along one axis.
    openness: float
    optimism: float  # nats by which a position's log density is higher for its having been fitted

    @property
    def held_out(self) -> np.ndarray:
        """(fold, position)"""
        return _held_out(self.block)

    def on_the_plane(self, xy: np.ndarray) -> np.ndarray:
        return self.centre + self.scale * xy


def _held_out(block: np.ndarray) -> np.ndarray:
    return block * FOLDS // BLOCKS == np.arange(FOLDS)[:, None]


def _blocks(weights: np.ndarray, staying: np.ndarray) -> np.ndarray:
    """Of equal weight. A long stay is dealt out among them, or a den would never be predicted."""
    block = np.empty(len(weights), dtype=int)
    own = weights[~staying]
    block[~staying] = BLOCKS * (np.cumsum(own) - own / 2) / own.sum()
    block[staying] = np.arange(staying.sum()) % BLOCKS
    return block


def _ladder(xy: np.ndarray, weights: np.ndarray, held_out: np.ndarray) -> tuple[list[Mixture], np.ndarray]:
    """The outskirts and each batch, whose last member saw all, and (batch, fold, position) densities."""
    counts = np.vstack([~held_out, np.ones(len(xy))]) * weights * len(xy)
    batches: list[Mixture] = []
    densities, scores = [], []
    for batch in doubling(xy, counts):
        if not batches:
            batches.append(batch.widened(_OUTSKIRTS))
            densities.append(batches[0].density(xy)[:FOLDS])
        batches.append(batch)
        densities.append(batch.density(xy)[:FOLDS])
        predicted = ((1 - _STRAYS) * densities[-1] + _STRAYS * densities[0]).T[held_out.T]
        scores.append(weights @ np.log(predicted))
        too_many = 2 * batch.weights.shape[1] * _POSITIONS_PER_COMPONENT > len(xy)
        if too_many or len(scores) - np.argmax(scores) > _PATIENCE:
            break
    return batches, np.array(densities)


def fit(times: np.ndarray, path: np.ndarray, crossing_time: float, staying: np.ndarray) -> Shape:
    """From a (time, 2) path, which is `staying` in a den or the like at some of its times."""
    chosen = crossings.thinned(times, _MOST_POSITIONS)
    weights = crossings.time_shares(times[chosen], crossing_time)
    centre, covariance = crossings.moments(path[chosen], weights)
    scale = float(np.sqrt(np.trace(covariance) / 2))
    xy = (path[chosen] - centre) / scale
    block = _blocks(weights, staying[chosen])
    held_out = _held_out(block)

    batches, densities = _ladder(xy, weights, held_out)
    shares = stacking_shares((densities * held_out).sum(1), weights)
    logs = np.log(np.tensordot(shares, densities, 1))
    optimism = weights @ ((logs * ~held_out).sum(0) / (FOLDS - 1) - (logs * held_out).sum(0))
    folds = [blend([batch.member(fold) for batch in batches], shares) for fold in range(FOLDS)]

    # The outskirts stand for doubt, and are no part of the range's own shape.
    inner = shares[1:] + 1e-9
    inner[inner < _NEGLIGIBLE_SHARE * inner.sum()] = 0
    inner /= inner.sum()
    whole = blend([batch.member(FOLDS) for batch in batches[1:]], inner)
    openness = inner @ [batch.weights.shape[1] ** -0.5 for batch in batches[1:]]
    return Shape(centre, scale, xy, weights, block, whole, folds, float(openness), float(optimism))
