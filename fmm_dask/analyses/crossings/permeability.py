"""A line's permeability, from how often the animal got across it and how often its own steps would have.

Each step between fixes is turned about its start to every heading. If the line passes a share kappa of the
meetings and reflects the others, then a turned step that meets it n times ends on its own side with

    probability (1 + (1 - 2 kappa)^n) / 2

and each further line beyond the first multiplies that by 1 - kappa. The mean over the headings is the
probability that the real step stayed. Only steps whose ends are on a certain side count, real or turned.

The prior is a spike and a slab. A share of a layer's lines are ignored, with kappa = 1, and the others have
Jeffreys's prior. That share is uniform, and is learnt from all the lines, so that among many harmless ones
chance does not make a few into fences.
"""

from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.crossings import headings
from fmm_dask.analyses.crossings.passages import Fixes, distinct_meetings, out_and_back
from fmm_dask.analyses.population.hierarchy import LEAST_SHARE
from fmm_dask.model.lines import Network, firsts, is_clear, runs

# Jeffreys's prior is even in the angle whose squared sine is kappa, so the grid is finest at 0 and 1.
_CELLS = 64
GRID = np.append(np.sin((np.arange(_CELLS) + 0.5) / _CELLS * np.pi / 2) ** 2, 1.0)
_IGNORED = (np.arange(100) + 0.5) / 100  # the grid of the share of the lines that are ignored
_HEADINGS_PER_DRAW = 3
_DOUBTS_PER_STEP = 4  # a shorter step could seldom get from one certain side to the other


class Likelihoods(NamedTuple):
    """A row for each feature, and each step that could have met it."""

    feature: np.ndarray
    step: np.ndarray
    log_likelihood: np.ndarray  # (row, kappa) on the `GRID`


class _Tally(NamedTuple):
    """A row for each feature, step and version of the step that meets it."""

    feature: np.ndarray
    step: np.ndarray
    version: np.ndarray
    met: np.ndarray  # how often
    onward: np.ndarray  # how many of those are not out and back

    def take(self, which: np.ndarray) -> "_Tally":
        return _Tally(*(part[which] for part in self))


def step_ends(fixes: Fixes) -> Fixes:
    """The fixes between which steps are taken: each is the first that is well away from the one before."""
    mean, doubt, kept = fixes.mean.tolist(), fixes.doubt.tolist(), [0]
    usual = float(np.median(fixes.doubt))
    for number in range(1, len(mean)):
        if abs(mean[number] - mean[kept[-1]]) >= _DOUBTS_PER_STEP * max(doubt[number], usual):
            kept.append(number)
    return Fixes(*(part[kept] for part in fixes))


def _tally(network: Network, starts: np.ndarray, ends: np.ndarray, step_of: np.ndarray) -> _Tally:
    """Of (version, piece) straight pieces of the steps."""
    found = distinct_meetings(network, starts, ends)
    keys = found["feature"], step_of[found["at"].astype(int)], found["draw"]
    group, first = runs(*keys), firsts(*keys)
    onward = np.bincount(group[out_and_back(found, group)[1]], minlength=first.sum())
    feature, step, version = (key[first].astype(np.int64) for key in keys)
    return _Tally(feature, step, version, np.bincount(group), onward)


def _turned(
    network: Network, paths: np.ndarray, ends: Fixes, step_of: np.ndarray, rng: np.random.Generator
) -> tuple[_Tally, np.ndarray]:
    """What the steps meet at even headings, and (heading, step) where they land. Each draw lends a few."""
    count, pivots = _HEADINGS_PER_DRAW * len(paths), paths[:, ends.step[:-1]]
    origins, offsets, tallies, landings = pivots[:, step_of], rng.random(pivots.shape[1]), [], []
    for first in range(0, count, len(paths)):
        turn = np.exp(2j * np.pi * (first + np.arange(len(paths))[:, None] + offsets) / count)
        pieces = (origins + turn[:, step_of] * (part - origins) for part in (paths[:, :-1], paths[:, 1:]))
        tally = _tally(network, next(pieces), next(pieces), step_of)
        tallies.append(tally._replace(version=first + tally.version))
        landings.append(pivots + turn * (paths[:, ends.step[1:]] - pivots))
    return _Tally(*map(np.concatenate, zip(*tallies, strict=True))), np.vstack(landings)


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


