"""How long a path takes to cross its range, by restricted maximum likelihood (REML) on a grid.

    cov(x(s), x(t)) = variance (tau exp(-|t - s| / tau) - phi exp(-|t - s| / phi)) / (tau - phi)
    crossings = sum over intervals of tanh(interval / (tau + phi))

This is the Ornstein-Uhlenbeck process with foraging (OUF), on each axis, about an unknown centre. The
crossings are the duration over the crossing time where the track is dense, and a gap adds at most one. The
path is first thinned to a few positions for each crossing, so that the slowest time scale decides, and not
the trips to a day bed.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.limits import weighted_quantile

_FIRST_POSITIONS = 100
_POSITIONS_PER_CROSSING = 2
_FEWEST_CROSSINGS = 0.7  # where the prior ends: no track can bound a range that it has not crossed
_TAUS, _PHIS, _ZOOMS = 32, 12, 2
_NEGLIGIBLE = 10.0  # nats below the peak
_MOST_PHI = 0.95  # of tau; the formulas divide by their difference
_ENDLESS = 100.0  # durations: a tau at which the process is a random walk
_SELECTED = 8.0  # crossings, below which many true ranges fail the test of residency
_DENSE_TIMES = 400
_THINNEST = 1e-6  # of the mean variance, for a path along a line


class Crossing(NamedTuple):
    """The posterior, as points of a grid with a prior that is flat in the logarithms."""

    probability: np.ndarray
    tau: np.ndarray
    phi: np.ndarray
    inflation: np.ndarray  # the range's variance over that of the positions seen
    freedom: int  # of the variance, at each point
    duration: float = 1.0  # without the gaps
    share_seen: float = 1.0  # of the range's variance, which such a track shows about its own mean

    def median(self, values: np.ndarray) -> float:
        order = np.argsort(values)
        below = np.cumsum(self.probability[order]) - self.probability[order] / 2
        return float(np.interp(0.5, below, values[order]))

    @property
    def time(self) -> float:
        """The integral of the autocorrelation."""
        return self.median(self.tau + self.phi)

    @property
    def scales(self) -> tuple[float, float]:
        """One tau and phi, whose sum is `time`."""
        share = self.median(self.phi / (self.tau + self.phi))
        return (1 - share) * self.time, share * self.time

    def points(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        return rng.choice(len(self.probability), draws, p=self.probability)

    def limits(self, points: np.ndarray, draws: np.ndarray, estimate: float) -> np.ndarray:
        """(3,) from `draws` at `points`, under Jeffreys' prior on the crossings, 1 / sqrt(crossings).

        It is levelled off at a few crossings, since such tracks pass as resident only by looking quick.
        """
        weights = np.maximum(self.duration / (self.tau + self.phi)[points], _SELECTED) ** 0.5
        lower, upper = weighted_quantile(draws, weights, np.array([0.025, 0.975]))
        return np.array([estimate, min(lower, estimate), max(upper, estimate)])


def correlation(lags: np.ndarray, tau: float, phi: float) -> np.ndarray:
    return (tau * np.exp(-lags / tau) - phi * np.exp(-lags / phi)) / (tau - phi)


def count(times: np.ndarray, crossing_time: float) -> float:
    return float(np.tanh(np.diff(times) / crossing_time).sum())


def time_shares(times: np.ndarray, crossing_time: float) -> np.ndarray:
    """(time,) weights. A position stands for the time about it, but for no more than one crossing."""
    halves = np.pad(np.tanh(np.diff(times) / crossing_time), 1, mode="edge")
    weights = halves[:-1] + halves[1:]
    return weights / weights.sum()


def moments(xy: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of (point, 2), and a covariance that can be inverted."""
    mean = weights @ xy / weights.sum()
    covariance = (weights * (xy - mean).T) @ (xy - mean) / weights.sum()
    return mean, covariance + (_THINNEST * np.trace(covariance) + 1e-12) * np.eye(2)


