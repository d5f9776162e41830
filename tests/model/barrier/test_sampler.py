"""The barrier's sampler, against exact rejection sampling from the dense posterior."""

import numpy as np
import pytest
import shapely

from fmm_dask.model.barrier.region import Barrier
from fmm_dask.model.barrier.roadmap import Roadmap
from fmm_dask.model.barrier.routes import first_path
from fmm_dask.model.barrier.sampler import run_sweeps
from fmm_dask.model.barrier.steering import log_weight, make_openness, make_steering
from fmm_dask.model.rate.cells import make_grid
from fmm_dask.model.specification import RETURN, SETTLE
from tests.model.switching_cases import ARGOS_SHAPE, GPS_SHAPE, make_case
from tests.reference import dense_switching

pytestmark = pytest.mark.system

NUGGET, CHAINS = 0.3, 1500
LANDS = {
    "island": [shapely.Point(300, 30).buffer(70, quad_segs=4)],
    "thin peninsula": [shapely.box(299, -3000, 301, 60)],
    "narrow strait": [shapely.box(250, -3000, 350, 10), shapely.box(250, 90, 350, 3000)],
}


def small_case(bank, shape):
    grid, case = make_grid(np.array([0.0, 1, 3, 4]), 24.0, 0.0), make_case(bank, "resident", shape)
    errors = 900 * np.array([1, -0.6, 2] if len(shape.axes) == 2 else [1, 0, 1])
    observed = np.array([[x, 0, *errors, 0] for x in (0, 150, 450, 600)], float)
    cells = np.ones(len(grid.width), np.int8)
    state = 3 * cells
    if shape.base:
        state[[4, 8, 10]] = RETURN, SETTLE, RETURN
    return case.changed(grid=grid, state=state, reach=cells, observed=observed)


def features(paths):
    """Those that the land bends most, and the roughness, which a wrong block update would change."""
    middle, steps = paths[:, 4:9], np.diff(paths, axis=1)
    return np.hstack([*middle.transpose(2, 0, 1), np.abs(middle[..., 1]), np.linalg.norm(steps, axis=-1)])


@pytest.mark.parametrize(("land", "shape"), [*zip(LANDS, (GPS_SHAPE, GPS_SHAPE, ARGOS_SHAPE), strict=True)])
def test_the_chains_reach_the_distribution_of_exact_rejection(bank, land, shape):
    case, barrier, rng = (
        small_case(bank, shape),
        Barrier(shapely.MultiPolygon(LANDS[land])),
        np.random.default_rng(0),
    )
    model, openness = case.model(), make_openness(barrier, np.full(2, -1500.0), np.full(2, 1500.0))
    steering, roadmap = make_steering(model, openness, NUGGET), Roadmap(barrier)

    mean, covariance = dense_switching.posterior(
        case.path(), case.times, case.process.observed, case.grid.edges
    )
    free = rng.multivariate_normal(mean, covariance + NUGGET**2 * np.eye(len(mean)), 200_000)
    free = free.reshape(len(free), -1, 2)
    shapely.prepare(barrier.closed)
    exact = free[~shapely.intersects(barrier.closed, shapely.linestrings(free))]
    weights = np.exp([log_weight(steering, path, 0, len(path) - 1) for path in exact])
    expected = np.average(features(exact), 0, weights)

    paths = np.array(
        [first_path(barrier, roadmap, drawn) for drawn in free[: 4 * CHAINS].reshape(CHAINS, 4, -1, 2)]
    )
    for path in paths:
        run_sweeps(model, barrier.walls, steering, NUGGET, path, 160, rng)
    assert not shapely.intersects(barrier.closed, shapely.linestrings(paths)).any()
    error = features(paths).std(0) * np.sqrt(1 / CHAINS + (weights**2).sum() / weights.sum() ** 2)
    assert np.abs((features(paths).mean(0) - expected) / error).max() < 5
    assert np.abs((features(free).mean(0) - expected) / error).max() > 10
