"""What a run found, as plain data. It reads what the fit stored, and draws no paths."""

from typing import Any

import numpy as np

from fmm_dask.analyses import parameters, path_length, rhythm
from fmm_dask.analyses.base.columns import positions
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.inference.periods import gap_shares
from fmm_dask.model.limits import weighted_quantile
from fmm_dask.model.observation.stated import spread
from fmm_dask.results import cautions
from fmm_dask.sensors import ARGOS
from fmm_dask.store.stored_run import StoredAnimal, StoredRun
from fmm_dask.tracks.checks.off_animal import still_since
from fmm_dask.tracks.describe import schedule_in_words

MIRRORED = ("tail_up", "tail_down")


def _iso(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, "s", "UTC"))


def _with_limits(values: np.ndarray) -> dict[str, float]:
    """The keys are released. The first holds the one estimate, even where that is a mean."""
    return dict(zip(("median", "lower", "upper"), values.tolist(), strict=True))


def _overview(subject: Subject) -> dict[str, Any]:
    """The line through the fixes is always given, since not every run or track has a path length."""
    track, fixes, ground, hours = subject.track, subject.believed, subject.ground, subject.clock.hours
    found = {
        "days": hours / 24,
        "gap_share": float(gap_shares(track, track.times[[0, -1]])[0]),
        "fix_to_fix_km": float(ground.steps(fixes).sum()) / 1000,
        "radius_95_km": float(np.quantile(ground.lengths(fixes, np.median(fixes, axis=0)), 0.95)) / 1000,
        "omits_detours": path_length.has_detours(subject),
        "path_length_km": None,
        "fast_km_h": None,
        "daily_activity": rhythm.most_and_least_active(subject),
    }
    if not subject.once(path_length.is_known):
        return found
    estimates, km = subject.animal.estimate_arrays, path_length.stored(subject) / 1000
    seconds = (estimates["period_end"] - estimates["period_start"]) / np.timedelta64(1, "s")
    fast = weighted_quantile(estimates["warp_rate"][:, 0], seconds, 0.95)
    return found | {"path_length_km": _with_limits(km), "fast_km_h": float(fast * km[0] / hours)}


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


def _last_fix(animal: StoredAnimal) -> dict[str, Any]:
    """The last that is no outlier."""
    track, last = animal.track, np.flatnonzero(~animal.outliers | animal.outliers.all())[-1]
    place = positions(track.plane, track.xy[[last]])
    return {"timestamp": _iso(track.times[last])} | {name: float(own[0]) for name, own in place.items()}


def _summarise_animal(animal: StoredAnimal) -> dict[str, Any]:
    subject, estimates, times = Subject(animal, {}), animal.estimate_arrays, animal.track.times
    found = {
        "id": animal.id,
        "crs": animal.track.plane.crs,
        "fixes": len(times),
        "start": _iso(times[0]),
        "end": _iso(times[-1]),
        "last_fix": _last_fix(animal),
        "still_since": None if (still := still_since(animal.track)) is None else _iso(still),
        "interval_seconds": estimates.attrs["interval_seconds"],
        "schedule": schedule_in_words(times),
        "inferred_by": "refinement" if animal.settings.refine else animal.settings.method,
        "switching": animal.switching,
        "kernels_fitted": list(animal.kernels_fitted),
        "kernel_probabilities": dict(
            zip(animal.settings.kernels, map(float, estimates["kernel_probability"]), strict=True)
        ),
        "effective_warps": estimates.attrs["effective_warps"],
        "parameters": {name: _with_limits(own) for name, own in parameters.estimates(subject).items()},
        "stated_coarse_error_metres": _stated_coarse_error(animal),
        "outliers": int(animal.outliers.sum()) if animal.settings.judges_outliers else None,
        "diagnostics": cautions.diagnostics_of(animal),
    }
    notices = [*cautions.of_fit(subject), *path_length.notices(subject)]
    return found | {
        "home_range": _shows_home_range(found, subject.clock.hours),
        "warnings": [notice.text for notice in notices],
        "warning_kinds": [notice.kind for notice in notices],
        "overview": _overview(subject),
    }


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


def summarise_run(run: StoredRun, animals: list[StoredAnimal]) -> dict[str, Any]:
    manifest = run.manifest
    return {
        "source": manifest.reading["source"],
        "package_version": manifest.package_version,
        "format_version": manifest.format_version,
        "settings": manifest.settings.to_json(),
        "animals": [_summarise_animal(animal) for animal in animals],
        "not_fitted": [
            {"id": entry.id, "status": entry.status, "reason": entry.reason}
            for entry in manifest.animals
            if entry.status != "fitted"
        ],
        "dropped": manifest.reading["dropped"],
        "warnings": cautions.reading_warnings(run, [animal.id for animal in animals]),
        "notes": _notes(run, animals),
    }
