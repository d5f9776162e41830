"""From a stored fit to its forecast."""

import numpy as np

from fmm_dask.inference import covariates
from fmm_dask.inference.chains import day_of
from fmm_dask.inference.posterior import FittedAnimal, load_barrier, load_ensemble, switching_ensemble
from fmm_dask.model.ensemble import Ensemble
from fmm_dask.model.observation.excursions import draw_classes
from fmm_dask.model.rate import simulating
from fmm_dask.model.rate.cells import Cutting, make_grid
from fmm_dask.model.sampler.forecast import continued
from fmm_dask.model.sampler.paths import SwitchingEnsemble
from fmm_dask.model.seeds import Stream, generator


def _pooled(values: np.ndarray) -> np.ndarray:
    return values.reshape(-1, *values.shape[2:])


def free_forecast(animal: FittedAnimal, horizon: float) -> SwitchingEnsemble:
    """Up to a scaled time, with no regard to a barrier."""
    fitted, latent, stored = switching_ensemble(animal), animal.arrays("latent"), animal.arrays("rates")
    cutting, end = Cutting(latent.attrs["cell_width"]), fitted.edges[-1]
    # Cut as if the fixes went on, so that the cells have the times of day that the fitted ones had.
    times = end + simulating.times_ahead(horizon / fitted.interval - end, max(cutting.width, 1))
    grid = make_grid(times, *day_of(animal.track), cutting)
    design = grid.design[grid.design_row]
    if animal.track.covariates:
        ahead = covariates.ahead(animal.track, fitted.edges / end, grid.edges / end)
        design = np.column_stack([design, ahead])
    rates = simulating.Rates(
        _pooled(latent["level"])[:, -1],
        _pooled(stored["regime"])[:, -1],
        _pooled(stored["weight"]),
        _pooled(latent["coefficient"]),
        _pooled(stored["duration"]),
    )
    seed, fitted_widths = animal.settings.seed, np.diff(fitted.edges)
    widths = np.append(fitted_widths[fitted_widths > 0][-1], grid.width[:-1])
    states = simulating.simulate(rates, widths, design, generator(seed, Stream.SIMULATE))
    one_gap, no_excursion = np.array([0, len(widths) + 1]), np.zeros(2, np.int8)
    classes = [
        draw_classes(one_gap, no_excursion, shares, generator(seed, Stream.SIMULATE, draw))[:-1]
        for draw, shares in enumerate(_pooled(stored["excursion_share"]))
    ]
    return continued(fitted, grid.edges[1:], states, np.array(classes))


def load_forecast(animal: FittedAnimal, horizon: float) -> Ensemble:
    free = free_forecast(animal, horizon)
    if not animal.settings.barrier or (barrier := load_barrier(animal)) is None:
        return free
    from fmm_dask.model.barrier.forecast import BarrierForecast

    seed = np.random.SeedSequence(animal.settings.seed, spawn_key=(Stream.SIMULATE, Stream.BARRIER, 0))
    return BarrierForecast(load_ensemble(animal), free, barrier, free.times[-2], seed)
