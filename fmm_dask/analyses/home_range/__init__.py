"""Home ranges: the area that each animal uses in the long run, if it keeps to one."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from fmm_dask.analyses.base.columns import ID, Column, Values, estimated, frame, utc
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.options import CELL_SIZE, FEWEST_SAMPLES, samples
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.home_range import estimate
from fmm_dask.analyses.home_range.estimate import HomeRange
from fmm_dask.analyses.home_range.range_crossings import thinned
from fmm_dask.analyses.home_range.residency import FEWEST_POSITIONS, Verdict
from fmm_dask.analyses.occurrence import maps
from fmm_dask.analyses.occurrence.density import LEVELS, Regions
from fmm_dask.analyses.occurrence.maps import AREAS
from fmm_dask.errors import InputError
from fmm_dask.model.seeds import Stream
from fmm_dask.tracks.describe import counted

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_FEW_CROSSINGS = 10
_ERRORS_IN_RADIUS = 3.0
_COLUMNS = (
    ID,
    Column("resident", "Whether it keeps to one range. If not, it has no areas.", kind="flag"),
    estimated("crossings", "How many times it crossed its range: the effective sample size."),
    estimated(AREAS[0], "The area in which it spends half of its time in the long run.", "km²"),
    estimated(AREAS[1], "That in which it spends 95 %.", "km²"),
    estimated("crossing_hours", "How long it takes to cross the range.", "h"),
    Column("fixes", "The fixes used, without outliers and repeats.", kind="count"),
    Column("start", "The time of the first.", kind="time"),
    Column("end", "The time of the last.", kind="time"),
    Column("reason", "Why it is not resident.", kind="text"),
    Column("resident_stretches", "The parts of its track in which it is, as `START/END`.", kind="text"),
)
_MOST_SAMPLES = 10_000  # each gets a kernel estimate of its own, all in one task
_CONTOUR_COLUMNS = (*maps.CONTOUR_COLUMNS, Column("kind", "`forecast` or `range`.", kind="text"))


def _chosen(subject: Subject) -> np.ndarray:
    """(fix,) those of the period that are no outliers."""
    outliers = subject.animal.outliers
    return subject.fixes & (~outliers | outliers.all())


def usable_fixes(subject: Subject) -> np.ndarray:
    """Their distinct instants."""
    return np.unique(subject.track.times[_chosen(subject)])


def times_of(subject: Subject) -> np.ndarray:
    """The scaled times at which the paths are read."""
    times = np.unique(subject.clock.scaled(usable_fixes(subject)))
    return times[thinned(times, estimate.MOST_TIMES)] if len(times) > estimate.MOST_TIMES else times


def _count(subject: Subject) -> int:
    times = len(subject.once(times_of))
    if (asked := subject.option("samples") or 0) > _MOST_SAMPLES:
        raise InputError(f"--samples {asked} is over the limit of {_MOST_SAMPLES:,} draws for a home range.")
    return subject.held_count(times, FEWEST_SAMPLES) if times >= estimate.FEWEST_TIMES else 0


def _positions(subject: Subject, draws: Draws) -> np.ndarray:
    return draws.at(subject.once(times_of))


POSITIONS = Statistic(_positions, count=_count, read_as=30_000)


def home_range(subject: Subject) -> HomeRange:
    if (paths := subject[POSITIONS]) is None:
        return HomeRange(Verdict.FEW_FIXES)
    rng = subject.generator(Stream.RANGE)
    return estimate.estimate(paths, subject.once(times_of), rng, subject.ground, subject.barrier)


def reason(subject: Subject, found: HomeRange) -> str:
    """Why the animal is not resident."""
    if found.verdict is Verdict.FEW_FIXES:
        fixes = counted(len(usable_fixes(subject)), "usable fix", "usable fixes")
        return f"It has {fixes} in this time, and a range needs {FEWEST_POSITIONS}."
    if found.verdict is Verdict.SHIFTED:
        return "It stayed in places that lie apart, so it migrated or shifted its range."
    if found.verdict is Verdict.UNSETTLED:
        return (
            "Its path cannot be told from a random walk, which keeps to no range: it migrated or dispersed, "
            "or was tracked too briefly."
        )
    return ""


def _texts(subject: Subject, spans: np.ndarray) -> list[tuple[str, str]]:
    """Of (span, 2) scaled times. Rounded outwards, so that --start and --end take the very fixes."""
    start, end = (utc(subject.clock.utc(times)).round("ms") for times in spans.T)
    texts = (times.strftime("%Y-%m-%dT%H:%M:%SZ") for times in (start.floor("s"), end.ceil("s")))
    return list(zip(*texts, strict=True))


def _areas(found: HomeRange) -> np.ndarray:
    """(3, level) in square metres."""
    return np.full((3, len(LEVELS)), np.nan) if found.areas is None else found.areas.estimate


def _row(subject: Subject) -> Values:
    found, fixes = subject.once(home_range), usable_fixes(subject)
    start, end = fixes[[0, -1]] if len(fixes) else np.full(2, np.datetime64("NaT", "ns"))
    return dict(zip(AREAS, _areas(found).T / 1e6, strict=True)) | {
        "resident": found.verdict is Verdict.RESIDENT,
        "crossings": found.crossings,
        "crossing_hours": found.crossing_time * subject.clock.hours,
        "fixes": len(fixes),
        "start": start,
        "end": end,
        "reason": reason(subject, found),
        "resident_stretches": " ".join(map("/".join, _texts(subject, found.stretches))),
    }


def _notices(subject: Subject) -> Iterator[Notice]:
    found = subject.once(home_range)
    if found.areas is None:
        flags = [f"--start {start} --end {end}" for start, end in _texts(subject, found.stretches)]
        yield Notice(
            "not resident",
            "It is not resident, so it has no areas or contours, and its forecast means little. "
            "{why}{advice}",
            why=reason(subject, found),
            advice=f" It is resident with {'; or '.join(flags)}." if flags else "",
        )
        return
    for stay in found.stays:
        start, end = _texts(subject, subject.once(times_of)[[[stay.first, stay.last]]])[0]
        yield Notice(
            "long stay",
            "{share:.0f} % of its track is one stay, from {start} to {end}, as in a den or by a dropped "
            "collar. That time counts in the areas, and not in the crossings. For the range without it, "
            "choose other times with --start and --end, or --periods.",
            share=100 * stay.share,
            start=start,
            end=end,
        )
    if found.crossings[0] < _FEW_CROSSINGS:
        yield Notice(
            "few crossings",
            "It crossed its range only about {crossings:.0f} times. So short a track passes as resident more "
            "easily if it has seen little of its range, so report the area only with its limits.",
            crossings=found.crossings[0],
        )
    if found.areas.estimate[0, -1] < np.pi * (_ERRORS_IN_RADIUS * subject.error) ** 2:
        text = "Its range is no wider than the measurement error. Check that the tag was not lying still."
        yield Notice("range within the error", text)


def _cell_size(subject: Subject) -> float | None:
    return maps.cell_size(subject, subject.track.xy[_chosen(subject)])


def _forecast(subject: Subject) -> tuple[np.ndarray, Regions]:
    if subject[POSITIONS] is None:
        raise InputError(f"{subject.id!r} has no range to map. {reason(subject, subject.once(home_range))}")
    known = subject[POSITIONS], subject.once(times_of), subject.once(home_range)
    grid, probability, water = estimate.forecast(*known, _cell_size(subject), subject.barrier)
    return probability, estimate.forecast_regions(grid, probability, subject.ground, water)


def outlines(subject: Subject) -> list[Regions]:
    """For each level, that of a resident's estimated area."""
    if (found := subject.once(home_range)).areas is None:
        return []
    return estimate.range_regions(
        subject[POSITIONS], found, _cell_size(subject), subject.ground, subject.barrier
    )


