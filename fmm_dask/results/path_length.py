"""The length of an animal's whole path. The summary, the tables and the report all take it from here."""

import numpy as np

from fmm_dask.inference.ground import believed, ground_under
from fmm_dask.inference.periods import CLOSE_HOURS, bounds_path_length
from fmm_dask.model.limits import mean_with_limits, with_limits
from fmm_dask.store.groups import read_dataset
from fmm_dask.store.stored_run import StoredAnimal


def _has_velocity(animal: StoredAnimal) -> bool:
    """The models without chains give only positions, and a Brownian path is infinitely long."""
    estimates = animal.estimate_arrays
    return animal.switching and not estimates["kernel_probability"][estimates["kernel"] == "bm"].any()


def is_known(animal: StoredAnimal) -> bool:
    return _has_velocity(animal) and bounds_path_length(animal.track)


def has_detours(animal: StoredAnimal) -> bool:
    """Whether its paths were led round a barrier after the chains had measured them."""
    if not animal.settings.barrier:
        return False
    return len(read_dataset(animal.location, f"{animal.group}/detours")["draw_index"]) > 0


def stored(animal: StoredAnimal) -> np.ndarray:
    """(3,) the mean of the chains' draws in true metres, and its limits. They are NaN unless `is_known`."""
    if not is_known(animal):
        return np.full(3, np.nan)
    # The chains measured on the plane. The fixes show by how much that misstates this track.
    fixes = believed(animal.track, animal.outliers)
    on_ground = ground_under(animal.track, animal.outliers).steps(fixes).sum()
    on_plane = np.hypot(*np.diff(fixes, axis=0).T).sum()
    factor = on_ground / on_plane if on_plane else 1.0
    return mean_with_limits(factor * animal.posterior_arrays["distance_metres"].ravel())


def whole(animal: StoredAnimal, by_day: np.ndarray | None) -> np.ndarray:
    """(3,) as `stored`, but with any detours, which only the (draw, day) lengths of drawn paths hold."""
    if by_day is not None and has_detours(animal):
        return mean_with_limits(by_day.sum(1))
    return stored(animal)


def daily(animal: StoredAnimal, by_day: np.ndarray) -> np.ndarray:
    """(3, day) each day's mean and limits. As shares of the `whole`, the means add up to it exactly."""
    means = by_day.mean(0)
    return with_limits(by_day, whole(animal, by_day)[0] * means / means.sum())


def warnings(animal: StoredAnimal) -> list[str]:
    if not _has_velocity(animal) or bounds_path_length(animal.track):
        return []
    return [
        "The fixes are too far apart to bound the path length, so it is left empty. For much of the day they "
        f"are over {CLOSE_HOURS} h apart, in which time an animal can go out and come back unseen. The "
        "distance in straight steps is still given, and the path may be several times as long."
    ]
