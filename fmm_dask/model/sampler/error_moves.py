"""Gibbs updates of the errors' components, by the same messages as `state_moves`.

Their shares are integrated out, as a Polya urn: the drawn share of an unused one is so small that nothing
would ever take it up.
"""

import numpy as np

from fmm_dask.model.observation import mixture
from fmm_dask.model.observation.mixture import COMPONENTS, ERRORS, Fixes
from fmm_dask.model.sampler.chain import Chain, Target, errors_of
from fmm_dask.model.sampler.state_moves import Workspace
from fmm_dask.model.statespace import steps, switching
from fmm_dask.model.statespace.switching import Switching
from fmm_dask.numerics.compiled import compiled, compiled_in_place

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


@compiled_in_place
def _filter_forward(model: Switching, work: Workspace) -> None:
    """Keep each fix's message, without that fix. The first has none before it."""
    shape, observed, forward = model.shape, model.observed, work.forward
    steps.initialise(shape, observed[0], forward)
    observed[0, 2], observed[0, 3], observed[0, 4] = _VAGUE, 0.0, _VAGUE
    steps.initialise(shape, observed[0], work.before[0])
    for cell in range(len(model.state)):
        fix = model.timeline.fix_at[cell]
        switching.predict(model, cell, forward, work.before[fix] if fix >= 0 else forward)
        if fix >= 0:
            steps.update(shape, observed[fix], work.before[fix], forward)


@compiled_in_place
def _count(
    fixes: Fixes, fix: int, component: int, errors: np.ndarray, excursions: np.ndarray, change: int
) -> None:
    if fixes.shows_excursion[fix]:
        excursions[max(component - ERRORS + 1, 0)] += change
    if component < ERRORS:
        errors[fixes.group[fix], component] += change


@compiled
def sweep_errors(
    target: Target, chain: Chain, model: Switching, work: Workspace, rng: np.random.Generator
) -> None:
    """Each fix's component, from the last to the first, and then their shares. Fills `work.backward`."""
    shape, backward, observed, fixes = model.shape, work.backward, model.observed, target.fixes
    errors, excursions, component = target.share_prior.copy(), target.excursion_prior.copy(), chain.component
    parameters, prior, odds = errors_of(chain.theta), np.empty(COMPONENTS), np.empty(COMPONENTS)
    gps = mixture.gps_error(fixes, parameters)
    for fix in range(len(component)):
        _count(fixes, fix, component[fix], errors, excursions, 1)
    _filter_forward(model, work)
    steps.flat_message(shape, backward[-1])
    for edge in range(len(model.state), -1, -1):
        fix = model.timeline.fix_at[edge - 1] if edge else 0
        if fix >= 0:
            usual = mixture.usual_covariance(fixes, parameters, gps, fix)
            elsewhere = steps.locate(shape, work.before[fix], backward[edge], observed[fix, steps.DRIFT_SD])
            _count(fixes, fix, component[fix], errors, excursions, -1)
            mixture.component_odds(fixes.allowed[fix], errors[fixes.group[fix]], excursions, prior)
            component[fix] = mixture.draw_component(
                fixes, gps, fix, elsewhere, usual, prior, odds, component[fix], rng.random()
            )
            _count(fixes, fix, component[fix], errors, excursions, 1)
            mixture.observe(fixes, gps, fix, component[fix], usual, observed[fix])
        if edge:
            switching.step_backward(model, edge - 1, backward)
    for group in range(len(errors)):
        _draw_shares(errors[group], chain.shares[group], rng)
    _draw_shares(excursions, chain.excursion_shares, rng)