def regions(subject: Subject) -> Regions | None:
    """That of the highest level."""
    return next(reversed(outlines(subject)), None)


def _dataset(subject: Subject) -> "xr.Dataset | None":
    if subject[POSITIONS] is None and subject.period.name is not None:
        return None  # the other periods may have a map
    (probability, forecast), found = _forecast(subject), subject.once(home_range)
    meaning = "probability of a future position in the cell"
    dataset = maps.grid_dataset(subject, probability, forecast._replace(area=_areas(found)), meaning)
    dataset["forecast_area_km2"] = ("level", forecast.area[0] / 1e6, {"units": "km2"})
    return dataset.assign_attrs(resident=int(found.areas is not None), crossings=found.crossings[0])


def _contours(subject: Subject) -> "pd.DataFrame":
    """Empty for an animal that is not resident, whose polygons would be taken for a range."""
    import pandas as pd

    if not (of_areas := outlines(subject)):
        return pd.DataFrame()
    rows = [{"kind": "forecast"} | maps.contours(subject, _forecast(subject)[1])]
    for level, own in zip(LEVELS, of_areas, strict=True):
        rows.append({"kind": "range"} | maps.contours(subject, own) | {"level": [level]})
    return pd.concat([frame(_CONTOUR_COLUMNS, {"id": subject.id} | own) for own in rows], ignore_index=True)


def _refuse_huge_grids(subjects: list[Subject]) -> dict[str, Any]:
    for subject in subjects:
        for part in subject.parts:
            if part.option("cell_size") and _count(part):
                _cell_size(part)
    return {}


register(
    Analysis(
        "home_range",
        "Estimate each animal's home range, and say whether it has one.\n\n"
        "The grid is one animal's forecast `probability`. The size of its cells does not change the table.",
        {
            Output.TABLE: Answer(_row, (POSITIONS,), _COLUMNS, _notices, takes_empty=True),
            Output.GRID: Answer(_dataset, (POSITIONS,), notices=_notices, takes_empty=True),
            Output.CONTOURS: Answer(_contours, (POSITIONS,), _CONTOUR_COLUMNS, _notices),
        },
        (CELL_SIZE,),
        samples(str(FEWEST_SAMPLES)),
        Purpose.PAPER,
        "--out ranges.gpkg",
        prepare=_refuse_huge_grids,
    )
)
