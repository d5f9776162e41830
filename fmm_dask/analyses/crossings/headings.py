"""Which way an animal would head if there were no lines: a step-selection function, given each step's length.

    p(heading) ~ exp(quadratic(where the step would end) + b cos(turn from the step before))

The quadratic is the pull of a normal range, or the drift of a migration. Without it, a line at the edge of a
range would seem to be a fence, and a fence through its middle would seem to leak. It is fitted as a
conditional logistic regression.
"""

import numpy as np

_PRIOR_SD = 2.0  # of each term's effect over the headings of a usual step; it only steadies a short track
_MOST_STEPS = 4000  # which are ample for six coefficients


def _terms(starts: np.ndarray, ends: np.ndarray, before: np.ndarray) -> np.ndarray:
    """(..., step, term) of steps from `starts`, which are measured from their mean."""

    def quadratic(z: np.ndarray) -> np.ndarray:
        return np.stack([z.real, z.imag, z.real**2, z.imag**2, z.real * z.imag], axis=-1)

    moves = ends - starts
    cosine = (np.exp(1j * np.angle(moves)) * before.conj()).real
    return np.concatenate([quadratic(ends) - quadratic(starts), cosine[..., None]], axis=-1)


def _coefficients(offered: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """The posterior mode, from (heading, step, term) alternatives to the (step, term) that were taken."""
    from scipy.optimize import minimize
    from scipy.special import logsumexp, softmax

    scale = np.maximum(np.sqrt(offered.var(0).mean(0)), 1e-9)
    contrasts = (np.concatenate([offered, taken[None]]) - taken) / scale

    def loss(beta: np.ndarray) -> tuple[float, np.ndarray]:
        scores = contrasts @ beta
        gradient = np.tensordot(softmax(scores, axis=0), contrasts, 2) + beta / _PRIOR_SD**2
        return logsumexp(scores, axis=0).sum() + beta @ beta / (2 * _PRIOR_SD**2), gradient

    return minimize(loss, np.zeros(len(scale)), jac=True, method="L-BFGS-B").x / scale


def weights(places: np.ndarray, landings: np.ndarray) -> np.ndarray:
    """(heading, step) with a mean of 1, for the `landings` that each step between `places` might have had."""
    from scipy.special import softmax

    centre = places.mean()
    starts, ends = places[:-1] - centre, places[1:] - centre
    before = np.append(0, np.exp(1j * np.angle(ends - starts))[:-1])
    some = slice(None, None, len(starts) // _MOST_STEPS + 1)
    offered = _terms(starts[some], landings[:, some] - centre, before[some])
    beta = _coefficients(offered, _terms(starts, ends, before)[some])
    scores = np.array([_terms(starts, one - centre, before) @ beta for one in landings])
    return len(landings) * softmax(scores, axis=0)
