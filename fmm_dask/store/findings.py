"""Writing what was inferred about one animal, in its user's units."""

import numpy as np

from fmm_dask.model import averaging, diagnostics, fix_errors, refinement, sorties
from fmm_dask.model.chain import Target
from fmm_dask.model.problem import Problem
from fmm_dask.model.warps import GRID
from fmm_dask.store.checkpoints import Arrays
from fmm_dask.store.groups import write_dataset
from fmm_dask.store.modelling import Clock, set_aside, stated_errors, usual_error
from fmm_dask.store.schema import STATISTICS, make_dataset
from fmm_dask.store.stored_run import StoredAnimal
from fmm_dask.tracks.track import Track

_DIAGNOSED = ("step_metres", "error_metres", "phi_hours", "tau_hours", "kernel_index", "log_posterior")


def write_models(animal: StoredAnimal, table: Arrays, fields: np.ndarray) -> None:
    """`table` holds the log evidence, the probability and `in_full`."""
    coords = {"kernel": animal.settings.kernels, "warp": np.arange(len(fields)), "grid": GRID}
    dataset = make_dataset("models", {**table, "warp_field": fields}, coords)
    write_dataset(animal.location, f"{animal.group}/models", dataset)


def write_average(
    animal: StoredAnimal,
    track: Track,
    problem: Problem,
    probability: np.ndarray,
    draws: averaging.Draws,
    band: np.ndarray,
) -> None:
    """The result of a run that stops at the fan-out."""
    hours, stated = Clock.of(track).hours, usual_error(track, animal.settings)[0]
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
    if "resident" not in animal.settings.kernels:
        del posterior["tau_hours"]
    posterior = {name: values.reshape(averaging.CHAINS, -1) for name, values in posterior.items()}
    found = {
        "kernel_probability": probability.sum(1),
        "outlier_probability": np.full(len(track.times), np.nan),
    }
    _write_summaries(animal, track, problem, probability, posterior, found, GRID, band)


def write_refined(
    animal: StoredAnimal,
    problem: Problem,
    probability: np.ndarray,
    target: Target,
    draws: Arrays,
) -> None:
    """`draws` are the chains' records, each (chain, draw, ...), with every kernel under its own index."""
    track = animal.track
    seen, sensors = ~set_aside(track, animal.settings), stated_errors(track, animal.settings)[1]
    # Fixes that were set aside are stored with so wide an error that prediction ignores them too.
    grade = np.full((*draws["kernel"].shape, len(seen)), len(fix_errors.SCALES) - 1, np.int8)
    stated = np.tile([1e8, 0, 1e8], (len(seen), 1))
    grade[..., seen], stated[seen] = draws["grade"], target.stated
    edges = target.grid.edges / target.grid.edges[-1]
    nodes = sorties.make_nodes(refinement.fix_times(target), target.xy, target.sensor)
    latent = {
        name: draws[name] for name in ("form", "level", "level_rate", "grade_share", "error_factor", "sortie")
    }
    latent |= {
        "edge": edges,
        "grade": grade,
        "grade_scale": fix_errors.SCALES,
        "stated": stated,
    }
    latent["node_time"] = nodes.times / nodes.times[-1]
    dataset = make_dataset("latent", latent, attrs={"interval": problem.interval})
    write_dataset(animal.location, f"{animal.group}/latent", dataset)

    interval_hours = problem.interval * Clock.of(track).hours
    usual, sensor = usual_error(track, animal.settings)
    posterior = {
        "kernel_index": draws["kernel"],
        "phi": draws["phi"] * problem.interval,
        "phi_hours": draws["phi"] * interval_hours,
        "tau_hours": draws["tau"] * interval_hours,
        "roughness": draws["roughness"],
        "step_metres": draws["step_sd"],
        "error_metres": draws["error_factor"][..., sensor[0]] * np.sqrt(usual[0, 0]),
        "log_posterior": draws["log_posterior"],
    }
    outlier = fix_errors.is_outlier(grade, draws["error_factor"][..., sensors], sensors)
    found = {
        "kernel_probability": draws["kernel_probability"],
        "outlier_probability": outlier.mean((0, 1)),
    }
    band = refinement.rate_band(draws["level"], draws["level_rate"], draws["mean_rate"])
    _write_summaries(animal, track, problem, probability, posterior, found, edges, band)


def _write_summaries(
    animal: StoredAnimal,
    track: Track,
    problem: Problem,
    probability: np.ndarray,
    posterior: Arrays,
    found: Arrays,
    edges: np.ndarray,
    band: np.ndarray,
) -> None:
    settings, clock = animal.settings, Clock.of(track)
    chains, count = posterior["kernel_index"].shape
    attrs = {"kernels": list(settings.kernels), "scale_metres": problem.unit}
    dataset = make_dataset(
        "posterior", posterior, {"chain": np.arange(chains), "draw": np.arange(count)}, attrs
    )
    write_dataset(animal.location, f"{animal.group}/posterior", dataset)

    names = [name for name in _DIAGNOSED if name in posterior]
    checks = np.full((len(names), 2), np.nan)
    if settings.refine or settings.method == "mcmc":
        checks[:] = [
            diagnostics.convergence(posterior[name], categorical=name == "kernel_index") for name in names
        ]
    periods = {"period_start": clock.utc(edges[:-1]), "period_end": clock.utc(edges[1:]), "warp_rate": band.T}
    dataset = make_dataset(
        "estimates",
        found | periods | {"r_hat": checks[:, 0], "ess": checks[:, 1]},
        {"kernel": settings.kernels, "statistic": STATISTICS, "parameter": names},
        {
            "interval_seconds": problem.interval * clock.hours * 3600,
            "effective_warps": averaging.effective_count(probability.sum(0)),
        },
    )
    write_dataset(animal.location, f"{animal.group}/estimates", dataset)
