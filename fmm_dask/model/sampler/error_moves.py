"""Updates of the excursions' reaches and the errors' components, by the same messages as `state_moves`.

The shares of the reaches and components are integrated out, as a Polya urn: the drawn share of an unused one
is so small that nothing would ever take it up.
"""

import math

import numpy as np

from fmm_dask.model.compiled import compiled_in_place, compiled_without_allocation
from fmm_dask.model.distributions import choose
from fmm_dask.model.lanes import LANES, set_lane
from fmm_dask.model.observation import mixture
from fmm_dask.model.sampler.state_moves import Workspace, choose_lane
from fmm_dask.model.statespace import steps, switching
from fmm_dask.model.statespace.switching import Switching

_FIRST_GROSS, _GROSS = 2, 8  # the components of a scale of 10 or more, and no lag
_VAGUE = 1e12  # an error variance wider than any track, which stands in for the flat prior


@compiled_in_place
def _score(model: Switching, work: Workspace, cell: int, spare: np.ndarray) -> float:
    return switching.score(model, cell, cell + 1, work.forward, work.backward[cell + 1], spare, True)


@compiled_in_place
def _update_reach(
    model: Switching, work: Workspace, spare: np.ndarray, cell: int, new: int, rng: np.random.Generator
) -> None:
    """A Metropolis step to a reach that was drawn from its prior."""
    old, current = model.reach[cell], _score(model, work, cell, spare)
    model.reach[cell] = new
    if not _score(model, work, cell, spare) - current > -rng.standard_exponential():
        model.reach[cell] = old


@compiled_in_place
def _pattern(number: int, reaches: int) -> tuple[int, int]:
    """The reaches of an earlier and a later cell, of which one has an excursion, or with -1 neither."""
    return (number - reaches + 1, 0) if number >= reaches else (0, number + 1)


@compiled_without_allocation
def _place_excursion(
    model: Switching, work: Workspace, early: int, late: int, counts: np.ndarray, rng: np.random.Generator
) -> None:
    """Gibbs over no excursion in two cells before a fix, and one of any reach in either.

    The fix cannot tell a wide excursion that has faded from a late and narrow one.
    """
    reach, state, timeline, reaches = model.reach, model.state, model.timeline, len(counts) - 1
    pair = early < late  # an interval may be a single cell
    if pair and reach[early] and reach[late]:
        return
    counts[reach[early]] -= pair
    counts[reach[late]] -= 1
    # The last lane has no excursion. The others are a random window of the patterns, which holds the present.
    patterns = reaches * (1 + pair)
    old = reach[early] - 1 + reaches if pair and reach[early] else reach[late] - 1
    width = min(patterns, LANES - 1)
    own = int(rng.random() * width) if old >= 0 else LANES - 1
    first = old - own + patterns if old >= 0 else int(rng.random() * patterns)
    for number in range(LANES):
        one, other = _pattern((first + number) % patterns if number < width else -1, reaches)
        set_lane(work.tried, 0, number, model.swings[state[early], one])
        set_lane(work.tried, 1, number, model.swings[state[late], other])
        work.odds[number] = counts[one + other] * (number < width)
    work.odds[LANES - 1] = (counts[0] + pair) * width / patterns
    swings = work.tried[0], work.tried[1]
    for entry in range(len(work.forward)):
        work.tried[entry] = work.forward[entry]
    for cell in range(early, late + 1):
        swing = swings[int(cell == late)] if cell in (early, late) else model.swings[state[cell], reach[cell]]
        transition = model.transitions[timeline.kind[cell], state[cell]]
        steps.predict(model.shape, transition, timeline.gain[cell], swing, work.tried, work.tried)
    squares, determinant = switching.absorb(model, timeline.fix_at[late], work.tried, 0.0, 1.0)
    chosen = choose_lane(model.shape, work, late + 1, squares, determinant, own, rng.random())
    reach[early], reach[late] = _pattern((first + chosen) % patterns if chosen < width else -1, reaches)
    counts[reach[early]] += pair
    counts[reach[late]] += 1


