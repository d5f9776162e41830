"""The posterior over paths that the Gibbs sampler's draws give: a mixture of switching linear systems."""

import copy
from dataclasses import dataclass, field

import numpy as np

from fmm_dask.model.ensemble import ErrorDraws
from fmm_dask.model.observation import excursions, mixture
from fmm_dask.model.specification import POSITION, RETURN, SETTLE, ErrorParameters
from fmm_dask.model.statespace import smoother
from fmm_dask.model.statespace.ensemble import EVERY_FIX, StateSpaceEnsemble
from fmm_dask.model.statespace.steps import DRIFT_SD, OBSERVATION, Shape
from fmm_dask.model.statespace.switching import make_timeline


def observations(fixes: mixture.Fixes, parameters: np.ndarray, component: np.ndarray) -> np.ndarray:
    observed = np.empty((len(component), OBSERVATION))
    mixture.observe_all(fixes, ErrorParameters(*parameters), component, observed)
    return observed


def _returning(state: np.ndarray, rate: np.ndarray, width: np.ndarray) -> np.ndarray:
    """(cell,) in each run of returning cells, the variance since the base was left, spread over that run."""
    at_base, returns = state <= SETTLE, state == RETURN
    first = np.append(True, np.diff(state) != 0)
    run, trip = np.cumsum(first) - 1, np.cumsum(np.append(0, at_base[:-1]))
    owed = np.bincount(trip, rate * width * ~at_base)[trip[first]]
    return returns * (owed / np.maximum(np.bincount(run, width), 1e-12))[run]


@dataclass(frozen=True)
class TemperedErrors(ErrorDraws):
    """A new fix's error, from the components that owe nothing to a fix before it."""

    fixes: mixture.Fixes
    parameters: np.ndarray  # (draw, error parameter)

    def covariance(
        self, draw: int, stated: np.ndarray, sensor: np.ndarray, uniform: np.ndarray
    ) -> np.ndarray:
        fixes, parameters, usual = self.fixes, self.parameters[draw], np.zeros(len(sensor), np.int8)
        new = mixture.make_fixes(stated[:, :2], stated, sensor, fixes.resolution, fixes.log_usual_size)
        new.stale[:] = False
        whole, independent = (
            observations(new._replace(drift_sd=drift_sd), parameters, usual)[:, 2:DRIFT_SD]
            for drift_sd in (0.0, fixes.drift_sd)
        )
        return independent + whole * (mixture.SCALES[self.components(draw, sensor, uniform), None] ** 2 - 1)


@dataclass
class SwitchingEnsemble(StateSpaceEnsemble):
    shape: Shape
    centre: np.ndarray
    fixes: mixture.Fixes  # from the centre
    interval: float  # the systems' unit of time
    edges: np.ndarray  # (cell + 1,) in that unit
    first_cell: np.ndarray  # (fix,)
    steps: np.ndarray  # (hidden state,)
    systems: np.ndarray  # (draw, hidden state, 2, size, size)
    excursion_sds: np.ndarray  # (draw, hidden state, class)
    state: np.ndarray  # (draw, cell)
    excursion_class: np.ndarray  # (draw, cell)
    component: np.ndarray  # (draw, fix)
    shares: np.ndarray  # (draw, group, component)
    error_parameters: np.ndarray  # (draw, error parameter)
    drifting: bool = field(default=False, init=False)  # see `with_drift`

    def __post_init__(self) -> None:
        self.times, self.members = self.edges[self.first_cell] * self.interval, np.arange(len(self.state))
        self.timeline = make_timeline(self.first_cell, np.diff(self.edges))
        factor, shares = np.exp(self.error_parameters[:, :2]), self.shares[:, :2, mixture.LAGS == 0]
        self.errors = TemperedErrors(factor, shares, self.fixes, self.error_parameters)

    def observed(self, draw: int, fixes: slice) -> np.ndarray:
        """The first is right only if it is the track's first, since a fix may lag towards the one before."""
        some = self.fixes._replace(**{name: getattr(self.fixes, name)[fixes] for name in mixture.BY_FIX})
        return observations(some, self.error_parameters[draw], self.component[draw][fixes])

    def process(self, draw: int, fixes: slice = EVERY_FIX) -> smoother.Process:
        cells = self.cells_between(fixes)
        arrays = excursions.by_excursion_class(
            self.systems[draw],
            self.excursion_sds[draw],
            self.state[draw][cells],
            self.excursion_class[draw][cells],
        )
        drift_sd = 0.0
        if self.drifting:
            drift_sd = mixture.gps_error(self.fixes, ErrorParameters(*self.error_parameters[draw])).drift_sd
        return smoother.Process(self.shape, *arrays, self.observed(draw, fixes), drift_sd)

    def with_drift(self) -> "SwitchingEnsemble":
        drifting = copy.copy(self)
        drifting.drifting = True
        return drifting

    def warped(self, draw: int, queries: np.ndarray) -> np.ndarray:
        """The variance that steps and excursions add up to. A return takes back what travel has added."""
        state, width, sds = self.state[draw], np.diff(self.edges), self.excursion_sds[draw]
        rate = (self.steps[:, None] ** 2 + sds**2).take(
            state * np.int8(sds.shape[1]) + self.excursion_class[draw]
        )
        if self.shape.base:
            rate += _returning(state, rate, width)
        return np.interp(queries / self.interval, self.edges, np.append(0, np.cumsum(rate * width)))

    @property
    def has_velocity(self) -> bool:
        """A Brownian path has none."""
        return not self.systems[:, :, 1, POSITION, POSITION].any()
