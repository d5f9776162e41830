"""The posterior over paths: a mixture of Gaussian processes, one for each draw of the parameters.

    p(path | fixes) = mean over the draws of p(path | fixes, draw)

The mixture's quantiles are found by Newton's method. Times run from 0 to 1 over the track, and positions
are in metres.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from fmm_dask.model.observation.mixture import SCALES, is_outlier
from fmm_dask.numerics.compiled import compiled, compiled_in_place, compiled_without_allocation
from fmm_dask.numerics.lanes import LANES, if_above, load, store, total

_UPPER_Z = 1.959963984540054
# Hart's rational approximation of a normal's tail over its exponential, good to 1e-14; highest powers first.
_TAIL_NUMERATOR = (
    0.0352624965998911, 0.700383064443688, 6.37396220353165, 33.912866078383, 112.079291497871,
    221.213596169931, 220.206867912376,
)  # fmt: skip
_TAIL_DENOMINATOR = (
    0.0883883476483184, 1.75566716318264, 16.064177579207, 86.7807322029461, 296.564248779674,
    637.333633378831, 793.826512519948, 440.413735824752,
)  # fmt: skip
_FARTHEST_Z = 30.0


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
    def moments(
        self, queries: np.ndarray, stretch: "Stretch | None" = None, draws: np.ndarray | None = None
    ) -> np.ndarray:
        """(draw, query, 4) x, y, var_x and var_y, at sorted times.

        The `draws` are by default the members, and must be those if there is a `stretch`.
        """

    @abstractmethod
    def paths(self, draws: np.ndarray, queries: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(draw, query, 2) a joint path for each of `draws`, at sorted times. None depends on a later one."""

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

    def occupancy_moments(self, queries: np.ndarray, draws: np.ndarray | None = None) -> np.ndarray:
        """`moments` for a map of time spent, in which a member's own random features are blurred."""
        return self.moments(queries, draws=draws)

    def paths_and_moments(
        self, draws: np.ndarray, queries: np.ndarray, rng: np.random.Generator, velocity: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """`paths`, or with `velocity` their `motion` if they have any, and the draws' `occupancy_moments`."""
        motion = self.motion(draws, queries, rng) if velocity else None
        paths = self.paths(draws, queries, rng) if motion is None else motion
        return paths, self.occupancy_moments(queries, draws)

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

    fixes: slice
    forward: np.ndarray  # (member, 1, ...) the message at the first fix
    backward: np.ndarray  # likewise at the last


@compiled_in_place
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    value = 0.0
    for coefficient in coefficients:
        value = value * x + coefficient
    return value


@compiled_without_allocation
def _quantile(means: np.ndarray, inverse_sds: np.ndarray, wanted: float, guess: float, width: float) -> float:
    """Where `wanted` of the members' mass lies below, by Newton's method inside Chebyshev's bracket."""
    low, high, point = guess - 9 * width, guess + 9 * width, guess
    for _ in range(60):
        below = density = 0.0
        for group in range(len(means) // LANES):
            inverse_sd = load(inverse_sds, group)
            z = (point - load(means, group)) * inverse_sd
            size = min(abs(z), _FARTHEST_Z)
            height = math.exp(-0.5 * size * size)
            tail = height * _polynomial(_TAIL_NUMERATOR, size) / _polynomial(_TAIL_DENOMINATOR, size)
            below += if_above(z, 0.0, 1 - tail, tail)
            density += height * inverse_sd
        excess = total(below) - wanted
        low, high = (low, point) if excess > 0 else (point, high)
        step = excess * math.sqrt(2 * math.pi) / total(density)
        if abs(excess) < 1e-4 * len(means) and abs(step) < 0.01 * width:
            return point - step
        point = point - step if low < point - step < high else (low + high) / 2
    return point


@compiled
def summarise(moments: np.ndarray) -> np.ndarray:
    """(query, axis, 4) the mixture's mean, standard deviation and exact 95 % limits."""
    members, queries, _ = moments.shape
    summary, padded = np.empty((queries, 2, 4)), -(-members // LANES) * LANES
    # A spare lane's member lies beyond every point.
    means, variances, inverse_sds = np.full(padded, np.inf), np.ones(padded), np.empty(padded)
    for query in range(queries):
        for axis in range(2):
            mean = variance = 0.0
            for member in range(members):
                means[member] = moments[member, query, axis]
                variances[member] = moments[member, query, 2 + axis]
                mean += means[member]
            mean /= members
            for member in range(members):
                variance += variances[member] + (means[member] - mean) ** 2
            for group in range(padded // LANES):
                store(inverse_sds, group, 1 / (math.sqrt(load(variances, group)) + 1e-9))
            sd, out = math.sqrt(variance / members), summary[query, axis]
            out[0], out[1] = mean, sd
            out[2] = _quantile(means, inverse_sds, 0.025 * members, mean - _UPPER_Z * sd, sd)
            out[3] = _quantile(means, inverse_sds, 0.975 * members, mean + _UPPER_Z * sd, sd)
    return summary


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


def _draw_errors(errors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One draw from each (var_x, cov_xy, var_y) along the last axis."""
    var_x, cov_xy, var_y = np.moveaxis(errors, -1, 0)
    east, north = rng.standard_normal((2, *var_x.shape))
    east *= np.sqrt(var_x)
    return np.stack([east, cov_xy / var_x * east + np.sqrt(var_y - cov_xy**2 / var_x) * north], axis=-1)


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
        path += _draw_errors(ensemble.errors.covariance(draw, stated, sensor, rng.random(len(path))), rng)
