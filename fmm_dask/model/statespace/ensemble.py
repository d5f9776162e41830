"""A mixture of state-space models as a posterior over paths, in time linear in the fixes."""

from abc import abstractmethod

import numpy as np

from fmm_dask.model.ensemble import Ensemble, Stretch
from fmm_dask.model.statespace import smoother
from fmm_dask.model.statespace.pieces import Pieces, split
from fmm_dask.model.statespace.switching import Timeline

EVERY_FIX = slice(None)


class StateSpaceEnsemble(Ensemble):
    centre: np.ndarray  # the processes' positions are relative to this
    interval: float  # their unit of time
    edges: np.ndarray  # (cell + 1,) in that unit
    first_cell: np.ndarray  # (fix,)
    timeline: Timeline

    @abstractmethod
    def process(self, draw: int, fixes: slice = EVERY_FIX) -> smoother.Process:
        """Of these fixes, and of the cells between them."""

    @property
    def has_velocity(self) -> bool:
        return False

    def cells_between(self, fixes: slice) -> slice:
        return slice(*self.first_cell[fixes][[0, -1]])

    def _pieces(self, queries: np.ndarray, fixes: slice = EVERY_FIX) -> Pieces:
        cells, whole = self.cells_between(fixes), self.timeline
        fix_at = whole.fix_at[cells] - (fixes.start or 0)
        timeline = whole._replace(kind=whole.kind[cells], gain=whole.gain[cells], fix_at=fix_at)
        pieces = split(timeline, self.edges[cells.start : cells.stop + 1], queries / self.interval)
        return pieces._replace(pace=pieces.pace / self.interval)

    def stretches(self, chunks: list[np.ndarray]) -> list[Stretch | None]:
        if len(chunks) == 1:
            return [None]
        times, ends = self.times, np.array([[chunk[0], chunk[-1]] for chunk in chunks])
        firsts = (np.searchsorted(times, ends[:, 0], side="left") - 1).clip(0, len(times) - 2)
        lasts = np.searchsorted(times, ends[:, 1], side="right").clip(1, len(times) - 1)
        cuts = np.union1d(firsts, lasts)
        forward, backward = smoother.Smoother(self._pieces(np.empty(0)), self.first_cell[cuts]).run(
            map(self.process, self.members), smoother.make_readout(len(self.members), 0)
        )
        return [
            Stretch(slice(first, last + 1), forward[:, cuts == first], backward[:, cuts == last])
            for first, last in zip(firsts, lasts, strict=True)
        ]

    def smoothed(
        self,
        draws: np.ndarray,
        queries: np.ndarray,
        *,
        paths: int = 0,
        moments: int = 0,
        rng: np.random.Generator | None = None,
        stretch: Stretch | None = None,
    ) -> smoother.Readout:
        """With so many columns of each."""
        fixes = stretch.fixes if stretch else EVERY_FIX
        ends = smoother.Messages(stretch.forward, stretch.backward) if stretch else None
        readout = smoother.make_readout(len(draws), len(queries), paths, moments)._replace(origin=self.centre)
        processes = (self.process(draw, fixes) for draw in draws)
        smoother.Smoother(self._pieces(queries, fixes)).run(processes, readout, rng, ends)
        return readout

    def moments(
        self, queries: np.ndarray, stretch: Stretch | None = None, draws: np.ndarray | None = None
    ) -> np.ndarray:
        draws = self.members if draws is None else draws
        return self.smoothed(draws, queries, moments=4, stretch=stretch).moments

    def paths(self, draws: np.ndarray, queries: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.smoothed(draws, queries, paths=2, rng=rng).paths

    def motion(self, draws: np.ndarray, queries: np.ndarray, rng: np.random.Generator) -> np.ndarray | None:
        return self.smoothed(draws, queries, paths=4, rng=rng).paths if self.has_velocity else None

    def paths_and_moments(
        self, draws: np.ndarray, queries: np.ndarray, rng: np.random.Generator, velocity: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        columns = 4 if velocity and self.has_velocity else 2
        return self.smoothed(draws, queries, paths=columns, moments=4, rng=rng)[:2]
