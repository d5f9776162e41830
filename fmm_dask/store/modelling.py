"""From a track to the model's inputs, and from a stored animal to its posterior over paths."""

from dataclasses import dataclass

import numpy as np

from fmm_dask.model import fix_errors, problem, rates
from fmm_dask.model.averaging import Draws
from fmm_dask.model.ensemble import Ensemble, ErrorDraws
from fmm_dask.model.form_paths import CandidateEnsemble, RefinedEnsemble
from fmm_dask.model.knot_paths import KnotEnsemble
from fmm_dask.model.wild_fixes import find_wild
from fmm_dask.store.contents import read_bank
from fmm_dask.store.settings import Settings
from fmm_dask.store.stored_run import StoredAnimal
from fmm_dask.tracks.track import Track


@dataclass(frozen=True)
class Clock:
    """Converts between UTC and the model's time, which runs from 0 at the first fix to 1 at the last."""

    start: np.datetime64
    duration: np.timedelta64

    @classmethod
    def of(cls, track: Track) -> "Clock":
        return cls(track.times[0], track.times[-1] - track.times[0])

    @property
    def hours(self) -> float:
        return float(self.duration / np.timedelta64(1, "h"))

    def scaled(self, times: np.ndarray) -> np.ndarray:
        return (times - self.start) / self.duration

    def utc(self, scaled: np.ndarray) -> np.ndarray:
        """To the microsecond, below which a float holds only rounding."""
        microseconds = np.round(scaled * (self.duration / np.timedelta64(1, "us")))
        return self.start + microseconds.astype("timedelta64[us]")


def stated_errors(track: Track, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """Each fix's error covariance and sensor, as the model takes them."""
    robust = settings.error_model == "robust"
    sensor = track.sensor if robust else np.full_like(track.sensor, track.sensor.max())
    return fix_errors.working_covariance(track.error_covariance, sensor, settings.error, robust), sensor


def set_aside(track: Track, settings: Settings) -> np.ndarray:
    """(fix,) those that a refined, heavy-tailed fit never sees."""
    if not settings.refine or settings.error_model != "robust":
        return np.zeros(len(track.times), bool)
    return find_wild(Clock.of(track).scaled(track.times), track.xy, *stated_errors(track, settings))


def make_problem(track: Track, settings: Settings) -> problem.Problem:
    times = Clock.of(track).scaled(track.times)
    if settings.paper:
        return problem.paper_problem(times, track.xy, settings.knots, settings.scale)
    priors = problem.KNOWN_ERROR_PRIORS if settings.error else problem.WEAK_ERROR_PRIORS
    stated, robust = stated_errors(track, settings)[0], settings.error_model == "robust"
    return problem.physical_problem(times, track.xy, stated, settings.knots, priors, robust)


def make_grid(track: Track, inputs: problem.Problem) -> rates.Grid:
    clock = Clock.of(track)
    day_phase = (clock.start - clock.start.astype("datetime64[D]")) / np.timedelta64(1, "D")
    return rates.make_grid(
        inputs.times / inputs.interval, 24 / (clock.hours * inputs.interval), float(day_phase)
    )


def usual_error(track: Track, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """The stated covariance (1, 3) and sensor (1,) of a usual fix: the median of the commonest sensor's."""
    stated, sensor = stated_errors(track, settings)
    commonest = np.bincount(sensor).argmax()
    size = np.median(fix_errors.spread(stated[sensor == commonest]))
    if settings.paper:
        size = settings.scale or problem.pooled_sd(track.xy)
    return np.array([[size**2, 0, size**2]]), np.array([commonest])


def _flat(animal: StoredAnimal, name: str) -> np.ndarray:
    return animal.posterior[name].to_numpy().ravel()


def load_ensemble(animal: StoredAnimal) -> Ensemble:
    return _refined_ensemble(animal) if animal.settings.refine else _fan_out_ensemble(animal)


def _fan_out_ensemble(animal: StoredAnimal) -> Ensemble:
    track, settings = animal.track, animal.settings
    inputs, s2 = make_problem(track, settings), _flat(animal, "s2")
    draws = Draws(
        kernel=_flat(animal, "kernel_index"),
        warp=_flat(animal, "warp_index"),
        phi=_flat(animal, "phi"),
        tau=_flat(animal, "tau_hours") / Clock.of(track).hours
        if "tau_hours" in animal.posterior
        else s2 * np.nan,
        r=_flat(animal, "r"),
        s2=s2,
        signal_variance=_flat(animal, "signal_variance"),
        step_sd=_flat(animal, "step_metres") / inputs.unit,
    )
    used = np.unique(draws.warp)
    fields = dict(zip(used, animal.dataset("models").warp_field.isel(warp=used).to_numpy(), strict=True))
    factor = np.repeat(np.sqrt(s2)[:, None], fix_errors.SENSORS, axis=1)
    errors = ErrorDraws(factor, np.ones((*factor.shape, 1)))
    banks = [read_bank(animal.location, kernel) for kernel in settings.kernels]
    return (KnotEnsemble if settings.knots else CandidateEnsemble)(inputs, banks, draws, fields, errors)


def _refined_ensemble(animal: StoredAnimal) -> Ensemble:
    track, latent = animal.track, animal.dataset("latent")
    arrays = {str(name): variable.to_numpy() for name, variable in latent.items()}
    for name in arrays:
        if "draw" in latent[name].dims:
            arrays[name] = arrays[name].reshape(-1, *arrays[name].shape[2:])
    return RefinedEnsemble(
        times=Clock.of(track).scaled(track.times),
        xy=track.xy,
        stated=arrays["stated"],
        sensor=stated_errors(track, animal.settings)[1],
        errors=ErrorDraws(arrays["error_factor"], arrays["grade_share"]),
        interval=latent.attrs["interval"],
        form=arrays["form"],
        edges=arrays["edge"],
        level=arrays["level"],
        level_rates=arrays["level_rate"],
        grade=arrays["grade"],
        grade_scales=arrays["grade_scale"],
        node_times=arrays["node_time"],
        sortie=arrays["sortie"],
    )
