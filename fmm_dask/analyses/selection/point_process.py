"""An exponential family of long-run densities, fitted to positions that are known only through draws.

    density(x) = exp(beta . f(x)) / Z(beta)
    log L(beta) = sum over fixes of  weight * log mean over draws of density(draw)

To take the mean before the logarithm is what keeps location error from diluting beta. The fixes are not
independent, so L is a composite likelihood, and the covariance is Godambe's sandwich.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Of each term, for one sd of a raster or for a class. It is too wide to matter where the fixes tell anything,
# and keeps the fit finite where they do not, as for a class that is never used.
PRIOR_SD = 5.0
_TOLERANCE = 1e-3  # of the score, whose own sd is that of a count of fixes


class Used(NamedTuple):
    features: "csr_array"  # (fix * draw, term)
    counted: np.ndarray  # (fix, draw) whether the draw counts; one of each fix's does
    weights: np.ndarray  # (fix,) in the order of time; see `worth`


class Available(NamedTuple):
    """Points at which to integrate Z: one set for all the fixes, or a set for each."""

    features: "csr_array"  # (set * point, term)
    log_areas: np.ndarray  # (set, point)


class Fit(NamedTuple):
    beta: np.ndarray
    covariance: np.ndarray  # the sandwich
    inverse_information: np.ndarray  # what the covariance would be if the fixes were independent
    importance: np.ndarray  # (fix, draw) each fix's sum is 1

    def variances(self, contrasts: np.ndarray) -> np.ndarray:
        """Of (contrast, term) sums of beta. The sandwich is noisy, and never beats independent fixes."""
        both = (self.covariance, self.inverse_information)
        return np.max([(contrasts @ one * contrasts).sum(1) for one in both], axis=0)

    def prior_shares(self, contrasts: np.ndarray) -> np.ndarray:
        """How much of what is known of each comes from the prior, and not from the fixes."""
        spread = contrasts @ self.inverse_information
        return (spread**2).sum(1) / PRIOR_SD**2 / np.maximum((spread * contrasts).sum(1), 1e-300)


def worth(times: np.ndarray) -> np.ndarray:
    """Weights in proportion to these, whose sum is Kish's effective number of fixes."""
    return times * times.sum() / (times @ times)


def _softmax(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Along the last axis: the weights, and the log of the sum that they were divided by."""
    largest = logs.max(-1, keepdims=True)
    weights = np.exp(logs - largest)
    total = weights.sum(-1, keepdims=True)
    return weights / total, (np.log(total) + largest)[..., 0]


def _squares(features: "csr_array", weights: np.ndarray) -> np.ndarray:
    """The weighted sum of the rows' outer products."""
    weighted = features.copy()
    weighted.data *= weights.repeat(np.diff(features.indptr))
    return (features.T @ weighted).toarray()


def means_by_fix(features: "csr_array", importance: np.ndarray) -> np.ndarray:
    """(fix, term) over each fix's draws."""
    from scipy.sparse import csr_array

    starts = np.arange(0, importance.size + 1, importance.shape[1])
    return (csr_array((importance.ravel(), np.arange(importance.size), starts)) @ features).toarray()


def within_fixes(features: "csr_array", importance: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted sum of each fix's covariance, which is also the slope in beta of that of their means."""
    means = means_by_fix(features, importance)
    return _squares(features, (weights[:, None] * importance).ravel()) - means.T * weights @ means


def long_run_covariance(scores: np.ndarray, weights: np.ndarray, cosines: int) -> np.ndarray:
    """Of the weighted sum of autocorrelated (fix, term) scores, with `cosines` degrees of freedom.

    This is the equal-weighted cosine estimator of Lazarus, Lewis, Stock and Watson (2018).
    """
    centred = weights[:, None] * (scores - np.average(scores, axis=0, weights=weights))
    along = (np.cumsum(weights) - weights / 2) / weights.sum()
    waves = np.sqrt(2) * np.cos(np.pi * np.outer(np.arange(1, cosines + 1), along)) @ centred
    return waves.T @ waves / cosines


class _Posterior(NamedTuple):
    used: Used
    available: Available

    @property
    def set_weights(self) -> np.ndarray:
        """(set,) the weight of the fixes to which each is available."""
        return self.used.weights.reshape(len(self.available.log_areas), -1).sum(1)

    def importance(self, beta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logs = (self.used.features @ beta).reshape(self.used.counted.shape)
        return _softmax(np.where(self.used.counted, logs, -np.inf))

    def density(self, beta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        features, log_areas = self.available
        return _softmax(log_areas + (features @ beta).reshape(log_areas.shape))

    def loss(self, beta: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log posterior, and its gradient."""
        importance, log_means = self.importance(beta)
        density, log_totals = self.density(beta)
        value = self.used.weights @ (log_means - log_totals) - beta @ beta / (2 * PRIOR_SD**2)
        observed = (self.used.weights[:, None] * importance).ravel() @ self.used.features
        expected = (self.set_weights[:, None] * density).ravel() @ self.available.features
        return -value, expected - observed + beta / PRIOR_SD**2

    def information(self, beta: np.ndarray) -> np.ndarray:
        """That of exact positions, less what their error hides (Louis 1982), and the prior's."""
        exact = within_fixes(self.available.features, self.density(beta)[0], self.set_weights)
        hidden = within_fixes(self.used.features, self.importance(beta)[0], self.used.weights)
        return exact - hidden + np.eye(len(beta)) / PRIOR_SD**2


def _quadrature_covariance(features: "csr_array", density: np.ndarray) -> np.ndarray:
    """Of the mean over one set of points, from their being so few. It matters for a very small class."""
    mean, squared = density @ features, density**2
    cross = np.outer(squared @ features, mean)
    return _squares(features, squared) - cross - cross.T + squared.sum() * np.outer(mean, mean)


def fit(used: Used, available: Available, start: np.ndarray, cosines: int) -> Fit:
    from scipy.optimize import minimize

    posterior = _Posterior(used, available)
    beta = minimize(
        posterior.loss, start, jac=True, hess=posterior.information, method="trust-exact", tol=_TOLERANCE
    ).x
    importance, density = posterior.importance(beta)[0], posterior.density(beta)[0]
    # Where error hides everything, chance can leave the curvature under the prior's own.
    values, vectors = np.linalg.eigh(posterior.information(beta))
    bread = vectors / np.maximum(values, 1 / PRIOR_SD**2) @ vectors.T
    scores = means_by_fix(used.features, importance) - means_by_fix(available.features, density)
    meat = long_run_covariance(scores, used.weights, cosines) + np.eye(len(beta)) / PRIOR_SD**2
    if len(density) == 1:  # else the scores show it
        meat += used.weights.sum() ** 2 * _quadrature_covariance(available.features, density[0])
    return Fit(beta, bread @ meat @ bread, bread, importance)
