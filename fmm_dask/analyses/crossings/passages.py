"""From the meetings of free paths with a line to the crossings of paths that the line may turn back.

An animal that meets the line passes it with probability kappa, the permeability, and is otherwise reflected.
Between two fixes whose side is certain, a *block*, a free path's meetings are of two kinds:

    out and back    Both of a pair must be passed, and else the path is folded back at the line.
    onward          These must all be passed to reach the next fix, so n of them weigh the path by kappa^n.
"""

from typing import NamedTuple

import numpy as np

from fmm_dask.model import lines
from fmm_dask.model.lines import Network, firsts, runs

_SDS_FROM_A_LINE = 3  # a fix that is nearer may have been on either side
_OPPOSITE = -0.7  # the cosine of 135 degrees: two pieces of one fence, and not two sides of a corner
_SAME_PLACE = 0.1  # metres


class Fixes(NamedTuple):
    """Where the animal was at the times of its fixes."""

    step: np.ndarray  # the number of the step that starts there
    mean: np.ndarray
    doubt: np.ndarray  # the distance from a line beyond which its side is certain

    @classmethod
    def of(cls, paths: np.ndarray, step: np.ndarray) -> "Fixes":
        at = paths[:, step]
        return cls(step, at.mean(0), _SDS_FROM_A_LINE * np.sqrt(at.var(0, ddof=1) / 2))


class Meetings(NamedTuple):
    rows: np.ndarray  # of `lines.MEETING`
    block: np.ndarray  # the number of the last fix before it whose side is certain, or -1
    counts: np.ndarray  # it does not, unless the path is clear of the line at some time before it, and after

    def take(self, which: np.ndarray) -> "Meetings":
        return Meetings(*(part[which] for part in self))


def distinct_meetings(network: Network, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """A layer may hold a line twice, as it does the border of two fields."""
    found = lines.meetings(network, starts, ends)
    distinct = firsts(found["feature"], found["draw"], found["at"].astype(int))
    distinct[1:] |= np.abs(np.diff(found["point"])) > _SAME_PLACE
    return found[distinct]


def _blocks(network: Network, fixes: Fixes, found: np.ndarray) -> np.ndarray:
    count = len(fixes.step)
    to_come = count - np.searchsorted(fixes.step, found["at"])
    asked, which = np.unique(found["feature"].astype(np.int64) * (count + 1) + to_come, return_inverse=True)
    feature, start = np.divmod(asked, count + 1)
    stop = np.full(len(asked), count)
    backwards = lines.first_clear(network, fixes.mean[::-1], fixes.doubt[::-1], feature, start, stop)
    return (count - 1 - backwards)[which].astype(np.int32)


def _approaches(found: np.ndarray) -> np.ndarray:
    """The number of each meeting's spell within the buffer."""
    begins = firsts(found["feature"], found["draw"]) | found["clear_before"]
    begins[1:] |= found["clear_after"][:-1]
    return np.cumsum(begins) - 1


def free_meetings(network: Network, paths: np.ndarray, fixes: Fixes, buffer: float) -> Meetings:
    """Of (draw, time) paths that know nothing of the lines."""
    found = distinct_meetings(network, paths[:, :-1], paths[:, 1:])
    lines.mark_clearances(network, paths, found, buffer)
    approach = _approaches(found)
    first = firsts(approach)
    completed = found["clear_before"][first] & found["clear_after"][np.roll(first, -1)]
    return Meetings(found, _blocks(network, fixes, found), completed[approach])


def _places_in_runs(first: np.ndarray) -> np.ndarray:
    number = np.arange(len(first))
    return number - np.maximum.accumulate(number * first)


def out_and_back(found: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (pair, 2) meetings of a group that undo each other, as brackets do, and those left: the onward."""
    left, pairs = np.arange(len(found)), [np.empty((0, 2), int)]
    line, leftward, normal, draw = (found[name] for name in ("line", "leftward", "normal", "draw"))
    while True:
        one, other = left[:-1], left[1:]
        undoes = (line[one] == line[other]) & (leftward[one] != leftward[other])
        undoes |= (normal[one] * normal[other].conj()).real < _OPPOSITE
        undoes &= group[one] == group[other]
        if not undoes.any():
            return np.concatenate(pairs), left
        # Of out, back and out, either the first or the last is left. The draws take turns.
        forwards = _places_in_runs(firsts(undoes))
        backwards = _places_in_runs(firsts(undoes[::-1]))[::-1]
        chosen = np.flatnonzero(undoes & (np.where(draw[one] % 2, forwards, backwards) % 2 == 0))
        pairs.append(np.column_stack([one[chosen], other[chosen]]))
        left = np.delete(left, np.append(chosen, chosen + 1))


def _donors(onward: np.ndarray, kappa: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(block, draw) a draw in proportion to kappa^onward, by rejection sampling that first tries its own."""
    excess = onward - onward.min(1, keepdims=True)
    donor = np.tile(np.arange(onward.shape[1]), (len(onward), 1))
    block, draw = np.nonzero(excess)
    while len(block):
        refused = rng.random(len(block)) >= kappa[block, draw] ** excess[block, donor[block, draw]]
        block, draw = block[refused], draw[refused]
        donor[block, draw] = rng.integers(onward.shape[1], size=len(block))
    return donor


def _resampled(free: Meetings, kappa: np.ndarray, rng: np.random.Generator) -> Meetings:
    """Block by block, since a whole track's weight would fall on one draw."""
    feature, draw, draws = free.rows["feature"].astype(np.int64), free.rows["draw"], kappa.shape[1]
    span = free.block.max() + 2
    keys, block = np.unique(feature * span + free.block + 1, return_inverse=True)
    cell = block * draws + draw
    onward = np.bincount(cell[out_and_back(free.rows, cell)[1]], minlength=len(keys) * draws)
    donor = _donors(onward.reshape(-1, draws), kappa[keys // span], rng)

    source = (np.arange(len(keys))[:, None] * draws + donor).ravel()
    sizes = np.bincount(cell, minlength=len(source))[source]
    starts, first = np.zeros(len(source), int), firsts(cell)
    starts[cell[first]] = np.flatnonzero(first)
    target = np.repeat(np.arange(len(source)), sizes)
    rows = starts[source][target] + _places_in_runs(firsts(target))
    order = np.argsort(feature[rows] * draws + target % draws, kind="stable")
    taken = free.take(rows[order])
    taken.rows["draw"] = target[order] % draws
    return taken


def _passed(met: Meetings, kappa: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Which meetings are passed. Two that are passed out and back make a pair, wherever in their block."""
    feature, draw = met.rows["feature"], met.rows["draw"]
    group = runs(feature, draw, met.block)
    pairs, onward = out_and_back(met.rows, group)
    pairs = pairs[np.argsort(group[pairs[:, 0]] + rng.random(len(pairs)))]
    out = pairs[:, 0]
    passes = np.bincount(group[out], rng.binomial(2, kappa[feature[out], draw[out]]))
    kept = _places_in_runs(firsts(group[out])) < passes[group[out]] // 2
    return np.sort(np.append(onward, pairs[kept]))


def crossings(free: Meetings, kappa: np.ndarray, rng: np.random.Generator) -> Meetings:
    """Those that get a buffer past the line, given (feature, draw) permeabilities."""
    if not len(free.rows):
        return free
    met = _resampled(free, kappa, rng)
    passed = _passed(met, kappa, rng)
    counted = passed[out_and_back(met.rows[passed], _approaches(met.rows)[passed])[1]]
    return met.take(counted[met.counts[counted]])
