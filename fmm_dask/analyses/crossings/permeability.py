"""A line's permeability, from how often the animal got across it and how often its own steps would have.

Each step between fixes is turned about its start to every heading. If the line passes a share kappa of the
meetings and reflects the others, then a turned step that meets it n times ends on its own side with

    probability (1 + (1 - 2 kappa)^n) / 2

and each further line beyond the first multiplies that by 1 - kappa. The mean over the headings is the
probability that the real step stayed. Only steps whose ends are on a certain side count, real or turned.
"""

import numpy as np

from fmm_dask.analyses.crossings import headings
from fmm_dask.analyses.crossings.passages import Fixes, distinct_meetings, out_and_back
from fmm_dask.model.lines import Network, firsts, is_clear, runs

# Jeffreys's prior is even in the angle whose squared sine is kappa, so the grid is finest at 0 and 1.
_CELLS = 64
GRID = np.append(np.sin((np.arange(_CELLS) + 0.5) / _CELLS * np.pi / 2) ** 2, 1.0)
_IGNORED = 0.5  # the prior probability that kappa is exactly 1: many lines are no barrier at all
_PRIOR = np.append(np.full(_CELLS, (1 - _IGNORED) / _CELLS), _IGNORED)
_HEADINGS_PER_DRAW = 3
_DOUBTS_PER_STEP = 4  # a shorter step could seldom get from one certain side to the other
_STEPS_AT_ONCE = 20_000


def step_ends(fixes: Fixes) -> Fixes:
    """The fixes between which steps are taken: each is the first that is well away from the one before."""
    mean, doubt, kept = fixes.mean.tolist(), fixes.doubt.tolist(), [0]
    usual = float(np.median(fixes.doubt))
    for number in range(1, len(mean)):
        if abs(mean[number] - mean[kept[-1]]) >= _DOUBTS_PER_STEP * max(doubt[number], usual):
            kept.append(number)
    return Fixes(*(part[kept] for part in fixes))


def _tally(network: Network, starts: np.ndarray, ends: np.ndarray, step_of: np.ndarray) -> np.ndarray:
    """(5, row) each feature, step and draw that has any meetings, their number, and that of the onward."""
    found = distinct_meetings(network, starts, ends)
    keys = found["feature"], step_of[found["at"].astype(int)], found["draw"]
    group, first = runs(*keys), firsts(*keys)
    onward = np.bincount(group[out_and_back(found, group)[1]], minlength=first.sum())
    return np.array([*(key[first] for key in keys), np.bincount(group), onward], np.int64)


def _getting_across(met: np.ndarray, onward: np.ndarray) -> np.ndarray:
    """(row, kappa) the probability that a step does not end on its own side."""
    further = np.maximum(onward - 1, 0)[:, None]
    return 1 - (1 - GRID) ** further * (1 + (1 - 2 * GRID) ** (met[:, None] - further)) / 2


def _log_likelihoods(crossed: np.ndarray, across: np.ndarray, turned: np.ndarray) -> np.ndarray:
    """(step, kappa) beside that at kappa = 1, under which a share of the step's own draws `crossed`.

    Of so many `turned` steps, a number is expected to get `across`. The real step counts as one more.
    """
    crossed = crossed[:, None]
    across = across + crossed * GRID
    stayed = turned[:, None] + 1 - across
    ratios = [
        np.divide(share * one, one[:, -1:], out=np.zeros_like(one), where=share > 0)
        for share, one in ((crossed, across), (1 - crossed, stayed))
    ]
    return np.log(sum(ratios))


def log_likelihood(
    network: Network, paths: np.ndarray, ends: Fixes, weights: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The features that any step could have met, and their (feature, kappa) log likelihood on the `GRID`.

    `paths` are a few (draw, time) free draws. Each step between the `ends` counts by its weight.
    """
    from scipy.sparse import csr_array

    steps, draws = len(weights), len(paths)
    step_of = np.repeat(np.arange(steps), np.diff(ends.step))
    pivots, paths = paths[:, ends.step[:-1]], paths[:, : ends.step[-1] + 1]
    from_pivot = [part - pivots[:, step_of] for part in (paths[:, :-1], paths[:, 1:])]
    places = np.arange(_HEADINGS_PER_DRAW * draws).reshape(-1, draws, 1) + rng.random(steps)
    turns = np.exp(2j * np.pi * places / (_HEADINGS_PER_DRAW * draws))
    landings = (pivots + turns * (paths[:, ends.step[1:]] - pivots)).reshape(-1, steps)
    likely = headings.weights(ends.mean, landings)
    tallies = []
    for number, turn in enumerate(turns):
        tally = _tally(network, *(pivots[:, step_of] + turn[:, step_of] * part for part in from_pivot), step_of)
        tally[2] += number * draws
        tallies.append(tally)
    turned, real = np.hstack(tallies), _tally(network, paths[:, :-1], paths[:, 1:], step_of)

    def is_certain(points: np.ndarray, feature: np.ndarray, end: np.ndarray) -> np.ndarray:
        return is_clear(network, points, ends.doubt[end], feature)

    turned = turned[:, is_certain(landings[turned[2], turned[1]], turned[0], turned[1] + 1)]
    real = real[:, real[4] > 0]
    keys, row = np.unique(np.append(turned[0] * steps + turned[1], real[0] * steps + real[1]), return_inverse=True)
    of_turned, of_real = np.split(row, [turned.shape[1]])
    crossed = np.bincount(of_real, minlength=len(keys)) / draws
    kinds, kind = np.unique(turned[3] + 1j * turned[4], return_inverse=True)
    counts = csr_array((likely[turned[2], turned[1]], (of_turned, kind)), (len(keys), len(kinds)))
    across = _getting_across(kinds.real.astype(int), kinds.imag.astype(int))

    feature, step = np.divmod(keys, steps)
    used = is_certain(ends.mean[step], feature, step) & is_certain(ends.mean[step + 1], feature, step + 1)
    used = np.flatnonzero(used & (weights[step] > 0))
    features = np.unique(feature[used])
    total = np.zeros((len(features), len(GRID)))
    for some in np.array_split(used, len(used) // _STEPS_AT_ONCE + 1):
        certain = sum(
            weight[step[some]] * is_certain(one[step[some]], feature[some], step[some] + 1)
            for one, weight in zip(landings, likely, strict=True)
        )
        each = _log_likelihoods(crossed[some], counts[some] @ across, certain)
        np.add.at(total, features.searchsorted(feature[some]), weights[step[some], None] * each)
    return features, total


def quantiles(log_likelihoods: np.ndarray, shares: np.ndarray, prior: np.ndarray = _PRIOR) -> np.ndarray:
    """(feature, share) of the posterior of kappa."""
    mass = prior * np.exp(log_likelihoods - log_likelihoods.max(1, keepdims=True))
    running = np.cumsum(np.pad(mass, ((0, 0), (1, 0))), axis=1) / mass.sum(1, keepdims=True)
    angles = np.append(np.linspace(0, np.pi / 2, _CELLS + 1), np.pi / 2)
    return np.sin([np.interp(shares, one, angles) for one in running]).reshape(-1, len(shares)) ** 2
