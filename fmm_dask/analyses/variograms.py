"""The empirical variogram of Appendix F: Matheron's estimator, at a cost linear in the fixes.

gamma(k) = mean of (s_j - s_i)^2 / 2 over all pairs with edges[k] < t_j - t_i <= edges[k + 1]
"""

import itertools
from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.base import charts
from fmm_dask.analyses.base.charts import Chart, Mark
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.subject import Subject

_RESIDUAL_DRAWS = 30


class Variogram(NamedTuple):
    """Only the bins that hold a pair of fixes."""

    lag: np.ndarray  # (bin,) mean time between the bin's pairs
    pairs: np.ndarray  # (bin,)
    semivariance: np.ndarray  # (..., bin) for one axis, averaged over the axes


def lag_edges(times: np.ndarray, bins: int = 24) -> np.ndarray:
    """Bins that widen with the lag, up to half the track, beyond which few pairs are independent.

    Edges fall halfway between multiples of the usual interval, so a regular schedule never straddles one.
    """
    steps = np.diff(np.unique(times))
    if not len(steps):
        return np.zeros(0)
    interval = np.median(steps)
    multiples = np.geomspace(1, max(steps.sum() / interval / 2, 1), bins).round()
    return interval * (np.append(0, np.unique(multiples)) + 0.5)


def _running(values: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])


def empirical_variogram(times: np.ndarray, positions: np.ndarray, edges: np.ndarray) -> Variogram:
    """`times` are sorted and `positions` are (..., fix, axis).

    A fix's partners in a bin are consecutive, so running sums give every pair without listing them.
    """
    values = np.moveaxis(positions, -2, 0)
    values = values - values.mean(axis=0)  # or the squares of map coordinates would swamp their differences
    times, squares = times - times[0], (values**2).mean(axis=-1)
    time_sums, sums, square_sums = _running(times), _running(values), _running(squares)
    lags, pairs, semivariances = [], [], []
    for shortest, longest in itertools.pairwise(edges):
        first, stop = (np.searchsorted(times, times + lag, side="right") for lag in (shortest, longest))
        partners = stop - first
        if count := int(partners.sum()):
            total = (
                np.tensordot(partners, squares, 1)
                + (square_sums[stop] - square_sums[first]).sum(axis=0)
                - 2 * (values * (sums[stop] - sums[first])).mean(axis=-1).sum(axis=0)
            )
            lags.append((time_sums[stop] - time_sums[first] - partners * times).sum() / count)
            pairs.append(count)
            semivariances.append(np.maximum(total, 0) / (2 * count))
    by_bin = np.reshape(semivariances, (len(lags), *positions.shape[:-2]))
    return Variogram(np.array(lags), np.array(pairs, dtype=int), np.moveaxis(by_bin, 0, -1))


def _residual_count(subject: Subject) -> int:
    return _RESIDUAL_DRAWS


def _residuals(subject: Subject, draws: Draws) -> np.ndarray:
    return subject.track.xy - draws.at(subject.clock.scaled(subject.track.times))


RESIDUALS = Statistic(_residuals, count=_residual_count)  # (draw, fix, axis) metres from a path to the fix


def variogram_charts(subject: Subject) -> list[Chart]:
    """Of the fixes and of their residuals. Outliers are left out, as one would swamp every lag."""
    track, outliers = subject.track, subject.animal.outliers
    kept = ~outliers | outliers.all()
    hours = (track.times[kept] - track.times[0]) / np.timedelta64(1, "h")
    (lag, _, of_fixes), (_, _, draws) = (
        empirical_variogram(hours, xy[..., kept, :] / subject.ground.scale, lag_edges(hours))
        for xy in (track.xy, subject[RESIDUALS])
    )
    if not len(lag):
        return []

    def chart(name: str, label: str, values: np.ndarray, marks: list[Mark], log: bool = False) -> Chart:
        limits = None if log else charts.from_zero(values)
        return Chart(
            f"variogram-{name}", "Time between fixes (h)", label, marks, limits, log_x=True, log_y=log
        )

    def dotted(values: np.ndarray, label: str, colour: str) -> list[Mark]:
        return [Mark("line", lag, values, label, colour), Mark("points", lag, values, "", colour, 3)]

    x, y = charts.end_to_end(np.broadcast_to(lag, draws.shape)), charts.end_to_end(draws)
    each = Mark("line", x, y, f"Residuals from each of {len(draws)} path draws", charts.GREY, 0.5, 0.45)
    residuals = [each, *dotted(np.median(draws, axis=0), "Their median", charts.BLUE)]
    return [
        chart("fixes", "Semivariance (km²)", of_fixes / 1e6, dotted(of_fixes / 1e6, "Fixes", charts.INK)),
        chart("residuals", "Semivariance (m²)", draws, residuals, charts.spans_decades(draws)),
    ]
