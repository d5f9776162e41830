"""Utilisation: where a population spent its time, as one grid and as contours."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fmm_dask.analyses import occurrence, population
from fmm_dask.analyses.base.columns import REASON, Column, Values, estimated, frame
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.options import CELL_SIZE, FEWEST_SAMPLES, Option, samples
from fmm_dask.analyses.base.subject import Study, Subject
from fmm_dask.analyses.occurrence import maps
from fmm_dask.analyses.occurrence.density import LEVELS, Grid
from fmm_dask.analyses.population.pooling import groups_of
from fmm_dask.analyses.utilisation import pooling
from fmm_dask.analyses.utilisation.footprint import FOOTPRINT
from fmm_dask.analyses.utilisation.layout import layout_of
from fmm_dask.analyses.utilisation.pooling import Footprint, Pool
from fmm_dask.analyses.utilisation.representativeness import AIM, UNKNOWN, representativeness
from fmm_dask.errors import InputError, listed
from fmm_dask.model.seeds import Stream

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_REPRESENTATIVE = 0.7  # below it, the map misses much of the time of an animal that was not tracked
_NO_ANIMALS = "None of its animals has time that counts."
_ONE_ANIMAL = "Representativeness needs two animals or more."
_SHARES = "share of the population's time spent in the cell"
_COUNTS = f"animals whose own {100 * pooling.FOOTPRINT_LEVEL:g} % region holds the cell"
_IN_GRID = ("area_km2", "representativeness")  # the columns that a grid repeats
_COLUMNS = (
    Column("group", "The group. `all` holds every animal.", kind="text"),
    Column("level", "The share of the population's time that the contour holds: 0.5 or 0.95."),
    Column("area_km2", "Its area.", "km²"),
    Column("animals", "The animals that were mapped.", kind="count"),
    Column("tracked_hours", "Their time, added up.", "h"),
    Column("inclusion", "The share of an animal's time that lies in the contour of all the others."),
    estimated("representativeness", "That over `level`: 1 if more animals would not improve the contour."),
    Column(
        "animals_needed", f"Roughly how many would bring it to {AIM}. It is empty if none can be foreseen."
    ),
    maps.CELL_SIDE,
    REASON,
)
_OUTLINE = (
    Column("crs", "The equal-area coordinate system of the map, if the animals' is known.", kind="text"),
    Column("geometry", "The outline, a shapely multipolygon in that system.", kind="geometry"),
)

Parts = list[Footprint | None]


def _prepare(subjects: list[Subject]) -> dict[str, Any]:
    groups = groups_of([subject.id for subject in subjects], subjects[0].option("groups"))
    return {"study_groups": groups, "layout": layout_of(subjects, len(groups))}


def _footprint(subject: Subject) -> Footprint | None:
    return subject[FOOTPRINT]


def _of_animal(subject: Subject) -> Iterator[Notice]:
    if found := subject[FOOTPRINT]:
        yield from occurrence.beyond_the_grid(found.outside)


def _by_group(study: Study, parts: Parts) -> dict[str, list[Footprint]]:
    found = {subject.id: part for subject, part in zip(study.subjects, parts, strict=True) if part}
    return {
        name: [found[id] for id in ids if id in found] for name, ids in study.options["study_groups"].items()
    }


def _by_time(study: Study) -> bool:
    return study.options["weights"] == "time"


def _group_rows(study: Study, animals: list[Footprint]) -> Values:
    layout, found = study.options["layout"], UNKNOWN
    outlines, areas = [None] * len(LEVELS), np.full(len(LEVELS), np.nan)
    if animals:
        pool = Pool.of(animals, _by_time(study))
        found = representativeness(pool, study.subjects[0].generator(Stream.UTILISATION))
        cells, closed = Grid(0, 0, layout.size, 0, 0), pooling.closed_to_all(animals, layout.size)
        shapes = [maps.in_parts(maps.cells_outline(cells, pool.runs(level), closed)) for level in LEVELS]
        outlines, areas = [*shapes], np.array([shape.area for shape in shapes])
    return {
        "level": LEVELS,
        "area_km2": areas / 1e6,
        "animals": len(animals),
        "tracked_hours": float(sum(one.hours for one in animals)),
        "inclusion": found.inclusion,
        "representativeness": found.share,
        "animals_needed": found.needed,
        "cell_size_m": float(layout.size),
        "crs": layout.plane.crs or "",
        "reason": {0: _NO_ANIMALS, 1: _ONE_ANIMAL}.get(len(animals), ""),
        "geometry": outlines,
    }


def _of_samples(table: "pd.DataFrame") -> Iterator[Notice]:
    if empty := list(table["group"][table["animals"] == 0].unique()):
        yield Notice(
            "empty map", "The map of {groups} is empty. {why}", groups=listed(empty), why=_NO_ANIMALS
        )
    if poor := list(table["group"][table["representativeness"] < _REPRESENTATIVE].unique()):
        yield Notice(
            "unrepresentative",
            "The representativeness is under {least} for {groups}. The map shows where these animals went, "
            "and others of their population would often go elsewhere.",
            least=_REPRESENTATIVE,
            groups=listed(poor),
        )


def _contours(study: Study, parts: Parts) -> tuple["pd.DataFrame", Iterator[Notice]]:
    import pandas as pd

    if _contours not in study.kept:
        rows = [{"group": name} | _group_rows(study, own) for name, own in _by_group(study, parts).items()]
        study.kept[_contours] = pd.concat(
            [frame(_COLUMNS + _OUTLINE, own) for own in rows], ignore_index=True
        )
    return study.kept[_contours].copy(), _of_samples(study.kept[_contours])


def _table(study: Study, parts: Parts) -> tuple["pd.DataFrame", Iterator[Notice]]:
    table, notices = _contours(study, parts)
    return table.drop(columns=[column.name for column in _OUTLINE]), notices


def _refuse_large_raster(subject: Subject) -> int:
    layout = subject.option("layout")
    if subject.option("cell_size") and layout.joined > 1:
        raise InputError(
            f"Cells of {layout.size:g} m would make a grid of all these animals too large. Use a "
            f"--cell-size of {layout.size * layout.joined:g} or more, or leave it out, or write contours."
        )
    return 0


def _dataset(study: Study, parts: Parts) -> tuple["xr.Dataset", list[Notice]]:
    layout, groups = study.options["layout"], _by_group(study, parts)
    animals = [part for part in parts if part]
    cells = np.vstack([one.cells for one in animals]) if animals else layout.box[:1, ::-1] // layout.size
    grid = pooling.raster_over(cells, layout.size, layout.joined)
    rasters = [pooling.rasterised(own, _by_time(study), grid, layout.size) for own in groups.values()]
    shares, counts = map(np.array, zip(*rasters, strict=True))
    layers = {"probability": (shares, _SHARES), "animals": (counts, _COUNTS)}
    attrs = {"cell_size_m": grid.size, "cell_size_xy": grid.size, "projection": layout.plane.crs or ""}
    dataset = maps.placed(layout.plane, grid.centres(), layers, attrs, ("group",))
    table, said = _contours(study, parts)
    figures = {name: (("group", "level"), np.reshape(table[name], (len(groups), -1))) for name in _IN_GRID}
    dataset = maps.with_levels(dataset, figures).assign_coords(group=list(groups))
    notices = list(said)
    if layout.joined > 1:
        text = (
            "The grid has cells of {wide:g} m, so as to hold all the animals. The contours have {size:g} m."
        )
        notices.append(Notice("coarse grid", text, wide=grid.size, size=layout.size))
    return dataset if len(groups) > 1 else dataset.squeeze("group", drop=True), notices


def _checked_weights(flag: str, value: Any) -> str:
    if not isinstance(value, str) or value not in ("equal", "time"):
        raise InputError(f"{flag} is equal or time, not {value!r}.")
    return value


_OPTIONS = (
    replace(population.GROUPS, help="A table with the columns id and group. It adds a map of each group."),
    Option(
        "weights",
        "equal|time",
        "Whether the animals count equally, which is the default, or by their time tracked.",
        _checked_weights,
    ),
    replace(CELL_SIZE, help="Side of the grid's cells in metres. Default: to suit the median animal."),
)
_CONTOURS = Answer(_footprint, (FOOTPRINT,), _COLUMNS + _OUTLINE, _of_animal, _contours, takes_empty=True)
UTILISATION = register(
    Analysis(
        "utilisation",
        "Map where the population spent its time, and say how well the sample stands for it.\n\n"
        "The grid has the share of time, `probability`, and the number of `animals` in each equal-area cell.",
        {
            Output.CONTOURS: _CONTOURS,
            Output.GRID: Answer(
                _footprint,
                (FOOTPRINT, replace(FOOTPRINT, count=_refuse_large_raster)),
                (),
                _of_animal,
                _dataset,
            ),
            Output.TABLE: replace(_CONTOURS, columns=_COLUMNS, across=_table),
        },
        _OPTIONS,
        samples(str(FEWEST_SAMPLES)),
        purpose=Purpose.WHERE,
        example="--out population.tif",
        prepare=_prepare,
    )
)
