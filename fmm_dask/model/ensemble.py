"""The posterior over paths: a mixture of Gaussian processes, one for each draw of the parameters.

    p(path | fixes) = mean over the draws of p(path | fixes, draw)

The mixture's quantiles are found by Newton's method. Times run from 0 to 1 over the track, and positions
are in metres.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from fmm_dask.model.observation.mixture import SCALES, is_outlier
from fmm_dask.model.statespace.smoother import draw_errors
from fmm_dask.numerics.compiled import compiled

_UPPER_Z = 1.959963984540054


@dataclass(frozen=True)
class ErrorDraws:
    """What each draw says of the error of a fix yet to be taken, given that it is no outlier."""

    factor: np.ndarray  # (draw, sensor) on the stated standard deviations
    share: np.ndarray  # (draw, sensor, component)

    def components(self, draw: int, sensor: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        factor, share = self.factor[draw, sensor, None], self.share[draw, sensor]
        running = np.cumsum(share * ~is_outlier(SCALES[: share.shape[-1]], factor, sensor[:, None]), axis=-1)
        return (uniform[:, None] * running[:, -1:] > running).sum(1)

    def covariance(
        self, draw: int, stated: np.ndarray, sensor: np.ndarray, uniform: np.ndarray
    ) -> np.ndarray:
        """Of the part that is independent from fix to fix."""
        scale = self.factor[draw, sensor] * SCALES[self.components(draw, sensor, uniform)]
        return stated * scale[:, None] ** 2


class Ensemble(ABC):
    times: np.ndarray  # of the fixes
    errors: ErrorDraws
    members: np.ndarray  # the draws that make up the mixture, ordered so that neighbours share their work

    @abstractmethod
    def moments(self, queries: np.ndarray, stretch: "Stretch | None" = None) -> np.ndarray:
        """(member, query, 4) x, y, var_x and var_y, at sorted times."""

    @abstractmethod
    def paths(self, draws: np.ndarray, queries: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(draw, query, 2) one joint path for each of `draws`, at sorted times."""

    @abstractmethod
    def warped(self, draw: int, queries: np.ndarray) -> np.ndarray:
        """The draw's warped clock, in units of its own."""

    def motion(self, draws: np.ndarray, queries: np.ndarray, rng: np.random.Generator) -> np.ndarray | None:
        """(draw, query, 4) `paths`, then their velocities in metres per unit of time, if they have any."""
        return None

    def detours(self, draws: np.ndarray, queries: np.ndarray, paths: np.ndarray) -> np.ndarray | None:
        """(draw, step) how much longer than straight each step of these `paths` must be, if any must."""
        return None

    def allowed(self, xy: np.ndarray) -> np.ndarray:
        """The nearest places where the animal can be."""
        return xy

    def occupancy_moments(self, queries: np.ndarray) -> np.ndarray:
        """`moments` for a map of time spent, in which a member's own random features are blurred."""
        return self.moments(queries)

    def with_drift(self) -> "Ensemble":
        """The posterior of the path plus the part of the error that a new fix shares with its neighbours."""
        return self

    def stretches(self, chunks: list[np.ndarray]) -> "list[Stretch | None]":
        """For each chunk of queries, what `moments` needs to avoid a pass over the whole track."""
        return [None] * len(chunks)

    def pick(self, count: int) -> np.ndarray:
        """`count` draws, spread evenly over the members."""
        return self.members[((np.arange(count) + 0.5) / count * len(self.members)).astype(int)]


@dataclass(frozen=True)
class Stretch:
    """Some consecutive fixes, and what each member knows from before and after them."""

    first: int
    last: int
    forwards: list[np.ndarray]
    backwards: list[np.ndarray]

    @classmethod
    def between(cls, cuts: np.ndarray, span: np.ndarray, known: list[Any]) -> "Stretch":
        """`known` holds each member's forward and backward messages at the `cuts`, which `span` indexes."""
        first, last = span
        return cls(cuts[first], cuts[last], [own[0][first] for own in known], [own[1][last] for own in known])


