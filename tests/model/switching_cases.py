"""One awkward track under each shape of switching system, as the fast code and as the oracle take it."""

from typing import NamedTuple

import numpy as np
import pytest

from fmm_dask.model.kernels.dynamics import Ladder, Movement, make_kernels, realise
from fmm_dask.model.kernels.state_space import unpack
from fmm_dask.model.observation.excursions import tethered
from fmm_dask.model.rate.cells import Grid, make_grid
from fmm_dask.model.sampler.priors import MOVEMENT, Priors
from fmm_dask.model.statespace import steps, switching
from fmm_dask.model.statespace.switching_smoother import Process
from tests.reference import dense_switching

GPS_SHAPE, ARGOS_SHAPE = steps.shape_of(4, False, True), steps.shape_of(3, True, False)
ROUND_SHAPE = steps.shape_of(3, False, False)  # in which the chains run on GPS fixes
# Ties at the start, inside and at the end, a burst, and a long gap.
TIMES = np.cumsum([0, 0, 1, 0.8, 1.3, 0, 1, 1e-5, 1e-5, 1e-5, 2.4, 1, 200, 1, 0.3, 1, 0])
LADDER = Ladder(np.geomspace(3, 600, 5), 100.0)
SWINGS = np.hypot.outer(LADDER.steps / 30, [0.0, 40, 300])
USUAL_MOVEMENT = Movement(*Priors().table()[:MOVEMENT, 0])

# The shapes that default fits do not use are compiled for these tests alone.
CASES = [
    pytest.param(("resident", GPS_SHAPE), id="resident-round-tethered"),
    pytest.param(("resident", ROUND_SHAPE), id="resident-round"),
    pytest.param(("resident", ARGOS_SHAPE), id="resident-elliptical"),
    pytest.param(("bm", GPS_SHAPE), id="bm-round-tethered"),
    pytest.param(("ibm", ARGOS_SHAPE), id="ibm-elliptical"),
    *(
        pytest.param((kernel, steps.shape_of(*sizes)), id=f"{kernel}-{name}", marks=pytest.mark.system)
        for kernel, name, sizes in [
            ("resident", "elliptical-tethered", (4, True, True)),
            ("gaussian", "round-tethered", (7, False, True)),
            ("tail_up", "elliptical", (6, True, False)),
        ]
    ),
]


class Case(NamedTuple):
    grid: Grid
    process: Process

    @property
    def times(self):
        return self.grid.edges[self.grid.first_cell]

    def path(self):
        shape, systems, swings, state, reach, _ = self.process
        swing = swings[state, reach] if len(shape[2]) == 2 else None
        return dense_switching.make_path(self.grid.edges, self.grid.timeline.gain, systems[state], swing)

    def model(self):
        (shape, systems, *rest), timeline = self.process, self.grid.timeline
        table = np.empty((len(timeline.widths), len(systems), steps.lengths(shape)[0]))
        switching.tabulate(shape, timeline, systems, table)
        return switching.Switching(shape, timeline, table, *rest)

    def log_likelihood(self):
        return switching.log_likelihood(self.model(), np.empty(steps.lengths(self.process.shape)[1]))

    def changed(self, **parts):
        return self._replace(process=self.process._replace(**parts))


def make_case(bank, kernel, shape, movement=USUAL_MOVEMENT, seed=0):
    rng, grid = np.random.default_rng(seed), make_grid(TIMES, 24.0, 0.0)
    kernels = make_kernels([unpack(bank(kernel).form)])
    systems = realise(kernels, 0, movement, LADDER, len(shape[0]) + 1 - len(shape[2]))
    systems = tethered(systems, kernel == "resident") if len(shape[2]) == 2 else systems
    state, reach = (rng.integers(count, size=len(grid.width), dtype=np.int8) for count in SWINGS.shape)
    errors = rng.uniform(20, 400, (len(TIMES), 1)) * ([1, -1.2, 3] if len(shape[1]) == 2 else [1, 0, 1])
    moves = rng.normal(0, 80, (len(TIMES), 2)) * np.sqrt(np.diff(TIMES, prepend=-9))[:, None]
    xy = moves.cumsum(0) + rng.normal(0, 10, moves.shape)
    return Case(grid, Process(shape, systems, SWINGS, state, reach, np.hstack([xy, errors])))
