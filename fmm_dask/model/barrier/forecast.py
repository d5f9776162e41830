"""A forecast that keeps off a barrier: each step that would cross it is refused, and the animal stays.

    path = free path + offset        d offset = -offset / range time dt

The position does not act on the velocity, so the steps that were refused add up to an offset, which only the
pull to the centre wears away. Refusing steps leaves the animal as likely by the shore as in the open.
"""

from dataclasses import dataclass

import numpy as np

from fmm_dask.model.barrier.paths import blurred
from fmm_dask.model.barrier.region import Barrier
from fmm_dask.model.barrier.walls import crossed
from fmm_dask.model.ensemble import Ensemble, Stretch
from fmm_dask.model.sampler.paths import SwitchingEnsemble
from fmm_dask.model.specification import POSITION

_ONE_PATH = 1.0  # m2, the variance of a member that is a single path


@dataclass
class BarrierForecast(Ensemble):
    """It has a member for each of the free forecast's, which starts from one of the past's last nodes."""

    past: Ensemble  # the posterior within the track
    free: SwitchingEnsemble  # a forecast that knows nothing of the barrier
    barrier: Barrier
    last_fix: float
    seed: np.random.SeedSequence  # of the paths that stand for the members' moments

    def __post_init__(self) -> None:
        self.times, self.errors, self.members = self.free.times, self.free.errors, self.free.members

    def _of_past(self, draws: np.ndarray) -> np.ndarray:
        return self.past.members[draws % len(self.past.members)]

    def _ahead(
        self, draws: np.ndarray, start: np.ndarray, queries: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """(draw, query, 2) from (draw, 2) places at the last fix."""
        edges = self.free.edges * self.free.interval
        times = np.union1d(edges[(edges >= self.last_fix) & (edges < queries[-1])], [self.last_fix, *queries])
        cells = (edges.searchsorted(times[1:]) - 1).clip(max=len(edges) - 2)
        pulls = np.array(
            [self.free.systems[one, self.free.state[one][cells], 0, POSITION, POSITION] for one in draws]
        )
        kept = np.exp(pulls * np.diff(times) / self.free.interval)
        free, paths = self.free.paths(draws, times, rng), np.empty((len(draws), len(times), 2))
        paths[:, 0] = start
        for step in range(len(times) - 1):
            here = paths[:, step]
            there = free[:, step + 1] + kept[:, step, None] * (here - free[:, step])
            paths[:, step + 1] = np.where(crossed(self.barrier.walls, here, there)[:, None], here, there)
        return paths[:, times.searchsorted(queries)]

    def paths(self, draws: np.ndarray, queries: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        within = queries <= self.last_fix
        past = self.past.paths(self._of_past(draws), np.append(queries[within], self.last_fix), rng)
        if within.all():
            return past[:, :-1]
        start = self.barrier.nearest_open(past[:, -1])
        return np.concatenate([past[:, :-1], self._ahead(draws, start, queries[~within], rng)], axis=1)

    def moments(
        self, queries: np.ndarray, stretch: Stretch | None = None, draws: np.ndarray | None = None
    ) -> np.ndarray:
        draws, within = self.members if draws is None else draws, queries <= self.last_fix
        moments = np.full((len(draws), len(queries), 4), _ONE_PATH)
        if within.any():
            moments[:, within] = self.past.moments(queries[within], draws=self._of_past(draws))
        if not within.all():
            moments[:, ~within, :2] = self.paths(draws, queries[~within], np.random.default_rng(self.seed))
        return moments

    def occupancy_moments(self, queries: np.ndarray, draws: np.ndarray | None = None) -> np.ndarray:
        return blurred(self.moments(queries, draws=draws))

    def warped(self, draw: int, queries: np.ndarray) -> np.ndarray:
        return self.free.warped(draw, queries)

    def allowed(self, xy: np.ndarray) -> np.ndarray:
        return self.barrier.nearest_open(xy)
