"""Habitat selection: how each animal's long-run use of a place depends on several rasters at once."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from fmm_dask.analyses import home_range, population
from fmm_dask.analyses.base import charts
from fmm_dask.analyses.base.charts import Chart, Mark
from fmm_dask.analyses.base.columns import ID, REASON, Column, Values, estimated, frame
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Statistic
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.options import CELL_SIZE
from fmm_dask.analyses.base.subject import Study, Subject
from fmm_dask.analyses.population.pooling import groups_of
from fmm_dask.analyses.selection import coefficients, estimate, layers, pooling, relative_use, sample
from fmm_dask.analyses.selection.coefficients import Coefficient, Doubt, covariates_of
from fmm_dask.errors import InputError, listed

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_FIXES = 20  # the range alone has five terms
_MOST_COVARIATES = 200
_NOTABLY_UNCOVERED = 0.05  # of the range
_COLUMNS = (
    ID,
    Column("group", "Its group, with `--groups`.", kind="text"),
    pooling.COVARIATE,
    estimated("coefficient", "The change in the log of long-run use for one unit more, or for the class."),
    pooling.REFERENCE,
    Column("class_name", "The class's name, if a file beside the raster gives it.", kind="text"),
    REASON,
)
_IN_STATE = Statistic(sample.in_state, count=sample.draw_count)


def _prepare(subjects: list[Subject]) -> dict[str, Any]:
    if subjects[0].option("population") and len(subjects) < 2:
        raise InputError("A population needs two animals or more. For one, leave out --population.")
    found = layers.prepare(subjects)
    if (count := len(covariates_of(found["layers"]))) > _MOST_COVARIATES:
        raise InputError(
            f"These rasters make {count} coefficients, over the limit of {_MOST_COVARIATES}. Merge classes, "
            "or give --values numbers."
        )
    found["canvas"] = relative_use.canvas(subjects, found["layers"])
    ids = [subject.id for subject in subjects]
    return found | {"study_groups": groups_of(ids, subjects[0].option("groups"))}


def _of_coverage(readings: estimate.Readings, names: list[str]) -> Iterator[Notice]:
    missing = layers.missing(readings.values, readings.off).sum((2, 3))
    for name, counts, share in zip(names, missing.T, readings.uncovered, strict=True):
        yield from layers.without_values(f"drawn positions for {name}", counts, layers.LEFT_OUT)
        if share > _NOTABLY_UNCOVERED:
            text = "{name} has no values in {percent:.0f} % of its range, which counts as unavailable."
            yield Notice("range uncovered", text, name=listed([name]), percent=100 * share)


def _of_collinearity(selection: estimate.Selection, names: list[str]) -> Iterator[Notice]:
    with_others, with_range = ([names[n] for n in own] for own in coefficients.collinear(selection))
    if with_others:
        yield Notice(
            "collinear",
            "These rasters are collinear with others in its range: {names}. Their effects are hard to tell "
            "apart, so keep only one of those that say the same.",
            names=listed(with_others),
        )
    if with_range:
        yield Notice(
            "collinear with the range",
            "These rasters change so smoothly that they are collinear with the shape of its range: {names}. "
            "Selection within the range says little of them.",
            names=listed(with_range),
        )


def _fitted(subject: Subject) -> tuple[list[Coefficient], list[Notice]]:
    """A coefficient for each covariate, and the notices of the fit."""
    own = subject.option("layers")
    none = [Coefficient(doubt=Doubt.FEW_FIXES)] * len(covariates_of(own))
    if subject[_IN_STATE] is None or (in_state := subject[_IN_STATE].mean(0)).sum() < _FEWEST_FIXES:
        return none, []
    weights, degrees = sample.sample_of(subject).weights * in_state, sample.cosines(subject)
    xy, lookups = sample.positions(subject)[weights > 0], [layer.lookup(subject) for layer in own]
    readings = estimate.read(xy, weights[weights > 0], lookups, subject.barrier)
    selection = estimate.estimate(readings, [bool(layer.classes) for layer in own], degrees)
    names = [layer.name for layer in own]
    notices = list(_of_coverage(readings, names))
    if selection is None or selection.kept.sum() < _FEWEST_FIXES:
        return none, notices
    notices += _of_collinearity(selection, names)
    if subject.once(home_range.home_range).areas is None:
        text = (
            "It is not resident, so one range is a poor account of what was available to it. Try --periods."
        )
        notices.append(Notice("not resident", text))
    return list(coefficients.coefficients(selection, own, degrees)), notices


def _coefficients(subject: Subject) -> list[Coefficient]:
    return subject.once(_fitted)[0]


def _notices(subject: Subject) -> Iterator[Notice]:
    found, notices = subject.once(_fitted)
    yield from notices
    covariates = covariates_of(subject.option("layers"))
    for doubt in Doubt:
        names = [one.name for one, own in zip(covariates, found, strict=True) if own.doubt is doubt]
        if names and doubt not in (Doubt.NONE, Doubt.NOT_OFFERED):
            kind = doubt.name.lower().replace("_", " ")
            yield Notice(
                kind,
                "There is no estimate for {names}. {why}",
                names=listed(names, len(names)),
                why=doubt.value,
            )


def _rows(subject: Subject) -> "pd.DataFrame":
    own, found = subject.option("layers"), _coefficients(subject)
    covariates = covariates_of(own)
    values = {
        "id": subject.id,
        "covariate": [one.name for one in covariates],
        "coefficient": np.array([one.estimate for one in found]).T,
        "reference": [one.reference for one in covariates],
        "reason": [one.doubt.value for one in found],
    }
    names: list[dict[Any, str]] = [layer.raster.class_names() if layer.classes else {} for layer in own]
    if any(names):
        values["class_name"] = [names[one.layer].get(one.value, "") for one in covariates]
    if (groups := subject.option("groups")) is not None:
        values["group"] = groups.get(subject.id, "")
    return frame(_COLUMNS, values)


def _table(study: Study, tables: list["pd.DataFrame"]) -> tuple["pd.DataFrame", list[Notice]]:
    import pandas as pd

    return pd.concat(tables, ignore_index=True), layers.of_fills(study)


def _population(study: Study, animals: list[list[Coefficient]]) -> tuple[Values, list[Notice]]:
    values, notices = pooling.table(study, animals)
    return values, notices + layers.of_fills(study)


def _chart(subject: Subject, table: "pd.DataFrame") -> list[Chart]:
    rows, found = np.arange(1, len(table) + 1), charts.estimate_of(table, "coefficient")
    marks = [
        Mark("rule", y=np.zeros(1), label="No preference", colour=charts.GREY, size=0.8),
        *charts.with_whiskers(rows, found, "Coefficient"),
    ]
    return [Chart("selection", "Covariate, by its row in the table", "Coefficient", marks)]


_NEEDS = (sample.DRAWN, _IN_STATE, home_range.POSITIONS)
register(
    Analysis(
        "selection",
        "Estimate each animal's long-run preference for several rasters at once.\n\n"
        "The grid is the map of relative use, by the population's mean coefficients.",
        {
            Output.TABLE: Answer(_rows, _NEEDS, _COLUMNS, _notices, _table),
            Output.GRID: Answer(_coefficients, _NEEDS, (), _notices, relative_use.dataset),
        },
        (*layers.OPTIONS, population.GROUPS, CELL_SIZE),
        sample.SAMPLES,
        Purpose.PAPER,
        "--raster forest.tif --raster slope.tif",
        _chart,
        prepare=_prepare,
        of_population=Answer(_coefficients, _NEEDS, pooling.COLUMNS, _notices, _population),
    )
)
