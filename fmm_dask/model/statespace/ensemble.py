"""A mixture of state-space models as a posterior over paths, in time linear in the fixes."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from fmm_dask.model.ensemble import EVERY_FIX, Ensemble, Stretch, spans_of
from fmm_dask.model.statespace import kalman, smoother


class Member(NamedTuple):
    """One Gaussian process, and the fixes as it sees them."""

    space: kalman.Space
    warped: np.ndarray
    xy: np.ndarray
    errors: np.ndarray


class StateSpaceEnsemble(Ensemble):
    centre: np.ndarray  # members' positions are relative to this

    @abstractmethod
    def member(self, draw: int, fixes: slice = EVERY_FIX) -> Member: ...

    def excursions(self, draw: int, queries: np.ndarray) -> np.ndarray:
        return np.zeros((len(queries), 2))

    def stretches(self, chunks: list[np.ndarray]) -> list[Stretch | None]:
        if len(chunks) == 1:
            return [None]
        cuts, spans = spans_of(self.times, chunks)
        known = [smoother.bookends(*self.member(draw), cuts) for draw in self.members]
        return [Stretch.between(cuts, span, known) for span in spans]

    def moments(
        self, queries: np.ndarray, stretch: Stretch | None = None, draws: np.ndarray | None = None
    ) -> np.ndarray:
        draws = self.members if draws is None else draws
        result = np.empty((len(draws), len(queries), 4))
        fixes = slice(stretch.first, stretch.last + 1) if stretch else EVERY_FIX
        for index, draw in enumerate(draws):
            member = self.member(draw, fixes)
            if stretch:
                forward, backward = np.array(stretch.forwards[index]), np.array(stretch.backwards[index])
            else:
                forward, backward = smoother.open_ends(member.space, member.xy, member.errors)
            result[index] = smoother.moments(*member, forward, backward, self.warped(draw, queries))
            result[index, :, :2] += self.centre + self.excursions(draw, queries)
        return result

    def paths(self, draws: np.ndarray, queries: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        result = np.empty((len(draws), len(queries), 2))
        for index, draw in enumerate(draws):
            path = smoother.draw_path(*self.member(draw), self.warped(draw, queries), rng)
            result[index] = path + self.centre + self.excursions(draw, queries)
        return result
