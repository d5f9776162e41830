"""The length of an animal's whole path. The summary, the tables and the report all take it from here.

    path length = integral of |velocity(t)| dt

The fit stores it for each of its draws. Its parts come from the speeds of drawn paths: a sum of
chords would cut every corner, however short they were, and the speed at an instant cuts none.
"""

from collections.abc import Iterator

import numpy as np

from fmm_dask.analyses.base.draws import Draws
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.inference.periods import CLOSE_HOURS, bounds_path_length
from fmm_dask.model.limits import mean_with_limits

# `summary` and `table` show this figure alike.
HEADING = "path km/d"
MEANING = "the path length in km a day, which follows every turn and rests on the model"


def _has_velocity(subject: Subject) -> bool:
    """The models without chains give only positions, and a Brownian path is infinitely long."""
    estimates = subject.animal.estimate_arrays
    return subject.animal.switching and not estimates["kernel_probability"][estimates["kernel"] == "bm"].any()


def is_known(subject: Subject) -> bool:
    return _has_velocity(subject) and bounds_path_length(subject.track)


def has_detours(subject: Subject) -> bool:
    """Whether its paths were led round a barrier after the chains had measured them."""
    return bool(subject.animal.settings.barrier) and len(subject.animal.arrays("detours")["draw_index"]) > 0


def stored(subject: Subject) -> np.ndarray:
    """(3,) the mean of the chains' draws in true metres, and its limits. They are NaN unless `is_known`."""
    if not subject.whole.once(is_known):
        return np.full(3, np.nan)
    # The chains measured on the plane. The fixes show by how much that misstates this track.
    on_plane = np.hypot(*np.diff(subject.believed, axis=0).T).sum()
    factor = subject.ground.steps(subject.believed).sum() / on_plane if on_plane else 1.0
    return mean_with_limits(factor * subject.animal.posterior_arrays["distance_metres"].ravel())


def whole(subject: Subject, drawn: np.ndarray) -> np.ndarray:
    """(3,) as `stored`, but with any detours, which only the (draw,) lengths of drawn paths hold."""
    return mean_with_limits(drawn) if subject.whole.once(has_detours) else stored(subject)


def in_cells(draws: Draws, edges: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """(draw, cell) the lengths of paths that have a velocity, from the speed at a time in each cell."""
    position, half = draws.at(probes), draws.velocities(probes) * np.diff(edges)[:, None] / 2
    return draws.ground.lengths(position - half, position + half)


def notices(subject: Subject) -> Iterator[Notice]:
    if _has_velocity(subject) and not subject.whole.once(is_known):
        yield Notice(
            "unbounded path length",
            "The fixes are too far apart to bound the path length, so it is left empty. For much of the day "
            "they are over {hours} h apart, in which time an animal can go out and come back unseen. The "
            "distance in straight steps is still given, and the path may be several times as long.",
            hours=CLOSE_HOURS,
        )
