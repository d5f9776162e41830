"""The warnings that bear on a result. Whatever prints, writes or draws a number asks `about` for them.

They have three sources: the reading of the file, the fit, and the quantity itself.
"""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

from fmm_dask.inference import periods
from fmm_dask.results.summary import reading_warnings, summarise_animal
from fmm_dask.store.stored_run import StoredAnimal, StoredRun
from fmm_dask.tracks.describe import length_of_time, schedule_in_words
from fmm_dask.tracks.track import Track

if TYPE_CHECKING:
    import xarray as xr

    from fmm_dask.analyses.bouts.labelling import Criterion
    from fmm_dask.analyses.occurrence.density import Regions

_UNRESOLVED_SHARE = 0.2
_NOTABLY_OUTSIDE = 0.01
_ROUND_STEPS = "1s 10s 1min 5min 15min 30min 1h 2h 4h 6h 8h 12h 1d 2d 4d 7d 14d 30d"

Result = TypeVar("Result", pd.DataFrame, "xr.Dataset")


def of_fits(animals: list[StoredAnimal], own: Sequence[list[str]] = ()) -> list[str]:
    return [
        f"{animal.id!r}: {text}"
        for animal, texts in zip(animals, own or [[]] * len(animals), strict=True)
        for text in texts + summarise_animal(animal)["warnings"]
    ]


def about(run: StoredRun, animals: list[StoredAnimal], own: Sequence[list[str]] = ()) -> list[str]:
    """Every warning on a result for these animals. `own` has the quantity's own, a list for each."""
    return list(
        dict.fromkeys(of_fits(animals, own) + reading_warnings(run, [animal.id for animal in animals]))
    )


def of_folds(name: str, folds: list[StoredAnimal]) -> list[str]:
    """For the scores of one animal's cross-validation."""
    count = sum(any("converge" in text for text in summarise_animal(fold)["warnings"]) for fold in folds)
    return [
        f"{name!r}: The chains have not converged in {count} of the {len(folds)} folds, so the model's "
        "scores are rough. Use more --iterations."
    ] * bool(count)


def attached(result: Result, warnings: list[str]) -> Result:
    """A dataset has them as lines of one text, which is what NetCDF can hold."""
    result.attrs["warnings"] = warnings if isinstance(result, pd.DataFrame) else "\n".join(warnings)
    return result


def _step_advice(track: Track, asked: pd.Timedelta) -> str:
    """The shortest round step that would draw no warning."""
    for text in _ROUND_STEPS.split():
        every = pd.Timedelta(re.sub("d$", "D", text))
        if every <= asked or len(ticks := periods.multiples(track, every)) < 2:
            continue
        if 1 - periods.resolved(track, periods.instants(ticks)).mean() <= _UNRESOLVED_SHARE:
            return f"Use --every {text} to resolve most steps."
    return "Much of the track lies in gaps: fit the stretches between them with --start and --end."


def of_steps(track: Track, every: pd.Timedelta, resolved: np.ndarray) -> list[str]:
    share = 1 - resolved.mean()
    if share <= _UNRESOLVED_SHARE:
        return []
    waits = np.diff(np.unique(track.times)) / np.timedelta64(1, "s")
    gaps = f", with gaps of up to {length_of_time(waits.max())}" * bool(waits.max() > 1.5 * np.median(waits))
    return [
        f"The fixes are too sparse to resolve {100 * share:.0f} % of the steps of "
        f"{length_of_time(every.total_seconds())}: they are {schedule_in_words(track.times)}{gaps}. There, "
        f"speed and distance rest on the kernel more than on the data. {_step_advice(track, every)}"
    ]


def of_bouts(animal: StoredAnimal, criterion: "Criterion") -> list[str]:
    doubts = []
    if not animal.settings.refine:
        doubts.append(
            "This run has only the smooth candidate warps, which miss short rests and blur the ends of "
            "long ones. For bouts, fit without --no-refine, --knots or --preset paper."
        )
    if not criterion.clear:
        doubts.append(
            "The movement barely stands out from the measurement error, so slow travel counts as rest. "
            "If the collar was not lying still, choose a --rest-speed for the bouts."
        )
    return doubts


def of_regions(regions: "Regions") -> list[str]:
    if regions.outside <= _NOTABLY_OUTSIDE:
        return []
    return [
        f"{100 * regions.outside:.0f} % of the occurrence lies beyond its grid, as the path is so uncertain. "
        "The 95 % contour may be cut short."
    ]
