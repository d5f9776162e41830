"""Gibbs updates of the errors' components, by the same messages as `state_moves`.

Their shares are integrated out, as a Polya urn: the drawn share of an unused one is so small that nothing
would ever take it up.
"""

import math

import numpy as np

from fmm_dask.model.compiled import compiled
from fmm_dask.model.observation import mixture
from fmm_dask.model.sampler.chain import Chain, Target, errors_of
from fmm_dask.model.sampler.state_moves import Workspace
from fmm_dask.model.statespace import steps, switching
from fmm_dask.model.statespace.switching import Switching

_VAGUE = 1e12  # an error variance wider than any track, which stands in for the flat prior


@compiled
def _draw_shares(counts: np.ndarray, shares: np.ndarray, rng: np.random.Generator) -> None:
    """From a Dirichlet distribution. Only a count of 0 gives a share of 0."""
    total = 0.0
    for k in range(len(counts)):
        shares[k] = max(rng.standard_gamma(counts[k]), 1e-100) if counts[k] > 0 else 0.0
        total += shares[k]
    for k in range(len(counts)):
        shares[k] /= total


@compiled
def sweep_errors(
    target: Target, chain: Chain, model: Switching, work: Workspace, rng: np.random.Generator
) -> None:
    """Each fix's component, and then their shares."""
    shape, forward, observed, fixes = model.shape, work.forward, model.observed, target.fixes
    row, counts, component = fixes.row, target.share_prior.copy(), chain.component
    parameters, odds, edge = errors_of(chain.theta), np.empty(counts.shape[1]), 0
    gps_variance = math.exp(2 * parameters.log_gps_factor)
    for fix in range(len(row)):
        counts[row[fix], component[fix]] += 1
    switching.filter_backward(model, work.backward, False)
    observed[0, 2], observed[0, 3], observed[0, 4] = _VAGUE, 0.0, _VAGUE
    steps.initialise(shape, observed[0], forward)
    for fix in range(len(row)):
        while fix and not (edge and model.timeline.fix_at[edge - 1] == fix):
            switching.predict(model, edge, forward, forward)
            edge += 1
        usual, own = mixture.usual_covariance(fixes, parameters, gps_variance, fix), counts[row[fix]]
        elsewhere = steps.locate(shape, forward, work.backward[edge])
        own[component[fix]] -= 1
        component[fix] = mixture.draw_component(
            fixes, fix, elsewhere, usual, own, odds, component[fix], rng.random()
        )
        own[component[fix]] += 1
        mixture.observe(fixes, fix, component[fix], usual, observed[fix])
        if fix:
            steps.update(shape, observed[fix], forward, forward)
        else:
            steps.initialise(shape, observed[0], forward)
    for group in range(len(counts)):
        _draw_shares(counts[group], chain.shares[group], rng)
