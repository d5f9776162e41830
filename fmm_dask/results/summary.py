"""What a run found, as plain data. `summary_text` puts it into words, and so does the report."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from fmm_dask.geo.ground import is_torn
from fmm_dask.inference.ground import believed, ground_under
from fmm_dask.inference.settings import MAX_ITERATIONS
from fmm_dask.model.observation.stated import far_beyond_error, spread
from fmm_dask.model.sampler.diagnostics import is_poor, judged
from fmm_dask.model.sampler.schedule import make_schedule, sweeps_needed
from fmm_dask.results import path_length
from fmm_dask.results.overview import overview
from fmm_dask.sensors import ARGOS
from fmm_dask.store.stored_run import StoredAnimal, StoredRun
from fmm_dask.tracks.describe import counted, length_in_words, schedule_in_words
from fmm_dask.tracks.table import quoted

PARAMETERS = {
    "error_metres": "measurement error",
    "step_metres": "process scale",
    "phi_hours": "persistence (phi)",
    "tau_hours": "range crossing time (tau)",
    "exponent": "turning exponent",
}
LABELS = PARAMETERS | {
    "distance_metres": "distance travelled",
    "kernel_index": "kernel",
    "log_posterior": "log posterior",
    "path": "the path",
    "activity": "activity",
}
MIRRORED = ("tail_up", "tail_down")
# The outputs that each diagnosed quantity decides.
_BETWEEN_FIXES, _DISTANCE, _OUTLIERS = "the path between fixes", "speed and distance", "outliers"
_RESTING_ON = {
    "error_metres": ("the error", _OUTLIERS, "the path's limits at the fixes"),
    "step_metres": (_BETWEEN_FIXES, _DISTANCE, "areas"),
    "phi_hours": (_BETWEEN_FIXES, _DISTANCE),
    "exponent": (_BETWEEN_FIXES, _DISTANCE),
    "tau_hours": ("the finding on a home range", "the path in long gaps"),
    "distance_metres": (_DISTANCE, "activity"),
    "kernel_index": ("kernel probabilities", _BETWEEN_FIXES),
    "log_posterior": ("activity", "bouts", _OUTLIERS),
    "path": ("positions and their limits", "areas", "maps"),
    "activity": ("activity", "bouts", "distances by period"),
}
_FEW_WARPS = 3
_FEW_FIXES = 30


def _number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def _iso(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, "s", "UTC"))


def reported_draws(animal: StoredAnimal, names: Iterable[str]) -> dict[str, np.ndarray]:
    """(chain, draw) of each, in true metres, unless the draws whose kernel has it are too few."""
    scale = ground_under(animal.track, animal.outliers).scale
    found = {name: animal.posterior_arrays[name] for name in names if name in animal.posterior_arrays}
    return {
        name: draws / scale if name.endswith("metres") else draws
        for name, draws in found.items()
        if np.isfinite(draws).mean() >= 0.05
    }


def _parameters(animal: StoredAnimal) -> dict[str, dict[str, float]]:
    return {
        name: dict(
            zip(
                ("median", "lower", "upper"), np.nanquantile(draws, [0.5, 0.025, 0.975]).tolist(), strict=True
            )
        )
        for name, draws in reported_draws(animal, (*PARAMETERS, "phi", "r", "s2")).items()
    }


def _diagnostics(animal: StoredAnimal) -> dict[str, dict[str, float | None]]:
    table = zip(*(animal.estimate_arrays[name] for name in ("parameter", "r_hat", "ess")), strict=True)
    return {
        str(name): {"r_hat": _number(r_hat), "ess": _number(ess)}
        for name, r_hat, ess in table
        if np.isfinite(r_hat)
    }


def _disagreement(draws: np.ndarray | None) -> str:
    """From (chain, draw) sizes. On a long track, a difference that fails R-hat may be too small to matter."""
    if draws is None or not (draws > 0).all():
        return ""
    medians = np.median(draws, axis=1)
    return f", chains {float(f'{100 * np.ptp(medians) / medians.min():.2g}'):g} % apart"


def convergence_warnings(
    diagnostics: dict[str, dict[str, Any]],
    sweeps: int | None = None,
    draws: dict[str, np.ndarray] | None = None,
) -> list[str]:
    """`sweeps` is the length of chains that have not converged, if it is known."""
    poor = {
        name: f"{LABELS[name]} (R-hat {check['r_hat']:.2f}, ESS {check['ess'] or 0:.0f}"
        f"{_disagreement((draws or {}).get(name))})"
        for name, check in diagnostics.items()
        if name in judged(diagnostics) and is_poor(check["r_hat"], check["ess"] or 0)
    }
    outputs = dict.fromkeys(output for name in poor for output in _RESTING_ON[name])
    advice = "Fit again with more --iterations"
    if sweeps and poor:
        needed = min(
            sweeps_needed(sweeps, min(diagnostics[name]["ess"] or 0 for name in poor)), MAX_ITERATIONS
        )
        advice += f" than these {sweeps:,}, such as {needed}" * (needed > sweeps)
    return [
        f"The chains have not converged on: {', '.join(poor.values())}. Do not rely on those figures, or on "
        f"these outputs: {'; '.join(outputs)}. {advice}."
    ] * bool(poor)


def _warnings(animal: StoredAnimal, found: dict[str, Any]) -> list[str]:
    settings, warnings = animal.settings, []
    if not settings.refine and settings.warps >= _FEW_WARPS and found["effective_warps"] < _FEW_WARPS:
        count = "one warp" if found["effective_warps"] < 1.5 else "only two or three warps"
        warnings.append(
            f"The average rests on {count} out of {settings.warps:,} (effective number "
            f"{found['effective_warps']:.1f}). Another seed will give other kernel probabilities and "
            "another warp rate, and the band on that rate is far too narrow. A plain `fmm-dask fit` "
            "infers the warp itself."
        )
    sweeps = make_schedule(len(animal.track.times), settings.iterations).cap if animal.switching else None
    sizes = [name for name in found["diagnostics"] if name.endswith(("metres", "hours"))]
    draws = {name: animal.posterior_arrays[name] for name in sizes if name in animal.posterior_arrays}
    warnings += convergence_warnings(found["diagnostics"], sweeps, draws)
    if found["fixes"] < _FEW_FIXES:
        warnings.append(
            f"With only {found['fixes']} fixes, the priors shape these results as much as the data do."
        )
    if settings.paper and found["parameters"]["r"]["upper"] > 19.5:
        warnings.append(
            "The ratio r is pressed against the paper's limit of 20, which inflates the measurement error."
        )
    if animal.track.plane.crs and is_torn(animal.track.plane, believed(animal.track, animal.outliers)):
        warnings.append(
            "The track crosses the edge of the map that it was fitted on, so between two fixes its path runs "
            "the long way round the world. Fit it again, from longitude and latitude."
        )
    return warnings + _barrier_warnings(animal)


def _barrier_warnings(animal: StoredAnimal) -> list[str]:
    if not animal.settings.barrier:
        return []
    track, inland = animal.track, animal.barrier_arrays["inland"]
    far = far_beyond_error(inland, track.error_covariance) & (track.sensor != ARGOS)
    furthest = (inland * far).argmax()
    return [
        f"{counted(int(far.sum()), 'precise fix lies', 'precise fixes lie')} well inside the barrier, or in "
        f"water that it cuts off: as far as {length_in_words(inland[furthest])}, at "
        f"{_iso(track.times[furthest])}. The path keeps out even so. Check the polygons, or give a "
        "--barrier-tolerance."
    ] * bool(far.any())


def reading_warnings(run: StoredRun, ids: Iterable[str]) -> list[str]:
    """What the reading of the file warned of, less what it said only of other animals."""
    chosen, warnings = set(ids), []
    for text in run.manifest.reading["warnings"]:
        named = [entry for entry in run.manifest.animals if quoted(entry.id) in text]
        of_others = named and all(entry.status == "fitted" and entry.id not in chosen for entry in named)
        if not of_others or re.search(r"and [\d,]+ more", text):
            # Earlier releases measured on the plane, and their runs hold a warning about that.
            mended = " Distances, speeds and areas are true even so, being measured on the ellipsoid."
            warnings.append(text + mended * ("distorts distances" in text))
    return warnings


def _shows_home_range(found: dict[str, Any], hours: float) -> bool:
    """The resident kernel wins, and the track surely lasts several of its crossing times."""
    wins = found["kernel_probabilities"].get("resident", 0) > 0.5
    return bool(wins and found["parameters"]["tau_hours"]["upper"] < hours / 3)


def _stated_coarse_error(animal: StoredAnimal) -> float | None:
    """The median sd per axis that the file implies, when most fixes are from Argos or light levels."""
    track = animal.track
    coarse = track.sensor == ARGOS
    if coarse.mean() <= 0.5:
        return None
    return float(np.median(spread(track.error_covariance[coarse])))


def summarise_animal(animal: StoredAnimal) -> dict[str, Any]:
    estimates, times = animal.estimate_arrays, animal.track.times
    found = {
        "id": animal.id,
        "crs": animal.track.plane.crs,
        "fixes": len(times),
        "start": _iso(times[0]),
        "end": _iso(times[-1]),
        "interval_seconds": estimates.attrs["interval_seconds"],
        "schedule": schedule_in_words(times),
        "inferred_by": "refinement" if animal.settings.refine else animal.settings.method,
        "switching": animal.switching,
        "kernels_fitted": list(animal.kernels_fitted),
        "kernel_probabilities": dict(
            zip(animal.settings.kernels, map(float, estimates["kernel_probability"]), strict=True)
        ),
        "effective_warps": estimates.attrs["effective_warps"],
        "parameters": _parameters(animal),
        "stated_coarse_error_metres": _stated_coarse_error(animal),
        "outliers": int(animal.outliers.sum()) if animal.settings.judges_outliers else None,
        "diagnostics": _diagnostics(animal),
    }
    found["home_range"] = _shows_home_range(found, (times[-1] - times[0]) / np.timedelta64(1, "h"))
    return found | {"warnings": _warnings(animal, found)}


def _mirrors_have_weight(animal: StoredAnimal) -> bool:
    estimates = animal.estimate_arrays
    return bool(estimates["kernel_probability"][np.isin(estimates["kernel"], MIRRORED)].sum() >= 0.001)


def _notes(run: StoredRun, animals: list[StoredAnimal]) -> list[str]:
    settings, notes, switching = run.manifest.settings, [], animals[0].switching
    if switching and animals[0].kernels_fitted != settings.kernels:
        notes.append(
            "No kernels were compared: the default, resident, itself runs from rough to very smooth. To "
            "compare some, name them in --kernels."
        )
    elif settings.refine and not switching:
        notes.append(
            "Paths, kernel probabilities and the warp rate come from the refinement chains. The fan-out over "
            "candidate warps only gave them their starting points."
        )
    if set(MIRRORED) <= set(settings.kernels) and any(map(_mirrors_have_weight, animals)):
        tie = (
            "They differ only near the track's two ends and by the rounding of the knots"
            if settings.knots
            else "They have the same covariance, so they tie exactly"
        )
        notes.append(
            f"tail_up and tail_down are mirror images. {tie}: their odds are no evidence of memory against "
            "perception. Read their sum."
        )
    if settings.paper and settings.scale is None:
        notes.append(
            "The paper's priors scale with the track: they expect an error of 3 % of its spread, "
            "whatever the device."
        )
    return notes


def _with_overview(animal: StoredAnimal) -> dict[str, Any]:
    """The warning on the path length goes only where that figure would."""
    found = summarise_animal(animal)
    return found | {
        "warnings": found["warnings"] + path_length.warnings(animal),
        "overview": overview(animal),
    }


def summarise_run(run: StoredRun, ids: Any = None) -> dict[str, Any]:
    manifest, animals = run.manifest, run.animals(ids)
    return {
        "source": manifest.reading["source"],
        "package_version": manifest.package_version,
        "format_version": manifest.format_version,
        "settings": manifest.settings.to_json(),
        "animals": [_with_overview(animal) for animal in animals],
        "not_fitted": [
            {"id": entry.id, "status": entry.status, "reason": entry.reason}
            for entry in manifest.animals
            if entry.status != "fitted"
        ],
        "dropped": manifest.reading["dropped"],
        "warnings": reading_warnings(run, [animal.id for animal in animals]),
        "notes": _notes(run, animals),
    }