def likelihoods(network: Network, paths: np.ndarray, ends: Fixes, rng: np.random.Generator) -> Likelihoods:
    """Of the steps between the `ends`, from a few (draw, time) free paths."""
    from scipy.sparse import csr_array

    def is_certain(points: np.ndarray, feature: np.ndarray, end: np.ndarray) -> np.ndarray:
        return is_clear(network, points, ends.doubt[end], feature)

    if not (steps := len(ends.step) - 1):
        return Likelihoods(np.empty(0, int), np.empty(0, int), np.empty((0, len(GRID))))
    paths, step_of = paths[:, : ends.step[-1] + 1], np.repeat(np.arange(steps), np.diff(ends.step))
    real = _tally(network, paths[:, :-1], paths[:, 1:], step_of)
    real = real.take(real.onward > 0)
    turned, landings = _turned(network, paths, ends, step_of, rng)
    turned = turned.take(is_certain(landings[turned.version, turned.step], turned.feature, turned.step + 1))
    weights = headings.weights(ends.mean, landings)

    keys = np.concatenate([one.feature * steps + one.step for one in (real, turned)])
    keys, row = np.unique(keys, return_inverse=True)
    of_real, of_turned = np.split(row, [len(real.step)])
    feature, step = np.divmod(keys, steps)
    crossed = np.bincount(of_real, minlength=len(keys)) / len(paths)
    kinds, kind = np.unique(turned.met + 1j * turned.onward, return_inverse=True)
    counts = csr_array((weights[turned.version, turned.step], (of_turned, kind)), (len(keys), len(kinds)))
    across = counts @ _getting_across(kinds.real.astype(int), kinds.imag.astype(int))
    certain = np.zeros(len(keys))
    for landing, weight in zip(landings, weights, strict=True):
        certain += weight[step] * is_certain(landing[step], feature, step + 1)

    used = is_certain(ends.mean[step], feature, step) & is_certain(ends.mean[step + 1], feature, step + 1)
    each = _log_likelihoods(crossed[used], across[used], certain[used])
    return Likelihoods(feature[used], step[used], each.astype(np.float32))


def _relative(log_likelihoods: np.ndarray) -> np.ndarray:
    return np.exp(log_likelihoods - log_likelihoods.max(-1, keepdims=True))


def posterior(log_likelihoods: np.ndarray) -> np.ndarray:
    """(feature, kappa) masses, each row up to a factor, of one animal and all the features of a layer."""
    mass = _relative(log_likelihoods)
    spike, slab = mass[:, -1:], mass[:, :-1].mean(1, keepdims=True)
    marginal = _IGNORED * spike + (1 - _IGNORED) * slab
    # The share's posterior, given every feature but the row's own.
    others = _relative(np.log(marginal).sum(0) - np.log(marginal))
    ignored = others @ _IGNORED / others.sum(1)
    return mass * np.column_stack([np.outer(1 - ignored, np.full(_CELLS, 1 / _CELLS)), ignored])


def even_in_log_odds(log_likelihoods: np.ndarray) -> np.ndarray:
    """Masses under a flat prior on the log odds. They stand for the likelihood in a population's model."""
    kappa = GRID.clip(LEAST_SHARE, 1 - LEAST_SHARE)
    return _relative(np.where(kappa == GRID, log_likelihoods, -np.inf)) / np.sqrt(kappa * (1 - kappa))


def quantiles(mass: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """(feature, share) of kappa, from (feature, kappa) masses."""
    running = np.cumsum(np.pad(mass, ((0, 0), (1, 0))), axis=1) / mass.sum(1, keepdims=True)
    angles = np.append(np.linspace(0, np.pi / 2, _CELLS + 1), np.pi / 2)
    return np.sin([np.interp(shares, one, angles) for one in running]).reshape(-1, len(shares)) ** 2
