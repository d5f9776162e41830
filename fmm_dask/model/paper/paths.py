"""The posterior over paths that the average over the candidate warps gives."""

from dataclasses import dataclass

import numpy as np

from fmm_dask.model.ensemble import Ensemble, ErrorDraws
from fmm_dask.model.kernels import state_space
from fmm_dask.model.kernels.banks import Bank
from fmm_dask.model.paper.averaging import Draws
from fmm_dask.model.paper.problem import Problem
from fmm_dask.model.paper.warps import GRID
from fmm_dask.model.statespace.ensemble import EVERY_FIX
from fmm_dask.model.statespace.smoother import Process
from fmm_dask.model.statespace.warped import WarpedEnsemble


@dataclass
class FanOutEnsemble(Ensemble):
    """Draws from the average over the candidate warps."""

    problem: Problem
    banks: list[Bank]
    draws: Draws
    fields: dict[int, np.ndarray]  # of the warps that were drawn
    errors: ErrorDraws

    def __post_init__(self) -> None:
        self.times = self.problem.times

    def warped(self, draw: int, queries: np.ndarray) -> np.ndarray:
        return np.interp(queries, GRID, self.fields[self.draws.warp[draw]])


class CandidateEnsemble(FanOutEnsemble, WarpedEnsemble):
    def __post_init__(self) -> None:
        self._units = [state_space.unpack(bank.form) for bank in self.banks]
        self.lay_out(self.problem.times, max(unit.modes for unit in self._units), coupled=False)
        draws, self.centre = self.draws, self.problem.centre
        self.members = np.lexsort([draws.r, draws.phi, draws.warp, draws.kernel])
        self.members = self.pick(int(np.clip(1e6 / len(self.times), 200, 1000)))

    def process(self, draw: int, fixes: slice = EVERY_FIX) -> Process:
        draws, problem = self.draws, self.problem
        unit = self._units[draws.kernel[draw]]
        model = state_space.scaled(
            unit, draws.phi[draw], draws.tau[draw], draws.step_sd[draw], problem.interval
        )
        errors = draws.s2[draw] * problem.variance[fixes, None] * [1.0, 0, 1]
        return self.kernel_process(draw, model, problem.xy[fixes], errors)
