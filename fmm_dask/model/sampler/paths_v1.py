"""The posterior over paths of a refined run of format version 1, which must go on predicting what it did.

Its model is a kernel on a warped clock, plus stored excursions that are linear between nodes.
"""

from dataclasses import dataclass

import numpy as np

from fmm_dask.model.ensemble import ErrorDraws
from fmm_dask.model.kernels import state_space
from fmm_dask.model.statespace import kalman
from fmm_dask.model.statespace.ensemble import EVERY_FIX, Member, StateSpaceEnsemble

_EXCURSION_KEPT = 0.9  # of an unseen excursion's reach; the rest of its mean square becomes variance


def spread_unseen_excursions(
    moments: np.ndarray, times: np.ndarray, excursions: np.ndarray, nodes: np.ndarray, fixes: np.ndarray
) -> None:
    """Blur, in `moments` (member, time, 4), the `excursions` (member, node, 2) that peak at no fix.

    Each is one draw of a trip that could as well have gone any other way. Left sharp, it marks a line of
    specks that more draws only multiply. Its mean square displacement is kept.
    """
    after = np.searchsorted(fixes, nodes).clip(1, len(fixes) - 1)
    # Nodes are rescaled copies of the fixes' times, equal to them only to rounding.
    unseen = np.minimum(nodes - fixes[after - 1], fixes[after] - nodes) > 1e-12
    for member, peaks in zip(moments, excursions * unseen[:, None], strict=True):
        away = np.column_stack([np.interp(times, nodes, axis) for axis in peaks.T])
        member[:, :2] -= (1 - _EXCURSION_KEPT) * away
        member[:, 2:] += (1 - _EXCURSION_KEPT**2) * (away**2).mean(1, keepdims=True)


@dataclass
class Version1Ensemble(StateSpaceEnsemble):
    """The refinement chains' draws. Warped time is in typical intervals, at the chain's own scale."""

    times: np.ndarray
    xy: np.ndarray
    stated: np.ndarray
    sensor: np.ndarray
    errors: ErrorDraws
    interval: float
    model: np.ndarray  # (draw, ...)
    edges: np.ndarray  # (cell + 1,)
    state: np.ndarray  # (draw, cell)
    state_rates: np.ndarray  # (draw, state)
    component: np.ndarray  # (draw, fix)
    component_scales: np.ndarray
    node_times: np.ndarray
    excursion: np.ndarray  # (draw, node, 2)

    def __post_init__(self) -> None:
        self.centre, self.members = np.median(self.xy, axis=0), np.arange(len(self.model))
        self._axes = kalman.axes_for(self.stated)
        self._widths = np.diff(self.edges) / self.interval

    def warped(self, draw: int, queries: np.ndarray) -> np.ndarray:
        clock = np.append(0, np.cumsum(self._widths * self.state_rates[draw, self.state[draw]]))
        return np.interp(queries, self.edges, clock)

    def excursions(self, draw: int, queries: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(queries, self.node_times, axis) for axis in self.excursion[draw].T])

    def occupancy_moments(self, queries: np.ndarray, draws: np.ndarray | None = None) -> np.ndarray:
        draws = self.members if draws is None else draws
        moments = self.moments(queries, draws=draws)
        spread_unseen_excursions(moments, queries, self.excursion[draws], self.node_times, self.times)
        return moments

    def member(self, draw: int, fixes: slice = EVERY_FIX) -> Member:
        times = self.times[fixes]
        scale = (
            self.errors.factor[draw, self.sensor[fixes]] * self.component_scales[self.component[draw, fixes]]
        )
        xy = self.xy[fixes] - self.centre - self.excursions(draw, times)
        space = kalman.make_space(state_space.unpack(self.model[draw]), self._axes)
        return Member(space, self.warped(draw, times), xy, self.stated[fixes] * scale[:, None] ** 2)
