"""Mixtures of normals in the plane, and the EM algorithm for several weightings of the same positions.

    p(x) = sum over components of  weight N(x; mean, covariance)

A mixture needs no grid and has no one scale, so it fits a nest of ten metres within a range of ten
kilometres, and its long components follow a shore.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

_EM_STEPS = 12
_FINEST = 1e-9  # a variance, where that of all the positions is 1
_COST = 2.5  # positions: half a component's parameters, which Figueiredo and Jain (2002) take off its weight
_SPLIT = 0.8  # sds from a normal's mean to that of each half
_TINY = 1e-300
_GOLDEN = (5**0.5 - 1) / 2


def _monomials(xy: np.ndarray) -> np.ndarray:
    """(6, point) of degree two or less. A normal's log density and its moments are both linear in them."""
    x, y = xy.T
    return np.array([np.ones(len(xy)), x, y, x * x, x * y, y * y])


class Mixture(NamedTuple):
    """The arrays may have a first axis more, for a batch of mixtures."""

    weights: np.ndarray  # (component,)
    means: np.ndarray  # (component, 2)
    covariances: np.ndarray  # (component, 2, 2)

    def member(self, number: int) -> "Mixture":
        return Mixture(*(part[number] for part in self))

    def terms(self, monomials: np.ndarray) -> np.ndarray:
        """(component, point) weighted densities."""
        xx, xy, yy = (self.covariances[..., row, column] for row, column in ((0, 0), (0, 1), (1, 1)))
        determinant = xx * yy - xy * xy
        a, b, c = np.array([yy, -xy, xx]) / determinant
        x, y = np.moveaxis(self.means, -1, 0)
        constant = np.log(self.weights / (2 * np.pi * np.sqrt(determinant)) + _TINY)
        constant -= (a * x * x + c * y * y) / 2 + b * x * y
        logs = np.stack([constant, a * x + b * y, b * x + c * y, -a / 2, -b, -c / 2], -1) @ monomials
        return np.exp(np.maximum(logs, -200, out=logs), out=logs)  # underflow is slow

    def density(self, xy: np.ndarray) -> np.ndarray:
        return self.terms(_monomials(xy)).sum(-2)

    def points(self, count: int) -> np.ndarray:
        """(count, 2) quasi-random draws: each component's share of them lies on a Fibonacci spiral."""
        places = (np.arange(count) + 0.5) / count
        ends = np.cumsum(self.weights)
        component = np.searchsorted(ends, places * ends[-1])
        beyond = (ends[component] - places * ends[-1]) / self.weights[component]
        radii = np.sqrt(-2 * np.log(beyond.clip(1e-12, 1)))
        angles = 2 * np.pi * _GOLDEN * np.arange(count)
        normals = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        roots = np.linalg.cholesky(self.covariances)[component]
        return self.means[component] + np.einsum("pij,pj->pi", roots, normals)

    def widened(self, factor: float) -> "Mixture":
        """With each component's variance so many times as large."""
        return self._replace(covariances=factor * self.covariances)


def blend(mixtures: Sequence[Mixture], shares: Sequence[float] | np.ndarray) -> Mixture:
    """Their weighted sum, without the components that have no weight."""
    weights = np.concatenate([share * one.weights for share, one in zip(shares, mixtures, strict=True)])
    means = np.concatenate([one.means for one in mixtures])
    covariances = np.concatenate([one.covariances for one in mixtures])
    kept = weights > 1e-9
    return Mixture(weights[kept], means[kept], covariances[kept])


def _maximised(sums: np.ndarray) -> Mixture:
    """The M step, from each component's (..., component, 6) sums of the monomials."""
    counts = sums[..., 0] + 1e-12
    moments = sums / counts[..., None]
    means = moments[..., 1:3]
    covariances = moments[..., [[3, 4], [4, 5]]] - means[..., None] * means[..., None, :]
    # A few positions fall in a line by chance, so a component of n is at most n times as long as wide.
    least = np.trace(covariances, axis1=-2, axis2=-1) / np.maximum(counts, 1) ** 2 + _FINEST
    weights = np.maximum(counts - _COST, 1e-12 * counts)
    return Mixture(
        weights / weights.sum(-1, keepdims=True), means, covariances + least[..., None, None] * np.eye(2)
    )


def _halved(batch: Mixture) -> Mixture:
    """Each component is cut across its longer axis."""
    variances, axes = np.linalg.eigh(batch.covariances)
    shift = _SPLIT * np.sqrt(variances[..., 1:]) * axes[..., 1]
    covariances = batch.covariances - shift[..., None] * shift[..., None, :]
    return Mixture(
        np.tile(batch.weights / 2, 2),
        np.concatenate([batch.means - shift, batch.means + shift], 1),
        np.concatenate([covariances, covariances], 1),
    )


def doubling(xy: np.ndarray, counts: np.ndarray) -> Iterator[Mixture]:
    """Batches of 1, 2, 4, ... components, without end, each from halving the last (Linde, Buzo and Gray).

    `xy` is standardised, and the (member, position) `counts` say how often each member counts each position.
    """
    monomials = _monomials(xy)
    batch = _maximised(counts[:, None] @ monomials.T)
    while True:
        yield batch
        batch = _halved(batch)
        for _ in range(_EM_STEPS):
            terms = batch.terms(monomials)
            terms *= (counts / terms.sum(1))[:, None]
            batch = _maximised(terms @ monomials.T)


def stacking_shares(densities: np.ndarray, weights: np.ndarray, prior: float = 0.0) -> np.ndarray:
    """(model,) the blend of (model, position) held-out `densities` that is likeliest, by the EM algorithm.

    The `prior` is the part of the whole that is spread evenly.
    """
    shares = np.full(len(densities), 1 / len(densities))
    for _ in range(200):
        shares = (1 - prior) * shares * (densities @ (weights / (shares @ densities))) + prior / len(shares)
    return shares
