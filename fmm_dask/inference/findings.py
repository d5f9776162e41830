"""From draws to the datasets of one animal, in its user's units."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fmm_dask.inference import chains
from fmm_dask.inference.clock import Clock
from fmm_dask.inference.inputs import stated_errors, usual_error
from fmm_dask.inference.settings import Settings
from fmm_dask.model.observation import mixture
from fmm_dask.model.paper import averaging
from fmm_dask.model.paper.problem import Problem
from fmm_dask.model.paper.warps import GRID
from fmm_dask.model.sampler import diagnostics, gibbs, recording, schedule
from fmm_dask.model.sampler.chain import Target
from fmm_dask.model.seeds import Stream, generator
from fmm_dask.model.specification import Movement
from fmm_dask.sensors import GPS
from fmm_dask.tracks.track import Track

_DIAGNOSED = (
    "step_metres",
    "error_metres",
    "phi_hours",
    "tau_hours",
    "distance_metres",
    "kernel_index",
    "log_posterior",
)
_PROBED = ("path", "activity")
# Of a chain's records, those that `have_converged` reads.
DIAGNOSED_RECORDS = (
    *_PROBED,
    "kernel",
    "step_sd",
    "phi",
    "tau",
    "roughness",
    "exponent",
    "distance",
    "log_posterior",
    "error_parameters",
    "shares",
    "coarse_error",
)


STATISTICS = ("mean", "median", "lower", "upper")

Arrays = dict[str, np.ndarray]


class Contents(NamedTuple):
    """A dataset, less the dimensions and descriptions that the store's schema gives it."""

    values: dict[str, Any]
    coords: dict[str, Any] | None = None
    attrs: dict[str, Any] | None = None


Findings = dict[str, Contents]  # by the name of the dataset


def of_models(settings: Settings, table: Arrays, fields: np.ndarray) -> Findings:
    """`table` holds the log evidence, the probability and `in_full`."""
    coords = {"kernel": settings.kernels, "warp": np.arange(len(fields)), "grid": GRID}
    return {"models": Contents({**table, "warp_field": fields}, coords)}


def of_average(
    settings: Settings,
    track: Track,
    problem: Problem,
    probability: np.ndarray,
    draws: averaging.Draws,
    band: np.ndarray,
) -> Findings:
    """The result of a run that stops at the fan-out."""
    hours, stated = Clock.of(track).hours, usual_error(track, settings)[0]
    posterior = {
        "kernel_index": draws.kernel,
        "warp_index": draws.warp,
        "phi": draws.phi,
        "r": draws.r,
        "s2": draws.s2,
        "signal_variance": draws.signal_variance,
        "phi_hours": draws.phi * hours,
        "tau_hours": draws.tau * hours,
        "step_metres": draws.step_sd * problem.unit,
        "error_metres": np.sqrt(draws.s2 * stated[0, 0]),
    }
    if "resident" not in settings.kernels:
        del posterior["tau_hours"]
    posterior = {name: values.reshape(averaging.CHAINS, -1) for name, values in posterior.items()}
    found = {
        "kernel_probability": probability.sum(1),
        "outlier_probability": np.full(len(track.times), np.nan),
    }
    return _summaries(
        settings, track, problem.interval, problem.unit, probability, posterior, {}, found, GRID, band
    )


def _parameters(settings: Settings, track: Track, draws: Arrays) -> Arrays:
    interval, (usual, [sensor]) = chains.interval_of(track), usual_error(track, settings)
    hours, variance = interval * Clock.of(track).hours, np.exp(2 * draws["error_parameters"][..., GPS])
    gps_error = np.sqrt(variance * usual[0, 0] + track.resolution**2 * np.maximum(1 - variance, 0))
    gps_error *= mixture.median_scale(draws["shares"][..., GPS, :])
    return {
        "kernel_index": draws["kernel"],
        "phi": draws["phi"] * interval,
        "phi_hours": draws["phi"] * hours,
        "tau_hours": draws["tau"] * hours,
        "roughness": draws["roughness"],
        "exponent": draws["exponent"],
        "step_metres": draws["step_sd"],
        "error_metres": gps_error if sensor == GPS else draws["coarse_error"],
        "distance_metres": draws["distance"],
        "log_posterior": draws["log_posterior"],
    }


def _diagnosed(posterior: Arrays, draws: Arrays) -> Arrays:
    return {name: posterior[name] for name in _DIAGNOSED if name in posterior} | {
        name: draws[name] for name in _PROBED if name in draws
    }


def schedule_of(settings: Settings, track: Track) -> schedule.Schedule:
    return schedule.make_schedule(len(track.times), settings.iterations)


def _convergence(settings: Settings, track: Track, diagnosed: Arrays, name: str) -> tuple[float, float]:
    branches = schedule_of(settings, track).branches if settings.refine else 1
    return diagnostics.convergence(diagnosed[name], branches, categorical=name == "kernel_index")


def have_converged(settings: Settings, track: Track, draws: Arrays) -> bool:
    diagnosed = _diagnosed(_parameters(settings, track, draws), draws)
    return not any(
        diagnostics.is_poor(*_convergence(settings, track, diagnosed, name))
        for name in diagnostics.judged(diagnosed)
    )