def spans_of(times: np.ndarray, chunks: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The fixes that enclose the chunks of queries, and each chunk's own two as places among them."""
    ends = np.array([[chunk[0], chunk[-1]] for chunk in chunks])
    first = (np.searchsorted(times, ends[:, 0], side="left") - 1).clip(0, len(times) - 2)
    last = np.searchsorted(times, ends[:, 1], side="right").clip(1, len(times) - 1)
    cuts = np.union1d(first, last)
    return cuts, cuts.searchsorted(np.column_stack([first, last]))


@compiled
def _quantile(means: np.ndarray, sds: np.ndarray, share: float, guess: float, width: float) -> float:
    """Newton's method inside a bracket that Chebyshev's inequality supplies."""
    low, high, point = guess - 9 * width, guess + 9 * width, guess
    for _ in range(60):
        below = density = 0.0
        for member in range(len(means)):
            z = (point - means[member]) / sds[member]
            if abs(z) < 6:
                below += 0.5 * math.erfc(-z / math.sqrt(2))
                density += math.exp(-0.5 * z * z) / (sds[member] * math.sqrt(2 * math.pi))
            elif z > 0:
                below += 1
        excess = below - share * len(means)
        low, high = (low, point) if excess > 0 else (point, high)
        step = excess / density
        if abs(excess) < 1e-4 * len(means) and abs(step) < 0.01 * width:
            return point - step
        point = point - step if low < point - step < high else (low + high) / 2
    return point


@compiled
def _summarise(means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    summary, sds = np.empty((len(means), 4)), np.empty(means.shape[1])
    for row in range(len(means)):
        mean = variance = 0.0
        for member in range(len(sds)):
            mean += means[row, member] / len(sds)
        for member in range(len(sds)):
            variance += (variances[row, member] + (means[row, member] - mean) ** 2) / len(sds)
            sds[member] = math.sqrt(variances[row, member]) + 1e-9
        sd = math.sqrt(variance)
        summary[row, 0], summary[row, 1] = mean, sd
        summary[row, 2] = _quantile(means[row], sds, 0.025, mean - _UPPER_Z * sd, sd)
        summary[row, 3] = _quantile(means[row], sds, 0.975, mean + _UPPER_Z * sd, sd)
    return summary


def summarise(moments: np.ndarray) -> np.ndarray:
    """(query, axis, 4) the mixture's mean, standard deviation and exact 95 % limits."""
    means, variances = (part.reshape(len(moments), -1).T.copy() for part in np.split(moments, 2, axis=-1))
    return _summarise(means, variances).reshape(-1, 2, 4)


def where_allowed(ensemble: Ensemble, summary: np.ndarray) -> np.ndarray:
    """The mean of paths on both sides of an island lies on it. It is moved, and kept within its limits."""
    mean = ensemble.allowed(summary[..., 0])
    moved, (_, sd, lower, upper) = mean != summary[..., 0], np.moveaxis(summary, -1, 0)
    limits = np.where(moved, [np.minimum(lower, mean), np.maximum(upper, mean)], [lower, upper])
    return np.stack([mean, sd, *limits], axis=-1)


def add_error_variance(
    ensemble: Ensemble, moments: np.ndarray, stated: np.ndarray, sensor: np.ndarray
) -> None:
    """Turn moments of the path into those of a new fix. The members share out the error components evenly."""
    golden = (math.sqrt(5) - 1) / 2
    for index, draw in enumerate(ensemble.members):
        uniform = np.array([(index + 0.5) * golden % 1])
        moments[index, :, 2:] += ensemble.errors.covariance(draw, stated, sensor, uniform)[:, [0, 2]]


def add_errors(
    ensemble: Ensemble,
    draws: np.ndarray,
    paths: np.ndarray,
    stated: np.ndarray,
    sensor: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Turn draws of the path into draws of new fixes."""
    for path, draw in zip(paths, draws, strict=True):
        path += draw_errors(ensemble.errors.covariance(draw, stated, sensor, rng.random(len(path))), rng)
