"""The posterior over paths that the Gibbs sampler's draws give: a mixture of switching linear systems."""

import copy
from dataclasses import dataclass, field

import numpy as np

from fmm_dask.model.ensemble import Ensemble, ErrorDraws, Stretch, spans_of
from fmm_dask.model.observation import excursions, mixture
from fmm_dask.model.specification import RETURN, SETTLE, ErrorParameters
from fmm_dask.model.statespace import switching_smoother as smoother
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
class SwitchingEnsemble(Ensemble):
    shape: Shape
    centre: np.ndarray
    fixes: mixture.Fixes  # from the centre
    interval: float  # the systems' unit of time
    edges: np.ndarray  # (cell + 1,) in that unit
    first_cell: np.ndarray  # (fix,)
    steps: np.ndarray  # (hidden state,)
    systems: np.ndarray  # (draw, hidden state, 2, size, size)
    swings: np.ndarray  # (draw, hidden state, reach)
    state: np.ndarray  # (draw, cell)
    reach: np.ndarray  # (draw, cell)
    component: np.ndarray  # (draw, fix)
    shares: np.ndarray  # (draw, group, component)
    error_parameters: np.ndarray  # (draw, error parameter)
    drifting: bool = field(default=False, init=False)  # see `with_drift`

    def __post_init__(self) -> None:
        self.times, self.members = self.edges[self.first_cell] * self.interval, np.arange(len(self.state))
        self.timeline = make_timeline(self.first_cell, np.diff(self.edges))
        factor, shares = np.exp(self.error_parameters[:, :2]), self.shares[:, :2, mixture.LAGS == 0]
        self.errors = TemperedErrors(factor, shares, self.fixes, self.error_parameters)

    def observed(self, draw: int, stretch: Stretch | None) -> np.ndarray:
        """With a `stretch`, only the fixes after its first are filled in."""
        own, fixes = slice(stretch.first, stretch.last + 1) if stretch else slice(None), self.fixes
        fixes = fixes._replace(**{name: getattr(fixes, name)[own] for name in mixture.BY_FIX})
        observed = np.empty((len(self.times), OBSERVATION))
        observed[own] = observations(fixes, self.error_parameters[draw], self.component[draw][own])
        return observed

    def process(self, draw: int, stretch: Stretch | None = None) -> smoother.Process:
        arrays = excursions.by_excursion_class(
            self.systems[draw], self.swings[draw], self.state[draw], self.reach[draw]
        )
        drift_sd = 0.0
        if self.drifting:
            drift_sd = mixture.gps_error(self.fixes, ErrorParameters(*self.error_parameters[draw])).drift_sd
        return smoother.Process(self.shape, *arrays, self.observed(draw, stretch), drift_sd)

    def with_drift(self) -> "SwitchingEnsemble":
        drifting = copy.copy(self)
        drifting.drifting = True
        return drifting

    def _split(
        self, queries: np.ndarray, first: int = 0, last: int = -1
    ) -> tuple[smoother.Pieces, np.ndarray]:
        """The pieces between two fixes, and the piece that ends at each query."""
        cells = range(self.first_cell[first], self.first_cell[last])
        pieces, places = smoother.split(self.timeline, self.edges, cells, queries / self.interval)
        return pieces, places - 1

    def warped(self, draw: int, queries: np.ndarray) -> np.ndarray:
        """The variance that steps and excursions add up to. A return takes back what travel has added."""
        state = self.state[draw]
        rate = self.steps[state] ** 2 + self.swings[draw, state, self.reach[draw]] ** 2
        if self.shape.base:
            rate += _returning(state, rate, np.diff(self.edges))
        return np.interp(
            queries / self.interval, self.edges, np.append(0, np.cumsum(rate * np.diff(self.edges)))
        )

    def stretches(self, chunks: list[np.ndarray]) -> list[Stretch | None]:
        if len(chunks) == 1:
            return [None]
        pieces, known = self._split(np.empty(0))[0], []
        cuts, spans = spans_of(self.times, chunks)
        for process in map(self.process, self.members):
            known.append(
                smoother.smooth(process, pieces, smoother.open_ends(process), cuts=self.first_cell[cuts])[1:]
            )
        return [Stretch.between(cuts, span, known) for span in spans]

    def moments(self, queries: np.ndarray, stretch: Stretch | None = None) -> np.ndarray:
        pieces, places = (
            self._split(queries, stretch.first, stretch.last) if stretch else self._split(queries)
        )
        result = np.empty((len(self.members), len(queries), 4))
        for index, member in enumerate(self.members):
            process = self.process(member, stretch)
            ends = (
                (stretch.forwards[index], stretch.backwards[index])
                if stretch
                else smoother.open_ends(process)
            )
            result[index] = smoother.smooth(process, pieces, ends)[0][places]
        result[..., :2] += self.centre
        return result

    def _drawn(
        self, draws: np.ndarray, queries: np.ndarray, columns: int, rng: np.random.Generator
    ) -> np.ndarray:
        (pieces, places), result = self._split(queries), np.empty((len(draws), len(queries), columns))
        for index, process in enumerate(map(self.process, draws)):
            result[index] = smoother.smooth(process, pieces, smoother.open_ends(process), rng)[0][
                places, :columns
            ]
        result[..., :2] += self.centre
        result[..., 2:] /= self.interval
        return result

    def paths(self, draws: np.ndarray, queries: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._drawn(draws, queries, 2, rng)

    def motion(self, draws: np.ndarray, queries: np.ndarray, rng: np.random.Generator) -> np.ndarray | None:
        brownian = self.systems[:, :, 1, 0, 0].any()
        return None if brownian else self._drawn(draws, queries, 4, rng)
