"""Paths of the reduced-rank model, from the posterior of the knots' white noise e:

    e | fixes ~ N(M H' W y, s2 M),    M = inv(H' W H + I / r^2)

This is the Woodbury identity of Appendix C: the one matrix to factorise has the size of the knots. With mu(0)
flat, centring H and the fixes removes it, and one eigendecomposition serves every r.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from fmm_dask.model.ensemble import Stretch
from fmm_dask.model.kernels.banks import Bank
from fmm_dask.model.kernels.shapes import Family
from fmm_dask.model.paper.paths import FanOutEnsemble

_MOST_FACTORISATIONS = 300
_ROWS_AT_ONCE = 4096


def basis(bank: Bank, phi: float, warped: np.ndarray, knots: int) -> np.ndarray:
    """H-tilde, (time, knot)."""
    lag = warped[:, None] - np.linspace(0, 1, knots)
    if bank.family == Family.SMOOTHED:
        return np.interp(lag / phi, bank.start + np.linspace(0, bank.span, len(bank.h_tilde)), bank.h_tilde)
    return np.maximum(lag, 0) if bank.family == Family.INTEGRATED else (lag >= 0).astype(float)


class KnotEnsemble(FanOutEnsemble):
    def __post_init__(self) -> None:
        super().__post_init__()
        draws = self.draws
        models = np.column_stack([draws.kernel, draws.warp, np.nan_to_num(draws.phi)])
        self._model = np.unique(models, axis=0, return_inverse=True)[1].ravel()
        self.members = np.lexsort([draws.r, self._model])
        if self._model.max() >= _MOST_FACTORISATIONS:
            self.members = self.pick(_MOST_FACTORISATIONS)

    def _basis_blocks(self, draw: int, times: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        bank, phi = self.banks[self.draws.kernel[draw]], self.draws.phi[draw]
        for first in range(0, len(times), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            yield rows, basis(bank, phi, self.warped(draw, times[rows]), self.problem.knots)

    def _posteriors(self, draws: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """For each set of draws that share H: their places, H's mean row, the eigenvectors, and for each
        draw the mean (draw, knot, 2) and variance (draw, knot) of the white noise along those."""
        problem, weight = self.problem, 1 / self.problem.variance
        centred = problem.xy - np.average(problem.xy, axis=0, weights=weight)
        sharing = defaultdict(list)
        for place, draw in enumerate(draws):
            sharing[self._model[draw]].append(place)
        for places in map(np.array, sharing.values()):
            alike = draws[places]
            gram, pull, middle = (
                np.zeros((problem.knots,) * 2),
                np.zeros((problem.knots, 2)),
                np.zeros(problem.knots),
            )
            for rows, block in self._basis_blocks(alike[0], problem.times):
                weighted = block.T * weight[rows]
                gram += weighted @ block
                pull += weighted @ centred[rows]
                middle += weighted.sum(1) / weight.sum()
            values, vectors = np.linalg.eigh(gram - weight.sum() * np.outer(middle, middle))
            s2 = self.draws.s2[alike, None]
            shrink = 1 / (values.clip(0) + s2 / self.draws.signal_variance[alike, None])
            yield places, middle, vectors, shrink[:, :, None] * (vectors.T @ pull), s2 * shrink

    def _level(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean and variance of the path's weighted average over the fixes, in metres."""
        problem, weight = self.problem, 1 / self.problem.variance
        mean = problem.centre + problem.unit * np.average(problem.xy, axis=0, weights=weight)
        return mean, problem.unit**2 * self.draws.s2[draws] / weight.sum()

    def moments(
        self, queries: np.ndarray, stretch: Stretch | None = None, draws: np.ndarray | None = None
    ) -> np.ndarray:
        draws = self.members if draws is None else draws
        result, unit = np.empty((len(draws), len(queries), 4)), self.problem.unit
        for places, middle, vectors, mean, variance in self._posteriors(draws):
            for rows, block in self._basis_blocks(draws[places[0]], queries):
                loading = unit * (block - middle) @ vectors
                result[places, rows, :2] = np.tensordot(mean, loading, (1, 1)).swapaxes(1, 2)
                result[places, rows, 2:] = (variance @ loading.T**2)[..., None]
        level, level_variance = self._level(draws)
        result[..., :2] += level
        result[..., 2:] += level_variance[:, None, None]
        return result

    def paths(self, draws: np.ndarray, queries: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        level, level_variance = self._level(draws)
        normals = rng.standard_normal((len(draws), 1 + self.problem.knots, 2))
        offsets = level + np.sqrt(level_variance)[:, None] * normals[:, 0]
        result = np.repeat(offsets[:, None], len(queries), axis=1)
        for places, middle, vectors, mean, variance in self._posteriors(draws):
            # A symmetric root, because the eigenvectors' signs differ between machines.
            white = vectors.T @ normals[places, 1:]
            noise = vectors @ (mean + np.sqrt(variance)[..., None] * white)
            for rows, block in self._basis_blocks(draws[places[0]], queries):
                result[places, rows] += self.problem.unit * np.tensordot(
                    noise, block - middle, (1, 1)
                ).swapaxes(1, 2)
        return result