@compiled_in_place
def _swap_explanation(
    model: Switching,
    work: Workspace,
    spare: np.ndarray,
    fixes: mixture.Fixes,
    usual: tuple[float, float, float],
    cell: int,
    component: np.ndarray,
    odds: np.ndarray,
    reach_odds: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Call an outlier an excursion, or the reverse. Neither can become the other a step at a time."""
    fix, reaches = model.timeline.fix_at[cell], len(reach_odds) - 1
    old, old_reach = component[fix], model.reach[cell]
    if old == 0 and old_reach > 0:
        new, new_reach, ratio = _FIRST_GROSS + int(rng.random() * _GROSS), 0, _GROSS / reaches
    elif old_reach == 0 and _FIRST_GROSS <= old < _FIRST_GROSS + _GROSS:
        new, new_reach, ratio = 0, 1 + int(rng.random() * reaches), reaches / _GROSS
    else:
        return
    ratio *= odds[new] / odds[old] * reach_odds[new_reach] / reach_odds[old_reach]
    current = _score(model, work, cell, spare)
    component[fix], model.reach[cell] = new, new_reach
    mixture.observe(fixes, fix, new, usual, model.observed[fix])
    if not _score(model, work, cell, spare) - current + math.log(ratio) > -rng.standard_exponential():
        component[fix], model.reach[cell] = old, old_reach
        mixture.observe(fixes, fix, old, usual, model.observed[fix])


@compiled_without_allocation
def sweep_errors(
    model: Switching,
    work: Workspace,
    spare: np.ndarray,
    first_cell: np.ndarray,
    fixes: mixture.Fixes,
    parameters: mixture.ErrorParameters,
    component: np.ndarray,
    counts: np.ndarray,
    reach_counts: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Update each cell's reach and each fix's component, and their counts, which include the prior's.

    `spare` is long enough for a forward message, and for the odds of the components.
    """
    shape, forward, observed = model.shape, work.forward, model.observed
    gps_variance, other_reaches = math.exp(2 * parameters.log_gps_factor), -1.0
    for count in reach_counts:
        other_reaches += count
    switching.filter_backward(model, work.backward, False)
    observed[0, 2], observed[0, 3], observed[0, 4] = _VAGUE, 0.0, _VAGUE
    steps.initialise(shape, observed[0], forward)
    early = late = -1  # the cells before the next fix in which an excursion is to be placed
    for cell in range(-1, len(model.state)):
        fix = model.timeline.fix_at[cell] if cell >= 0 else 0
        usual, own = (0.0, 0.0, 0.0), counts[fixes.group[fix]]
        if fix >= 0:
            usual = mixture.usual_covariance(fixes, parameters, gps_variance, fix)
            own[component[fix]] -= 1
        if cell >= 0:
            if cell == early and len(reach_counts) > 1:
                _place_excursion(model, work, early, late, reach_counts, rng)
            # That outdates the backward messages between the two.
            if len(reach_counts) > 1 and not early <= cell < late:
                reach_counts[model.reach[cell]] -= 1
                new = choose(reach_counts, rng.random() * other_reaches)
                if new != model.reach[cell]:
                    _update_reach(model, work, spare, cell, new, rng)
                if fix >= 0:
                    _swap_explanation(
                        model, work, spare, fixes, usual, cell, component, own, reach_counts, rng
                    )
                reach_counts[model.reach[cell]] += 1
            switching.predict(model, cell, forward, forward)
        if fix < 0:
            continue
        elsewhere = steps.locate(shape, forward, work.backward[cell + 1])
        component[fix] = mixture.draw_component(fixes, fix, elsewhere, usual, own, spare, rng.random())
        own[component[fix]] += 1
        mixture.observe(fixes, fix, component[fix], usual, observed[fix])
        if fix + 1 < len(first_cell):
            late = first_cell[fix + 1] - 1
            early = max(late - 1 - (rng.random() < 0.25), cell + 1)
        if fix:
            steps.update(shape, observed[fix], forward, forward)
        else:
            steps.initialise(shape, observed[0], forward)
