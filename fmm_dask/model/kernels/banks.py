"""H-tilde banks: small tables in lag / phi that serve every warp and every phi.

    V(u) = integral of (H(s + u) - H(s))^2 ds

is the kernel's variogram, which is tabulated beside H and read by cubic Hermite interpolation.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from fmm_dask.errors import InputError
from fmm_dask.model.kernels import state_space
from fmm_dask.model.kernels.shapes import KERNELS, Family, Kernel, support
from fmm_dask.numerics.compiled import compiled_in_place

CELLS = 4096
_WORST_APPROXIMATION = 0.05
_UNCORRELATED = 1e-9  # correlation of velocities that the knots' band may drop


class Bank(NamedTuple):
    """Everything that fitting needs of a kernel, so a stored run never needs the kernel's function."""

    family: int
    start: float  # lag / phi of the first entry; H is 0 before it
    span: float  # H is 1 after start + span
    reach: float  # steps further apart than this, in lag / phi, are uncorrelated
    h_tilde: np.ndarray  # (CELLS + 1,), linear in between
    variogram: np.ndarray  # (CELLS + 1,) V on [0, span]
    variogram_slope: np.ndarray  # (CELLS + 1,)
    form: np.ndarray  # the state-space model at phi = 1, packed
    form_error: float  # its largest relative error in the variance of a step or a turn


def build_bank(kernel: Kernel, *, with_state_space: bool) -> Bank:
    """Not to be changed in place. A user's function may have changed, so only built-in kernels' are kept."""
    return (_kept if kernel in KERNELS.values() else _tabulate)(kernel, with_state_space)


def _tabulate(kernel: Kernel, with_state_space: bool) -> Bank:
    """Tabulate H and its variogram V.

    V'' is twice the autocorrelation of H'. For a piecewise linear H that is piecewise linear, so V is
    exactly the cubic through the tabulated values and slopes, and always a valid variogram.
    """
    form = state_space.pack(state_space.unit_model(kernel.family))
    if kernel.shape is None:
        return Bank(int(kernel.family), 0.0, 0.0, 0.0, np.zeros(0), np.zeros(0), np.zeros(0), form, 0.0)
    start, end = support(kernel)
    h_tilde = np.array(kernel.shape(np.linspace(start, end, CELLS + 1)), dtype=float)
    h_tilde[0], h_tilde[-1] = 0, 1
    cell, rise = (end - start) / CELLS, np.diff(h_tilde)
    velocity = np.append(np.correlate(rise, rise, "full")[CELLS - 1 :], 0) / cell
    slope = np.append(0, np.cumsum(velocity[:-1] + velocity[1:]) * cell)
    variogram = np.append(0, np.cumsum(slope[:-1] * cell + (2 * velocity[:-1] + velocity[1:]) * cell**2 / 3))
    reach = cell * (1 + np.flatnonzero(np.abs(velocity) > _UNCORRELATED * velocity[0])[-1])
    bank = Bank(
        int(Family.SMOOTHED), start, end - start, float(reach), h_tilde, variogram, slope, form, math.nan
    )
    if not with_state_space:
        return bank
    from fmm_dask.model.kernels.approximation import (
        approximate,  # its SciPy imports would slow the paper's analysis
    )

    model, error = approximate(np.vectorize(lambda lag: variogram_at(bank, lag)), 1 / velocity[0])
    if not error <= _WORST_APPROXIMATION:
        raise InputError(
            f"The kernel {kernel.name} is too irregular for the default model. Fit it with knots."
        )
    return bank._replace(form=state_space.pack(model), form_error=error)


_kept = cache(_tabulate)


@compiled_in_place
def variogram_at(bank: Bank, lag: float) -> float:
    """V at lag / phi >= 0, for phi = 1."""
    if lag >= bank.span:
        return bank.variogram[CELLS] + (lag - bank.span)
    cell = bank.span / CELLS
    index = min(int(lag / cell), CELLS - 1)
    t = lag / cell - index
    rise = bank.variogram[index + 1] - bank.variogram[index]
    first, last = bank.variogram_slope[index] * cell, bank.variogram_slope[index + 1] * cell
    return bank.variogram[index] + t * (
        first + t * (3 * rise - 2 * first - last + t * (first + last - 2 * rise))
    )
