"""The posterior over paths of a refined run of format version 1, which must go on predicting what it did.

Its model is a kernel on a warped clock, plus stored excursions that are linear between nodes.
"""

from typing import Any

import numpy as np

from fmm_dask.inference.clock import Clock
from fmm_dask.inference.inputs import stated_errors
from fmm_dask.inference.posterior import FittedAnimal, pooled_latent
from fmm_dask.model.ensemble import Ensemble, ErrorDraws
from fmm_dask.model.kernels.state_space import unpack
from fmm_dask.model.statespace.ensemble import EVERY_FIX
from fmm_dask.model.statespace.smoother import Process, Readout
from fmm_dask.model.statespace.warped import WarpedEnsemble

_EXCURSION_KEPT = 0.9  # of an unseen excursion's length; the rest of its mean square becomes variance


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


class Version1Ensemble(WarpedEnsemble):
    """Warped time is in typical intervals, at the chain's own scale."""

    def __init__(self, animal: FittedAnimal) -> None:
        track, (latent, attrs) = animal.track, pooled_latent(animal)
        self._latent, self._xy, self._sensor = latent, track.xy, stated_errors(track, animal.settings)[1]
        self._widths = np.diff(latent["edge"]) / attrs["interval"]
        self.errors = ErrorDraws(latent["error_factor"], latent["grade_share"])
        self.centre, self.members = np.median(track.xy, axis=0), np.arange(len(latent["form"]))
        var_x, cov_xy, var_y = latent["stated"].T
        modes = max(unpack(form).modes for form in latent["form"])
        self.lay_out(Clock.of(track).scaled(track.times), modes, bool(cov_xy.any() or (var_x != var_y).any()))

    def warped(self, draw: int, queries: np.ndarray) -> np.ndarray:
        rate = self._latent["level_rate"][draw, self._latent["level"][draw]]
        return np.interp(queries, self._latent["edge"], np.append(0, np.cumsum(self._widths * rate)))

    def _excursions(self, draw: int, queries: np.ndarray) -> np.ndarray:
        nodes, peaks = self._latent["node_time"], self._latent["sortie"][draw]
        return np.column_stack([np.interp(queries, nodes, axis) for axis in peaks.T])

    def process(self, draw: int, fixes: slice = EVERY_FIX) -> Process:
        latent = self._latent
        scale = (
            self.errors.factor[draw, self._sensor[fixes]]
            * latent["grade_scale"][latent["grade"][draw, fixes]]
        )
        xy = self._xy[fixes] - self.centre - self._excursions(draw, self.times[fixes])
        return self.kernel_process(
            draw, unpack(latent["form"][draw]), xy, latent["stated"][fixes] * scale[:, None] ** 2
        )

    def smoothed(self, draws: np.ndarray, queries: np.ndarray, **wanted: Any) -> Readout:
        readout = super().smoothed(draws, queries, **wanted)
        for values in readout.paths, readout.moments:
            if values.size:
                values[..., :2] += [self._excursions(draw, queries) for draw in draws]
        return readout

    def occupancy_moments(self, queries: np.ndarray, draws: np.ndarray | None = None) -> np.ndarray:
        draws = self.members if draws is None else draws
        moments, nodes = self.moments(queries, draws=draws), self._latent["node_time"]
        spread_unseen_excursions(moments, queries, self._latent["sortie"][draws], nodes, self.times)
        return moments

    paths_and_moments = Ensemble.paths_and_moments  # one pass would leave the excursions sharp
