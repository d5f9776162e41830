"""Compiling all that ordinary use needs at once, by rehearsing it on tiny tracks.

Each worker goes through every rehearsal, from a start of its own, and finds done what another has compiled.
Rarer models, such as those with a drifting error or a barrier, compile when they are first used.
"""

from functools import partial

import numpy as np
from dask.delayed import Delayed

from fmm_dask.geo.plane import Plane
from fmm_dask.graph.tasks import task
from fmm_dask.inference.chains import make_target
from fmm_dask.inference.settings import Settings
from fmm_dask.model.behaviour import recursions
from fmm_dask.model.ensemble import summarise
from fmm_dask.model.kernels.banks import build_bank
from fmm_dask.model.kernels.shapes import KERNELS
from fmm_dask.model.observation.mixture import gps_error
from fmm_dask.model.sampler import recording, starting, warming
from fmm_dask.model.specification import MOVEMENT, ErrorParameters
from fmm_dask.model.statespace import smoother, steps
from fmm_dask.model.statespace.pieces import at_every_edge
from fmm_dask.model.statespace.switching import make_timeline
from fmm_dask.numerics.compiled import once_for_this_code
from fmm_dask.sensors import ARGOS, GPS
from fmm_dask.tracks.track import Track

FUNCTIONS = 180  # roughly how many that compiles, which only paces the progress bar
_FIXES = 30


def _chain(sensor: int) -> None:
    rng, settings = np.random.default_rng(0), Settings.resolve(kernels=("resident",))
    track = Track(
        id="rehearsal",
        plane=Plane(),
        times=np.arange(_FIXES).astype("datetime64[h]").astype("datetime64[ns]"),
        xy=rng.normal(0, 500, (_FIXES, 2)).cumsum(0),
        error_covariance=np.tile([100.0, 0, 100], (_FIXES, 1)),
        sensor=np.full(_FIXES, sensor, np.int8),
        quality=np.full(_FIXES, "", object),
    )
    target = make_target(track, settings, [build_bank(KERNELS["resident"], with_state_space=True)])
    chain = starting.initial_chain(target, 0, rng)
    warming.warm_up(target, chain, 1, rng)
    recording.sample_round(target, chain, 1, 1, rng)
    gps_error(target.fixes, ErrorParameters(*chain.theta[MOVEMENT:]))  # for predictions of new fixes


def _paths() -> None:
    """The chains need the smoother too, but only at their end."""
    fixes = np.arange(2)
    at_edges = smoother.Smoother(at_every_edge(make_timeline(fixes, np.ones(1)), fixes.astype(float)))
    for shape in steps.shape_of(4, False, excursion=True), steps.shape_of(4, True, base=True):
        observed = steps.observation(np.zeros((2, 2)), 1.0)
        process = smoother.Process(shape, np.zeros((1, 2, 4, 4)), np.zeros(1, np.int8), observed)
        at_edges.run([process], smoother.make_readout(1, 2))
    summarise(np.ones((1, 1, 4)))


def _analyses() -> None:
    from fmm_dask.analyses.home_range import ouf
    from fmm_dask.analyses.occurrence import density
    from fmm_dask.model import lines

    times, rng = np.arange(3.0), np.random.default_rng(0)
    paths = ouf.simulate_paths(times, 2.0, 1.0, 1, rng)
    ouf.restricted_likelihood(times, paths[0], np.array([2.0]), np.array([1.0]))
    grid = density.grid_over(np.eye(2), 1.0)
    density.occupancy(np.zeros((1, 2, 4)), np.ones(1), grid, rng)
    network = lines.make_network(np.empty(0), np.empty(0), 1.0)
    path = np.zeros((1, 2), complex)
    lines.mark_clearances(network, path, lines.meetings(network, path, path), 1.0)
    recursions.forward_backward(np.ones((2, 2)), np.full(2, 0.5), np.zeros((2, 2)))
    recursions.without_drift(np.ones((2, 2), bool), np.zeros((2, 3, 2)), 1.0)


def _companions() -> None:
    from fmm_dask.analyses.encounters.companions import bond, difference, drawing

    times, rng = np.arange(8.0), np.random.default_rng(0)
    apart, places = rng.normal(size=(4, 15, 2)), rng.normal(0, 1000, (2, 8, 2))
    track = difference.difference(times, apart, places, times, 1.0, np.ones(8, bool))
    found = bond.posterior(track, rng)
    assert found is not None
    drawing.offsets(found, times, 1, rng)


# With two workers, the second starts on Argos once the first has compiled what that shares with GPS.
_REHEARSALS = partial(_chain, GPS), _paths, _analyses, partial(_chain, ARGOS), _companions


@once_for_this_code
def _rehearse(first: int) -> None:
    for rehearsal in _REHEARSALS[first:] + _REHEARSALS[:first]:
        rehearsal()


def rehearsals(workers: int) -> list[Delayed]:
    """They end at once where everything is compiled already."""
    starts = (0, 1, 3, 0, 3, 2)  # the chains take longest, and two workers can share one
    return [task("compile", _rehearse, first) for first in starts[: max(workers, 1)]]
