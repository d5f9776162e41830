"""The share of an animal's time in each class of a raster, or its mean value, from the fixes.

Paths between the fixes are drawn without regard to habitat, and so stray out of what the animal prefers. The
fixes do not: weighted by the time that each stands for, they are a fair sample of it.

Their error blurs the patches too, so the places within it are weighted by exp(b . raster). Only selection at
the scale of the error bears on that. So b is fitted by the likelihood of each fix given a point drawn some
errors away from it, which needs no range, and finds nothing to undo where use does not change at an edge.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fmm_dask.analyses.selection import point_process
from fmm_dask.analyses.selection.estimate import Term, columns
from fmm_dask.analyses.selection.point_process import Available, Fit, Used

if TYPE_CHECKING:
    from scipy.sparse import csr_array


_NEIGHBOURHOOD = 3.0  # sds of the error: wider would tell b better, but not that of the edges


class Amount(NamedTuple):
    mean: float
    variance: float
    fixes: float  # how many of equal weight they are worth

    def quantiles(self, levels: np.ndarray, is_share: bool) -> np.ndarray:
        """A share's are Jeffreys's, for as many fixes as would give its variance. So 0 has limits too."""
        from scipy.special import betaincinv, ndtri

        if not is_share:
            return self.mean + np.sqrt(self.variance) * ndtri(levels)
        size = (self.mean * (1 - self.mean) + 1 / self.fixes) / (self.variance + 1 / self.fixes**2)
        return betaincinv(self.mean * size + 0.5, (1 - self.mean) * size + 0.5, levels)


class Use(NamedTuple):
    """Of one state."""

    amounts: dict[float | None, Amount]  # of each class, or under None of the numbers
    fixes: float

    def of(self, key: float | None) -> Amount:
        return self.amounts.get(key, Amount(0.0 if self.fixes else np.nan, 0.0, self.fixes or np.nan))


def neighbourhoods(xy: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """From (fix, draw, 2) positions, as many places that are available to each fix."""
    widths = _NEIGHBOURHOOD * np.sqrt(xy.var(1).mean(1))[:, None, None]
    return xy + widths * (rng.standard_normal((len(xy), 1, 2)) + rng.standard_normal(xy.shape))


def _local_fit(
    values: np.ndarray, around: np.ndarray, times: np.ndarray, classes: bool, cosines: int
) -> tuple[list[Term], "csr_array", Fit]:
    """From (fix, draw) values at the positions and in the neighbourhoods. Each fix has some of the first."""
    around = np.where(np.isnan(around).all(1, keepdims=True), values, around)
    both = np.nan_to_num(np.append(values, around), nan=np.nanmin(values))
    terms, features = columns(0, both, np.full(len(both), 1 / len(both)), classes)
    used = Used(features[: values.size], ~np.isnan(values), point_process.worth(times))
    available = Available(features[values.size :], np.where(np.isnan(around), -np.inf, 0.0))
    return terms, used.features, point_process.fit(used, available, np.zeros(len(terms)), cosines)


def _means_by_draw(features: "csr_array", weights: np.ndarray) -> np.ndarray:
    """(draw, term) of those draws that have any of the (fix, draw) `weights`."""
    from scipy.sparse import csr_array

    (fixes, draws), totals = weights.shape, weights.sum(0)
    sums = (
        csr_array((weights.ravel(), (np.tile(np.arange(draws), fixes), np.arange(weights.size)))) @ features
    )
    return sums.toarray()[totals > 0] / totals[totals > 0, None]


def _use(
    terms: list[Term], features: "csr_array", fit: Fit, weights: np.ndarray, in_gaps: float, cosines: int
) -> Use:
    """From (fix, draw) `weights`, which are 0 where a draw has no value or is in another state."""
    if not weights.any():
        return Use({}, 0.0)
    shares = weights.sum(1) / weights.sum()
    by_fix = point_process.means_by_fix(features, fit.importance)
    mean = shares @ by_fix
    # Where the animal was at the fixes, and in which state.
    variance = _means_by_draw(features, weights).var(0)
    # How strongly it selects, which decides its place within the error.
    variance += fit.variances(point_process.within_fixes(features, fit.importance, shares))
    # Where it was between the fixes: the successive differences of a systematic sample.
    variance += (np.diff(shares[:, None] * (by_fix - mean), axis=0) ** 2).sum(0) / 2
    # Where it was in the long gaps, which are taken to be like any other stretches of its time.
    variance += in_gaps * np.diag(point_process.long_run_covariance(by_fix, shares, cosines))
    fixes, amounts = 1 / (shares @ shares), {}
    for term, own, doubt in zip(terms, mean, variance, strict=True):
        value = term.centre + term.scale * own if term.value is None else min(own, 1.0)
        amounts[term.value] = Amount(value, term.scale**2 * doubt, fixes)
    return Use(amounts, fixes)


def uses(
    values: np.ndarray, around: np.ndarray, times: np.ndarray, classes: bool, in_gaps: float, cosines: int
) -> list[Use]:
    """For each state, from the (state, fix, draw) time that counts. The first state holds the others.

    `values` and `around` are (fix, draw): a raster at the positions, and at their `neighbourhoods`. `in_gaps`
    is the share of the time that no fix stands for.
    """
    times = times * ~np.isnan(values)
    if not (kept := times[0].any(1)).any():
        return [Use({}, 0.0)] * len(times)
    fitted = _local_fit(values[kept], around[kept], times[0, kept].sum(1), classes, cosines)
    return [_use(*fitted, own[kept], in_gaps, cosines) for own in times]
