"""The notices that bear on a result. Whatever prints, writes or draws a number asks `about` for them.

They have three sources: the reading of the file, the fit, and the analysis itself.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.parameters import PARAMETERS, estimates
from fmm_dask.geo.ground import is_torn
from fmm_dask.inference.settings import MAX_ITERATIONS
from fmm_dask.model.observation.stated import far_beyond_error
from fmm_dask.model.sampler.diagnostics import is_poor, judged
from fmm_dask.model.sampler.schedule import make_schedule, sweeps_needed
from fmm_dask.sensors import ARGOS
from fmm_dask.store.stored_run import StoredAnimal, StoredRun
from fmm_dask.tracks.describe import counted, length_in_words

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

UNCONVERGED = "unconverged"
LABELS = PARAMETERS | {
    "distance_metres": "distance travelled",
    "kernel_index": "kernel",
    "log_posterior": "log posterior",
    "path": "the path",
    "activity": "activity",
}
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

Result = TypeVar("Result", "pd.DataFrame", "xr.Dataset")


def diagnostics_of(animal: StoredAnimal) -> dict[str, dict[str, Any]]:
    table = zip(*(animal.estimate_arrays[name] for name in ("parameter", "r_hat", "ess")), strict=True)
    return {
        str(name): {"r_hat": float(r_hat), "ess": float(ess) if math.isfinite(ess) else None}
        for name, r_hat, ess in table
        if math.isfinite(r_hat)
    }


def _disagreement(draws: np.ndarray) -> str:
    """From (chain, draw) sizes. On a long track, a difference that fails R-hat may be too small to matter."""
    if not (draws > 0).all():
        return ""
    medians = np.median(draws, axis=1)
    return f", chains {float(f'{100 * np.ptp(medians) / medians.min():.2g}'):g} % apart"


def of_convergence(
    diagnostics: dict[str, dict[str, Any]], sweeps: int | None = None, draws: Any = ()
) -> Iterator[Notice]:
    """`sweeps` is the length of chains that have not converged, if it is known. `draws` are by name."""
    poor = {
        name: check["ess"] or 0
        for name, check in diagnostics.items()
        if name in judged(diagnostics) and is_poor(check["r_hat"], check["ess"] or 0)
    }
    if not poor:
        return
    figures, advice = [], ""
    for name, ess in poor.items():
        apart = _disagreement(draws[name]) if name in draws and name.endswith(("metres", "hours")) else ""
        figures.append(f"{LABELS[name]} (R-hat {diagnostics[name]['r_hat']:.2f}, ESS {ess:.0f}{apart})")
    if sweeps and (needed := min(sweeps_needed(sweeps, min(poor.values())), MAX_ITERATIONS)) > sweeps:
        advice = f" than these {sweeps:,}, such as {needed}"
    yield Notice(
        UNCONVERGED,
        "The chains have not converged on: {figures}. Do not rely on those figures, or on these outputs: "
        "{outputs}. Fit again with more --iterations{advice}.",
        figures=", ".join(figures),
        outputs="; ".join(dict.fromkeys(output for name in poor for output in _RESTING_ON[name])),
        advice=advice,
    )


def _of_barrier(animal: StoredAnimal) -> Iterator[Notice]:
    track, inland = animal.track, animal.barrier_arrays["inland"]
    far = far_beyond_error(inland, track.error_covariance) & (track.sensor != ARGOS)
    if far.any():
        furthest = (inland * far).argmax()
        yield Notice(
            "fixes on land",
            "{fixes} well inside the barrier, or in water that it cuts off: as far as {length}, at {time}. "
            "The path keeps out even so. Check the polygons, or give a --barrier-tolerance.",
            fixes=counted(int(far.sum()), "precise fix lies", "precise fixes lie"),
            length=length_in_words(inland[furthest]),
            time=np.datetime_as_string(track.times[furthest], "s", "UTC"),
        )


def of_fit(subject: Subject) -> Iterator[Notice]:
    animal, settings, fixes = subject.animal, subject.animal.settings, len(subject.track.times)
    effective = animal.estimate_arrays.attrs["effective_warps"]
    if not settings.refine and effective < _FEW_WARPS <= settings.warps:
        yield Notice(
            "few warps",
            "The average rests on {count} out of {warps:,} (effective number {effective:.1f}). Another seed "
            "will give other kernel probabilities and another warp rate, and the band on that rate is far "
            "too narrow. A plain `fmm-dask fit` infers the warp itself.",
            count="one warp" if effective < 1.5 else "only two or three warps",
            warps=settings.warps,
            effective=effective,
        )
    sweeps = make_schedule(fixes, settings.iterations).cap if animal.switching else None
    yield from of_convergence(diagnostics_of(animal), sweeps, animal.posterior_arrays)
    if fixes < _FEW_FIXES:
        text = "With only {fixes} fixes, the priors shape these results as much as the data do."
        yield Notice("few fixes", text, fixes=fixes)
    if settings.paper and estimates(subject)["r"][2] > 19.5:
        text = "The ratio r is pressed against the paper's limit of 20, which inflates the measurement error."
        yield Notice("r at its limit", text)
    if subject.track.plane.crs and is_torn(subject.track.plane, subject.believed):
        yield Notice(
            "torn map",
            "The track crosses the edge of the map that it was fitted on, so between two fixes its path runs "
            "the long way round the world. Fit it again, from longitude and latitude.",
        )
    if settings.barrier:
        yield from _of_barrier(animal)


def of_fits(animals: Iterable[StoredAnimal]) -> list[Notice]:
    return [notice.about(animal.id) for animal in animals for notice in of_fit(Subject(animal, {}))]


def of_folds(name: str, folds: list[StoredAnimal]) -> Iterator[Notice]:
    """For the scores of one animal's cross-validation."""
    if count := sum(notice.kind == UNCONVERGED for notice in of_fits(folds)):
        yield Notice(
            UNCONVERGED,
            "The chains have not converged in {count} of the {folds} folds, so the model's scores are rough. "
            "Use more --iterations.",
            count=count,
            folds=len(folds),
        ).about(name)


def reading_warnings(run: StoredRun, ids: Iterable[str]) -> list[str]:
    """What the reading of the file warned of, less what it said only of other animals."""
    reading = run.manifest.reading
    others = {entry.id for entry in run.manifest.animals if entry.status == "fitted"} - set(ids)
    elsewhere = {text for text, animals in reading["warning_animals"].items() if others.issuperset(animals)}
    return [text for text in reading["warnings"] if text not in elsewhere]


def about(
    run: StoredRun, subjects: list[Subject], own: Sequence[Iterable[Notice]] = ()
) -> list[Notice | str]:
    """Everything that bears on a result for these animals. `own` has the analysis's notices of each."""
    notices = [
        notice.about(subject.id)
        for subject, of_analysis in zip(subjects, own or [()] * len(subjects), strict=True)
        for notice in (*of_analysis, *of_fit(subject))
    ]
    return [*notices, *reading_warnings(run, [subject.id for subject in subjects])]


def in_words(notices: Iterable[Notice | str]) -> list[str]:
    return list(dict.fromkeys(map(str, notices)))


def attached(result: Result, notices: Iterable[Notice | str]) -> Result:
    """A dataset has them as lines of one text, which is what NetCDF can hold."""
    texts = in_words(notices)
    result.attrs["warnings"] = "\n".join(texts) if hasattr(result, "data_vars") else texts
    return result
