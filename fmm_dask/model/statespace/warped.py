"""A kernel on a warped clock, as a switching system with one hidden state and one cell between two fixes."""

from functools import partial

import numpy as np

from fmm_dask.model.kernels.state_space import StateSpaceModel, as_system
from fmm_dask.model.statespace.ensemble import StateSpaceEnsemble
from fmm_dask.model.statespace.smoother import Process
from fmm_dask.model.statespace.steps import Shape, shape_of
from fmm_dask.model.statespace.switching import Timeline

_USUAL_MODES = 4  # enough for every built-in kernel, so that they share their compiled code


class WarpedEnsemble(StateSpaceEnsemble):
    shape: Shape

    def lay_out(self, times: np.ndarray, modes: int, coupled: bool) -> None:
        """For fixes at these times, and kernels of up to so many modes."""
        self.times = self.edges = times
        self.interval, self.first_cell = 1.0, np.arange(len(times))
        cells, widths = self.first_cell[:-1], np.diff(times)
        self.timeline = Timeline(cells, np.ones(len(cells)), cells + 1, widths, np.full(len(cells), -1))
        self.shape = shape_of(1 + max(modes, _USUAL_MODES), coupled)

    def kernel_process(
        self, draw: int, model: StateSpaceModel, xy: np.ndarray, errors: np.ndarray
    ) -> Process:
        """`errors` are (fix, 3) var_x, cov_xy and var_y."""
        system, state = as_system(model, len(self.shape.states)), np.zeros(len(xy) - 1, np.int8)
        observed = np.column_stack([xy, errors, np.zeros(len(xy))])
        return Process(self.shape, system[None], state, observed, warp=partial(self.warped, draw))
