"""From some of the Gibbs sampler's draws to paths that keep off the land.

    p(path | fixes, barrier) = mean over the draws of p(path | fixes, draw, barrier)

This is a cut posterior: the barrier moves the path, and leaves the parameters and hidden states as the fixes
gave them. Each draw has a short chain of its own, from a start of its own. One chain that was carried from
draw to draw would keep to whichever side of an island it began on.
"""

from typing import NamedTuple

import numpy as np
import shapely

from fmm_dask.errors import FmmError
from fmm_dask.model.barrier.region import Barrier
from fmm_dask.model.barrier.roadmap import Roadmap
from fmm_dask.model.barrier.routes import first_path
from fmm_dask.model.barrier.sampler import run_sweeps
from fmm_dask.model.barrier.steering import Openness, make_openness, make_steering
from fmm_dask.model.sampler.paths import SwitchingEnsemble
from fmm_dask.model.statespace import steps, switching
from fmm_dask.model.statespace.switching import Switching
from fmm_dask.numerics.lanes import LANES

SWEEPS = (8, 2, 2, 2)  # before each path that is kept
_FEWEST_CHAINS, _MOST_CHAINS, _MOST_NODES = 10, 100, 1_000_000
_FREE_DRAWS, _TRIES = 4, 5
_MARGIN = 0.1
_SDS_INLAND = 3  # a fix's error is at least its distance from the water over this


class Coast(NamedTuple):
    """What an animal's chains share. Positions are from the ensemble's centre."""

    barrier: Barrier
    roadmap: Roadmap
    openness: Openness
    least_variance: np.ndarray  # (fix,)


def chain_count(nodes: int, iterations: int | None) -> int:
    asked = _MOST_CHAINS if iterations is None else iterations // 20
    return max(min(asked, _MOST_CHAINS, _MOST_NODES // nodes), _FEWEST_CHAINS)


def nugget_of(ladder: np.ndarray) -> float:
    return float(ladder[0]) / 10


def _free_nodes(ensemble: SwitchingEnsemble, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return ensemble.paths(draws, ensemble.edges * ensemble.interval, rng) - ensemble.centre


def extent(ensemble: SwitchingEnsemble, count: int, rng: np.random.Generator) -> np.ndarray:
    """(2, 2) the corners of the box about so many free paths."""
    draws = ensemble.pick(count)
    paths = (_free_nodes(ensemble, draws[first : first + LANES], rng) for first in range(0, count, LANES))
    ends = np.vstack([[some.min((0, 1)), some.max((0, 1))] for some in paths])
    return np.array([ends.min(0), ends.max(0)])


def reach(ensemble: SwitchingEnsemble, barrier: Barrier, extents: list[np.ndarray]) -> np.ndarray:
    """(2, 2) the corners of a box about the `extents`, or nothing if that holds no closed ground."""
    ends = np.vstack(extents)
    box = np.array([ends.min(0), ends.max(0)]) + _MARGIN * np.ptp(ends, axis=0).max() * np.array([[-1], [1]])
    return box if barrier.closed.intersects(shapely.box(*(box + ensemble.centre).ravel())) else box[:0]


def make_coast(ensemble: SwitchingEnsemble, barrier: Barrier, box: np.ndarray) -> Coast:
    moved = Barrier(shapely.transform(barrier.closed, lambda xy: xy - ensemble.centre))
    least = (moved.inland(ensemble.fixes.xy) / _SDS_INLAND) ** 2
    return Coast(moved, Roadmap(moved), make_openness(moved, *box), least)


def _model(ensemble: SwitchingEnsemble, draw: int, coast: Coast) -> Switching:
    (shape, systems, state, observed, *_), timeline = ensemble.process(draw), ensemble.timeline
    usual = observed[:, [2, 4]].mean(1)
    observed[:, [2, 4]] += (coast.least_variance - usual).clip(0)[:, None]
    transitions = np.empty((len(timeline.widths), len(systems), steps.lengths(shape)[0]))
    switching.tabulate(shape, timeline, systems, transitions)
    return Switching(shape, timeline, transitions, state, observed)


def run_chain(ensemble: SwitchingEnsemble, draw: int, coast: Coast, rng: np.random.Generator) -> np.ndarray:
    """(len(SWEEPS), node, 2) clear paths under one draw."""
    free = (_free_nodes(ensemble, np.full(_FREE_DRAWS, draw), rng) for _ in range(_TRIES))
    starts = (first_path(coast.barrier, coast.roadmap, drawn) for drawn in free)
    if (path := next((start for start in starts if start is not None), None)) is None:
        raise FmmError(
            "No way round the barrier joins the fixes: it has more corners than the track has times. "
            "Simplify its polygons, or give a --barrier-tolerance."
        )
    model, nugget, kept = _model(ensemble, draw, coast), nugget_of(ensemble.steps), []
    steering = make_steering(model, coast.openness, nugget)
    for count in SWEEPS:
        run_sweeps(model, coast.barrier.walls, steering, nugget, path, count, rng)
        kept.append(path.copy())
    return np.array(kept)
