"""What the default model's chains sample, and where one of them stands."""

from typing import NamedTuple

import numpy as np

from fmm_dask.model.compiled import compiled_in_place
from fmm_dask.model.kernels.dynamics import Kernels, Ladder, Movement
from fmm_dask.model.observation.mixture import ErrorParameters, Fixes
from fmm_dask.model.rate.cells import Grid
from fmm_dask.model.rate.hidden_markov import RateProcess
from fmm_dask.model.sampler.priors import MOVEMENT
from fmm_dask.model.statespace.steps import Shape


class Target(NamedTuple):
    """The data and the priors."""

    shape: Shape
    fixes: Fixes
    grid: Grid
    ladder: Ladder
    kernels: Kernels
    log_kernel_prior: np.ndarray
    prior: np.ndarray  # see `Priors.table`
    bounds: np.ndarray  # (parameter, 2)
    informed: np.ndarray  # (parameter,) whether the likelihood depends on it
    share_prior: np.ndarray  # (row, component)
    windows: np.ndarray  # see `find_windows`


class Chain(NamedTuple):
    """All that a chain needs to go on. Everything is an array, changed in place."""

    kernel: np.ndarray  # (1,)
    theta: np.ndarray  # (parameter,)
    component: np.ndarray  # (fix,)
    shares: np.ndarray  # (row, component)
    process: RateProcess
    # For Hamiltonian Monte Carlo, tuned during warm-up and then fixed.
    directions: np.ndarray  # (informed parameter, parameter) that whiten theta's conditional posterior
    step_size: np.ndarray  # (1,)


@compiled_in_place
def movement_of(theta: np.ndarray) -> Movement:
    return Movement(theta[0], theta[1], theta[2], theta[3], theta[4], theta[5])


@compiled_in_place
def errors_of(theta: np.ndarray) -> ErrorParameters:
    return ErrorParameters(theta[MOVEMENT], theta[MOVEMENT + 1], theta[MOVEMENT + 2], theta[MOVEMENT + 3])