def _few_cells(record: np.ndarray | Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """(draw, cell) parts of bounded size, with the chains pooled."""
    for block in [record] if isinstance(record, np.ndarray) else record:
        for part in np.array_split(block.reshape(-1, block.shape[-1]), block.size // 2**20 + 1, axis=1):
            yield part.astype(float)


def _whole(record: np.ndarray | Iterator[np.ndarray]) -> np.ndarray:
    return record if isinstance(record, np.ndarray) else np.concatenate(list(record), axis=-1)


def of_rates(target: Target, draws: dict[str, Any]) -> Findings:
    """What it would take to carry each draw's hidden states on. `draws` are as for `of_chains`."""
    values = {
        "regime": _whole(draws["regime"]),
        "weight": draws["weights"],
        "duration": draws["durations"],
        "excursion_share": draws["excursion_shares"],
        "movement_parameter": draws["movement"],
    }
    coords = {"movement_term": Movement._fields, "duration_of": ("state", "regime")}
    attrs = {"reference_step": target.ladder.reference, "rest_level": target.ladder.rest}
    return {"rates": Contents(values, coords, attrs)}


def of_chains(
    settings: Settings, track: Track, probability: np.ndarray, target: Target, draws: dict[str, Any]
) -> Findings:
    """`draws` are the chains' records, each (chain, draw, ...), or an iterator over its blocks of columns."""
    # The rates are the largest, and are never held whole.
    band = np.hstack([recording.activity_band(part) for part in _few_cells(draws["rate"])])
    draws = {name: _whole(record) for name, record in draws.items() if name not in ("rate", "regime")}
    interval, grid, sensor = chains.interval_of(track), target.grid, stated_errors(track, settings)[1]
    posterior, rng = _parameters(settings, track, draws), generator(settings.seed, Stream.REFINE)
    posterior["kernel_index"], kernel_probability = recording.share_among_mirrors(
        draws["kernel"], chains.sampled_kernels(settings)[1], rng
    )
    factor, component = (
        values.reshape(-1, values.shape[-1])
        for values in (np.exp(draws["error_parameters"]), draws["component"])
    )
    outliers = np.zeros(len(sensor))
    for components, factors in zip(component, factor, strict=True):
        outliers += mixture.is_outlier(mixture.SCALES[components], factors[sensor], sensor)
    found = {"kernel_probability": kernel_probability, "outlier_probability": outliers / len(factor)}
    band[0] /= np.average(band[0], weights=grid.width[grid.width > 0])
    edges = np.unique(grid.edges) / grid.edges[-1]
    latent = {
        "system": draws["systems"],
        "swing": draws["excursion_sds"],
        "level": draws["state"],
        "reach": draws["excursion_class"],
        "grade": draws["component"],
        "grade_share": draws["shares"],
        "error_parameter": draws["error_parameters"],
        "coefficient": draws["coefficients"],
        "level_step": target.ladder.steps,
        "cell_time": grid.edges,
        "edge": grid.edges / grid.edges[-1],
        "first_cell": grid.first_cell,
        "stated": target.fixes.stated,
        "error_group": target.fixes.group,
        "grade_scale": mixture.SCALES,
        "grade_lag": mixture.LAGS,
    }
    attrs: dict[str, Any] = {
        "interval": interval,
        "centre": list(chains.centre_of(track)),
        "coupled": len(target.shape.axes) == 2,
        "tethered": bool(target.fixes.excursion_sd.any()),
        "base": bool(target.shape.base),
        "drift": bool(target.shape.drift),
        "cell_width": grid.usual_width,
    }
    summaries = _summaries(settings, track, interval, 1.0, probability, posterior, draws, found, edges, band)
    accepted, tried = (draws[name].sum((0, 1)).tolist() for name in ("accepted", "tried"))
    attrs["acceptance"] = {step: a / t for step, a, t in zip(gibbs.STEPS, accepted, tried, strict=True) if t}
    return {"latent": Contents(latent, attrs=attrs)} | summaries


def _summaries(
    settings: Settings,
    track: Track,
    interval: float,
    unit: float,
    probability: np.ndarray,
    posterior: Arrays,
    draws: Arrays,
    found: Arrays,
    edges: np.ndarray,
    band: np.ndarray,
) -> Findings:
    clock = Clock.of(track)
    rows, count = posterior["kernel_index"].shape
    attrs = {"kernels": list(settings.kernels), "scale_metres": unit}
    drawn = Contents(posterior, {"chain": np.arange(rows), "draw": np.arange(count)}, attrs)

    diagnosed = _diagnosed(posterior, draws)
    checks = np.full((len(diagnosed), 2), np.nan)
    if settings.refine or settings.method == "mcmc":
        checks[:] = [_convergence(settings, track, diagnosed, name) for name in diagnosed]
    periods = {"period_start": clock.utc(edges[:-1]), "period_end": clock.utc(edges[1:]), "warp_rate": band.T}
    estimates = Contents(
        found | periods | {"r_hat": checks[:, 0], "ess": checks[:, 1]},
        {"kernel": settings.kernels, "statistic": STATISTICS, "parameter": list(diagnosed)},
        {
            "interval_seconds": interval * clock.hours * 3600,
            "effective_warps": averaging.effective_count(probability.sum(0)),
        },
    )
    return {"posterior": drawn, "estimates": estimates}
