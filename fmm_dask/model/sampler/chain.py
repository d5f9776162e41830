"""What the default model's chains sample, and where one of them stands."""

from typing import NamedTuple

import numpy as np

from fmm_dask.model.kernels.dynamics import Kernels, Ladder
from fmm_dask.model.observation.mixture import Fixes
from fmm_dask.model.rate.cells import Grid
from fmm_dask.model.rate.hidden_markov import RateProcess
from fmm_dask.model.specification import MOVEMENT, ErrorParameters, Movement
from fmm_dask.model.statespace.steps import Shape
from fmm_dask.numerics.compiled import compiled_in_place


class Target(NamedTuple):
    """The data and the priors."""

    shape: Shape
    fixes: Fixes
    grid: Grid
    ladder: Ladder
    kernels: Kernels
    log_kernel_prior: np.ndarray
    prior: np.ndarray  # see `prior_table`
    bounds: np.ndarray  # (parameter, 2)
    informed: np.ndarray  # (parameter,) whether the likelihood depends on it
    share_prior: np.ndarray  # (group, component)
    excursion_prior: np.ndarray  # (class,) the first is none
    windows: np.ndarray  # see `find_windows`
    outline: np.ndarray  # (fix, 2) the fixes without their spikes, from which a chain starts


class Chain(NamedTuple):
    """All that a chain needs to go on. Everything is an array, changed in place."""

    kernel: np.ndarray  # (1,)
    theta: np.ndarray  # (parameter,)
    component: np.ndarray  # (fix,)
    shares: np.ndarray  # (group, component)
    excursion_shares: np.ndarray  # (class,)
    process: RateProcess
    state_phase: np.ndarray  # (cell,) see `antithetic_step`
    component_phase: np.ndarray  # (fix,)
    # For Hamiltonian Monte Carlo, tuned during warm-up and then fixed.
    inverse_mass_factor: np.ndarray  # (informed parameter, parameter) L' of the inverse mass matrix L L'
    step_size: np.ndarray  # (1,)


@compiled_in_place
def movement_of(theta: np.ndarray) -> Movement:
    return Movement(theta[0], theta[1], theta[2], theta[3], theta[4], theta[5])


@compiled_in_place
def errors_of(theta: np.ndarray) -> ErrorParameters:
    last = theta[MOVEMENT:]
    return ErrorParameters(last[0], last[1], last[2], last[3], last[4], last[5], last[6], last[7])
