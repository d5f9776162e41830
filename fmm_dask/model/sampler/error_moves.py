"""Gibbs updates of the errors' components, by the messages that `state_moves` has at each fix.

Their shares are integrated out, as a Polya urn: the drawn share of an unused one is so small that nothing
would ever take it up.
"""

from typing import NamedTuple

import numpy as np

from fmm_dask.model.distributions import antithetic_step
from fmm_dask.model.observation import mixture
from fmm_dask.model.observation.mixture import COMPONENTS, ERRORS, Fixes, GpsError
from fmm_dask.model.sampler.chain import Chain, Target, errors_of
from fmm_dask.model.specification import ErrorParameters
from fmm_dask.model.statespace import steps
from fmm_dask.model.statespace.switching import Switching
from fmm_dask.numerics.compiled import compiled, compiled_in_place


class Urns(NamedTuple):
    """The priors' concentrations plus the fixes' counts, and what else a component's update needs."""

    errors: np.ndarray  # (group, error component)
    excursions: np.ndarray  # (class,)
    fixes: Fixes
    component: np.ndarray  # (fix,)
    phase: np.ndarray  # (fix,)
    parameters: ErrorParameters
    gps: GpsError
    odds: np.ndarray  # (component,) scratch space


@compiled_in_place
def _count(urns: Urns, fix: int, change: int) -> None:
    component = urns.component[fix]
    if urns.fixes.shows_excursion[fix]:
        urns.excursions[max(component - ERRORS + 1, 0)] += change
    if component < ERRORS:
        urns.errors[urns.fixes.group[fix], component] += change


@compiled
def fill_urns(target: Target, chain: Chain) -> Urns:
    counts, parameters = (target.share_prior.copy(), target.excursion_prior.copy()), errors_of(chain.theta)
    gps = mixture.gps_error(target.fixes, parameters)
    urns = Urns(
        *counts, target.fixes, chain.component, chain.component_phase, parameters, gps, np.empty(COMPONENTS)
    )
    for fix in range(len(chain.component)):
        _count(urns, fix, 1)
    return urns


@compiled_in_place
def update_component(
    urns: Urns, model: Switching, fix: int, forward: np.ndarray, backward: np.ndarray
) -> bool:
    """Neither message counts the fix itself. Returns whether its component has changed."""
    fixes, old, odds, observed = urns.fixes, urns.component[fix], urns.odds, model.observed[fix]
    _count(urns, fix, -1)
    usual = mixture.usual_covariance(fixes, urns.parameters, urns.gps, fix)
    elsewhere = steps.locate(model.shape, forward, backward, observed[steps.DRIFT_SD])
    mixture.prior_odds(fixes.allowed[fix], urns.errors[fixes.group[fix]], urns.excursions, odds)
    mixture.weigh_components(fixes, urns.gps, fix, elsewhere, usual, odds)
    new, urns.phase[fix] = antithetic_step(odds, old, urns.phase[fix])
    urns.component[fix] = new
    _count(urns, fix, 1)
    if new != old:
        mixture.observe(fixes, urns.gps, fix, new, usual, observed)
    return new != old


@compiled
def _draw_dirichlet(counts: np.ndarray, shares: np.ndarray, rng: np.random.Generator) -> None:
    """Only a count of 0 gives a share of 0."""
    total = 0.0
    for k in range(len(counts)):
        shares[k] = max(rng.standard_gamma(counts[k]), 1e-100) if counts[k] > 0 else 0.0
        total += shares[k]
    for k in range(len(counts)):
        shares[k] /= total


@compiled
def draw_shares(urns: Urns, chain: Chain, rng: np.random.Generator) -> None:
    for group in range(len(urns.errors)):
        _draw_dirichlet(urns.errors[group], chain.shares[group], rng)
    _draw_dirichlet(urns.excursions, chain.excursion_shares, rng)
