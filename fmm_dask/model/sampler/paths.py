"""The posterior over paths that the Gibbs sampler's draws give: a mixture of switching linear systems."""

from dataclasses import dataclass

import numpy as np

from fmm_dask.model.ensemble import Ensemble, ErrorDraws, Stretch, spans_of
from fmm_dask.model.observation import mixture
from fmm_dask.model.statespace import switching_smoother as smoother
from fmm_dask.model.statespace.steps import Shape
from fmm_dask.model.statespace.switching import make_timeline


def observations(fixes: mixture.Fixes, parameters: np.ndarray, component: np.ndarray) -> np.ndarray:
    observed = np.empty((len(component), 5))
    mixture.observe_all(fixes, mixture.ErrorParameters(*parameters), component, observed)
    return observed


@dataclass(frozen=True)
class TemperedErrors(ErrorDraws):
    """A new fix's error, from the components that owe nothing to a fix before it."""

    fixes: mixture.Fixes
    parameters: np.ndarray  # (draw, error parameter)

    def covariance(
        self, draw: int, stated: np.ndarray, sensor: np.ndarray, uniform: np.ndarray
    ) -> np.ndarray:
        new = mixture.make_fixes(
            stated[:, :2], stated, sensor, self.fixes.resolution, self.fixes.log_usual_size
        )._replace(stale=np.zeros(len(sensor), bool))
        usual = observations(new, self.parameters[draw], np.zeros(len(sensor), np.int8))[:, 2:]
        return super().covariance(draw, usual / self.factor[draw, sensor, None] ** 2, sensor, uniform)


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

    def __post_init__(self) -> None:
        self.times, self.members = self.edges[self.first_cell] * self.interval, np.arange(len(self.state))
        self.timeline = make_timeline(self.first_cell, np.diff(self.edges))
        factor, shares = np.exp(self.error_parameters[:, :2]), self.shares[:, :2, mixture.LAGS == 0]
        self.errors = TemperedErrors(factor, shares, self.fixes, self.error_parameters)

    def observed(self, draw: int, stretch: Stretch | None) -> np.ndarray:
        """With a `stretch`, only the fixes after its first are filled in."""
        own, fixes = slice(stretch.first, stretch.last + 1) if stretch else slice(None), self.fixes
        fixes = fixes._replace(**{name: getattr(fixes, name)[own] for name in mixture.BY_FIX})
        observed = np.empty((len(self.times), 5))
        observed[own] = observations(fixes, self.error_parameters[draw], self.component[draw][own])
        return observed

    def process(self, draw: int, stretch: Stretch | None = None) -> smoother.Process:
        arrays = self.systems[draw], self.swings[draw], self.state[draw], self.reach[draw]
        return smoother.Process(self.shape, *arrays, self.observed(draw, stretch))

    def _split(
        self, queries: np.ndarray, first: int = 0, last: int = -1
    ) -> tuple[smoother.Pieces, np.ndarray]:
        """The pieces between two fixes, and the piece that ends at each query."""
        cells = range(self.first_cell[first], self.first_cell[last])
        pieces, places = smoother.split(self.timeline, self.edges, cells, queries / self.interval)
        return pieces, places - 1

    def warped(self, draw: int, queries: np.ndarray) -> np.ndarray:
        """The variance that steps and excursions add up to."""
        state = self.state[draw]
        rate = self.steps[state] ** 2 + self.swings[draw, state, self.reach[draw]] ** 2
        return np.interp(
            queries / self.interval, self.edges, np.append(0, np.cumsum(rate * np.diff(self.edges)))
        )

    def may_be_smoother(self, draws: np.ndarray) -> np.ndarray:
        """Those of `resident`, which alone has a pull."""
        return self.systems[draws, 0, 0, 0, 0] != 0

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
