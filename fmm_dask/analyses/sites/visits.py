"""An animal's sites, with their names and the visits that its fixes show."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.sites.clustering import Place, find_sites
from fmm_dask.analyses.sites.scales import lengths
from fmm_dask.geo.ground import in_space

_AWAY = 2.0  # reaches, beyond which a fix ends a visit; one just outside is likelier an error


@dataclass(frozen=True)
class Site:
    name: str
    spot: str  # the name of the first site there
    fixes: np.ndarray  # their numbers in the track
    visits: np.ndarray  # (fix,) the number of the visit that each is part of
    around: np.ndarray  # (visit, 2) the numbers of the fixes before and after each
    centre: np.ndarray  # in plane metres
    reach: float


def _stated_errors(subject: Subject) -> np.ndarray:
    """(fix,) sds in metres, from the file and --error. Unlike the fitted ones, they outlast a new fit."""
    track, given = subject.track, subject.animal.settings.error
    errors = np.sqrt(track.error_covariance[:, [0, 2]].mean(1)) / subject.ground.scale
    return errors if given is None else errors * given / np.median(errors)


def _site(
    subject: Subject, names: tuple[str, str], fixes: np.ndarray, reach: float, sure: np.ndarray
) -> Site:
    """`sure` numbers the fixes that can show that the animal had left."""
    xy = subject.track.xy
    centre, reach = np.median(xy[fixes], axis=0), reach * subject.ground.scale
    left = np.zeros(len(fixes) - 1, bool)
    after, before = sure.searchsorted(fixes[:-1], side="right"), sure.searchsorted(fixes[1:])
    for number in np.flatnonzero(after < before):
        left[number] = lengths(xy[sure[after[number] : before[number]]] - centre).max() > _AWAY * reach
    first, last = fixes[np.append(True, left)], fixes[np.append(left, True)]
    outer = np.concatenate([[0], sure, [len(xy) - 1]])
    around = np.column_stack([outer[sure.searchsorted(first)], outer[sure.searchsorted(last, "right") + 1]])
    return Site(*names, fixes, np.append(0, np.cumsum(left)), around, centre, reach)


def _names(times: np.ndarray, places: list[Place]) -> dict[Place, str]:
    """The time of each one's first fix, which no other site can take from it."""
    names, used = {}, Counter[str]()
    for place in places:
        name = f"{times[place.fixes[0]].astype('datetime64[s]').item():%Y%m%d-%H%M%S}"
        used[name] += 1
        names[place] = name if used[name] == 1 else f"{name}-{used[name]}"
    return names


def sites_of(subject: Subject) -> list[Site]:
    """In the order of their first fixes."""
    track, errors = subject.track, _stated_errors(subject)
    # In space, since the plane's centre may move when fixes are added.
    points = in_space(track.plane, track.xy)
    usable = np.unique(track.times, return_index=True)[1]
    usable = usable[np.isfinite(points[usable]).all(axis=1)]
    if len(usable) < 2:
        return []
    seconds = (track.times[usable] - track.times[0]) / np.timedelta64(1, "s")
    places = find_sites(seconds, points[usable], errors[usable])
    sure = usable[~subject.animal.outliers[usable]]
    names, sites = _names(track.times[usable], places), []
    for place in places:
        own, precise = (names[place], names[place.earlier or place]), sure[errors[sure] <= place.reach / 2]
        sites.append(_site(subject, own, usable[place.fixes], place.reach, precise))
    return sorted(sites, key=lambda site: site.fixes[0])
