"""Places where an animal stayed or kept returning, such as kills, dens, nests and roosts.

The fixes alone say which sites there are. The draws give each one's position, and the time within its reach.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fmm_dask.analyses.base import charts, events
from fmm_dask.analyses.base.charts import Chart, Mark
from fmm_dask.analyses.base.columns import ID, Column, Values, estimated
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.events import Drawn
from fmm_dask.analyses.base.options import Option, duration
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.sites.visits import Site, sites_of
from fmm_dask.geo import sun
from fmm_dask.model.ground import FLAT
from fmm_dask.model.limits import with_limits

if TYPE_CHECKING:
    import pandas as pd

_HELD = 0.95  # of the fixes by a site's radius, and of the draws by its position's error
_COLUMNS = (
    ID,
    Column("site", "Its name, from the UTC time of its first fix. Later fixes never change it.", kind="text"),
    Column(
        "spot", "The name of the first site there. Sites that share it are uses of one spot.", kind="text"
    ),
    *events.place_columns("the animal's median position there"),
    Column("position_error_m", "The true position lies within this distance, with 95 % probability.", "m"),
    Column("radius_m", "The distance from the position that holds 95 % of the site's fixes.", "m"),
    Column("reach_m", "The distance within which the animal counted as at the site.", "m"),
    Column("first", "The time of its first fix.", kind="time"),
    Column("last", "The time of its last.", kind="time"),
    Column("fixes", "The number of its fixes.", kind="count"),
    Column("visits", "How often the fixes show the animal there, after being well away.", kind="count"),
    estimated("hours", "The time at the site on those visits, leaving out long gaps between fixes.", "h"),
    estimated("night_share", "The share of those hours with the sun down, if the system is known."),
)


@dataclass(frozen=True)
class _Listed:
    """A site that has fixes in the period."""

    site: Site
    during: np.ndarray  # which of its fixes those are
    cells: np.ndarray  # the numbers of the period's cells in which the animal may be there

    @property
    def fixes(self) -> np.ndarray:
        return self.site.fixes[self.during]


def _prepare(subjects: list[Subject]) -> dict[str, Any]:
    """--since as an instant, which depends on --timezone."""
    from fmm_dask.tracks.options import ReadOptions
    from fmm_dask.tracks.times.requested import parse_bound

    text, zone = subjects[0].option("since"), subjects[0].option("timezone")
    return {} if text is None else {"since": parse_bound(text, "--since", ReadOptions(timezone=zone))}


def _listed(subject: Subject) -> list[_Listed]:
    times, since, in_period = subject.track.times, subject.option("since"), subject.fixes
    first_cells, found = subject.probes.searchsorted(subject.clock.scaled(times)), []
    for site in subject.whole.once(sites_of):
        during = in_period[site.fixes]
        if during.any() and (since is None or times[site.fixes[during][-1]] >= since):
            cells = np.unique(np.concatenate([np.arange(*ends) for ends in first_cells[site.around]]))
            found.append(_Listed(site, during, cells))
    return found


def _night(subject: Subject, draws: Draws) -> np.ndarray:
    """(cell,) the share of each with the sun down. As a pilot, it is worked out once for all the batches."""
    if subject.track.plane.crs is None:
        return np.full(len(subject.probes), np.nan)
    return 1 - sun.daylight(subject.track, subject.clock.utc(subject.cells))


def _of_batch(subject: Subject, draws: Draws) -> Drawn:
    listed, count = subject.once(_listed), len(draws.paths)
    at_fixes, probes = draws.index(subject.clock.scaled(subject.track.times)), draws.index(subject.probes)
    weights, seen = subject.weights(draws), (1 - subject.in_gaps) * subject.clock.hours
    place, hours, dark = (np.empty((count, len(listed), *shape)) for shape in ((2,), (), ()))
    for number, one in enumerate(listed):
        place[:, number] = np.median(draws.paths[:, at_fixes[one.site.fixes], :2], axis=1)
        inside = FLAT.lengths(one.site.centre, draws.paths[:, probes[one.cells]]) <= one.site.reach
        spent = inside * weights[:, one.cells] * seen[one.cells]
        hours[:, number] = spent.sum(1)
        dark[:, number] = spent @ subject[_night][one.cells]
    return {"place": place, "hours": hours, "dark": dark}


_SITES = Statistic(_of_batch, events.joined, pilots=(_night,))


def _night_shares(dark: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """(3, site) from (draw, site) hours. A draw that is never there has the share of the others."""
    pooled = dark.sum(0) / np.where(hours.any(0), hours.sum(0), np.nan)
    return with_limits(np.divide(dark, hours, out=np.tile(pooled, (len(dark), 1)), where=hours > 0)).clip(
        0, 1
    )


def _rows(subject: Subject) -> Values:
    drawn, track, scale = subject[_SITES], subject.track, subject.ground.scale
    least = subject.option("min_duration")
    kept = np.median(drawn["hours"], axis=0) * 3600 >= (least.total_seconds() if least else 0)
    listed = [one for one, keep in zip(subject.once(_listed), kept, strict=True) if keep]
    place, hours, dark = (drawn[name][:, kept] for name in ("place", "hours", "dark"))
    centres = np.median(place, axis=0)
    offsets = [
        FLAT.lengths(centre, track.xy[one.site.fixes]) for centre, one in zip(centres, listed, strict=True)
    ]
    return events.places(subject, place) | {
        "site": np.array([one.site.name for one in listed], object),
        "spot": np.array([one.site.spot for one in listed], object),
        "position_error_m": np.quantile(FLAT.lengths(centres, place), _HELD, axis=0) / scale,
        "radius_m": np.array([np.quantile(own, _HELD) for own in offsets]) / scale,
        "reach_m": np.array([one.site.reach for one in listed]) / scale,
        "first": track.times[[one.fixes[0] for one in listed]],
        "last": track.times[[one.fixes[-1] for one in listed]],
        "fixes": np.array([len(one.fixes) for one in listed], int),
        "visits": np.array([len(np.unique(one.site.visits[one.during])) for one in listed], int),
        "hours": with_limits(hours),
        "night_share": _night_shares(dark, hours),
    }


def _chart(subject: Subject, table: "pd.DataFrame") -> list[Chart]:
    first, hours = table["first"].to_numpy("datetime64[ns]"), charts.estimate_of(table, "hours")
    tips = {"First fix (UTC)": first, "Hours": hours, "Visits": table["visits"].to_numpy()}
    marks = [
        Mark("line", subject.track.times[[0, -1]], np.zeros(2), colour=charts.GREY),  # the track's span
        Mark("whiskers", first, hours[1:], "95 % interval", charts.INK, 0.6),
        Mark("points", first, hours[0], "Site, at its first fix", size=3, tips=tips),
    ]
    return [Chart("sites", charts.DATE, "Time at the site (h)", marks, charts.from_zero(hours))]


_OPTIONS = (
    Option(
        "since",
        "TIME",
        "List only the sites that are new or were used again from this time on, such as 2024-03-01.",
        lambda flag, value: str(value),
        annotation="Instant",
    ),
    Option(
        "min_duration",
        "TIME",
        "List only the sites with this much time in all, such as 6h. Default: all.",
        duration,
        annotation="Duration",
    ),
)
register(
    Analysis(
        "sites",
        "List the places where each animal stayed or kept returning.",
        {Output.POINTS: Answer(_rows, (_SITES,), _COLUMNS)},
        _OPTIONS,
        purpose=Purpose.WHERE,
        example="--since 2024-03-01 --out sites.gpx",
        chart=_chart,
        prepare=_prepare,
    )
)