def thinned(times: np.ndarray, most: int) -> np.ndarray:
    """The indices of about `most` times, or of all, as evenly spread as the gaps allow."""
    waits = np.diff(times)
    spacing = waits.sum() / most
    for _ in range(20):  # a gap takes up one place however long it is, which leaves more for the rest
        spacing = np.minimum(waits, spacing).sum() / most
    spacing = max(spacing, np.median(waits) / 2)
    running = np.append(0, np.cumsum(np.minimum(waits / spacing, 1)))
    chosen = np.unique(np.floor(running + 1e-9), return_index=True)[1]
    # Two times that straddle a mark may be an instant apart, and then their step is all rounding.
    return chosen[np.append(True, np.diff(times[chosen]) > spacing / 4)]


def _share_seen(times: np.ndarray, tau: float, phi: float) -> float:
    """1 - w'Rw"""
    times = times[thinned(times, _DENSE_TIMES)]
    lags, weights = np.abs(times[:, None] - times), time_shares(times, tau + phi)
    return float(1 - weights @ correlation(lags, tau, phi) @ weights)


def _series(paths: np.ndarray) -> np.ndarray:
    """(time, column) each axis of each draw, about its mean."""
    return (paths - paths.mean(1, keepdims=True)).swapaxes(0, 1).reshape(paths.shape[1], -1)


def _profile(
    times: np.ndarray, series: np.ndarray, tau: np.ndarray, phi: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each model, the log likelihood of two axes at their likeliest variance, and that variance."""
    from fmm_dask.analyses.home_range.ouf import restricted_likelihood

    determinant, squares = restricted_likelihood(times, series, tau, phi)
    return -determinant - (len(times) - 1) * np.log(squares), squares / (len(times) - 1)


def evidence_of_range(times: np.ndarray, paths: np.ndarray) -> float:
    """The log ratio of the restricted likelihoods of the best OUF and the best correlated random walk."""
    duration, shortest = np.ptp(times), np.median(np.diff(times)) / 8
    taus = np.append(np.geomspace(shortest, 2 * duration, _TAUS), _ENDLESS * duration)
    tau, phi = np.meshgrid(taus, np.geomspace(shortest / 2, duration, _PHIS))
    tau, phi = (values[phi < _MOST_PHI * tau] for values in (tau, phi))
    log_likelihood = _profile(times, _series(paths), tau, phi)[0]
    return float(log_likelihood.max() - log_likelihood[tau == taus[-1]].max())


def _posterior(times: np.ndarray, paths: np.ndarray, fewest: float) -> Crossing:
    waits, series = np.diff(times), _series(paths)
    shortest, longest = np.median(waits) / 8, waits.sum() / fewest
    box = np.log([[shortest, longest], [shortest / 2, longest]])
    for _ in range(_ZOOMS + 1):
        widths = np.diff(box)[:, 0] / [_TAUS, _PHIS]
        logs = box[:, :1] + widths[:, None] * (np.mgrid[:_TAUS, :_PHIS].reshape(2, -1) + 0.5)
        logs = logs[:, logs[1] < logs[0] + math.log(_MOST_PHI)]
        tau, phi = np.exp(logs)
        log_likelihood, variance = _profile(times, series, tau, phi)
        kept = logs[:, log_likelihood > log_likelihood.max() - _NEGLIGIBLE]
        wanted = np.column_stack([kept.min(1) - 1.5 * widths, kept.max(1) + 1.5 * widths])
        box, before = wanted.clip(box[:, :1], box[:, 1:]), box
        if (np.diff(box) > 0.6 * np.diff(before)).all():
            break
    probability = np.exp(log_likelihood - log_likelihood.max())
    found = Crossing(probability / probability.sum(), tau, phi, variance, 2 * len(waits))
    weights = time_shares(times, found.time)
    seen = (weights @ (series - weights @ series) ** 2).mean()
    return found._replace(inflation=found.inflation / seen)


def fit(times: np.ndarray, paths: np.ndarray, fewest: float = _FEWEST_CROSSINGS) -> Crossing:
    """From a few (draw, time, 2) paths at rising times. The prior ends at the `fewest` crossings."""
    most = _FIRST_POSITIONS
    while True:
        chosen = thinned(times, most)
        found = _posterior(times[chosen], paths[:, chosen], fewest)
        if most >= len(times) or len(chosen) >= _POSITIONS_PER_CROSSING * count(times[chosen], found.time):
            duration = count(times, found.time) * found.time
            return found._replace(duration=duration, share_seen=_share_seen(times, *found.scales))
        most *= 2
