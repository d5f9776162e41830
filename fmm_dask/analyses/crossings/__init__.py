"""Crossings: how often each animal crossed each line of a layer, where and when, and how permeable it is."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fmm_dask.analyses.base import features
from fmm_dask.analyses.base.charts import Chart
from fmm_dask.analyses.base.columns import ID, LONLAT, XY, Column, Values, estimated, positions
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.subject import Study, Subject
from fmm_dask.analyses.population import hierarchy
from fmm_dask.errors import InputError
from fmm_dask.inference.periods import gap_shares
from fmm_dask.model.seeds import Stream

if TYPE_CHECKING:
    import pandas as pd

    from fmm_dask.analyses.crossings.passages import Meetings
    from fmm_dask.analyses.crossings.posterior import Crossings, Permeabilities, Survey
    from fmm_dask.geo.layers import Layer

_PERMEABILITY = (
    "The probability that it crosses on meeting the line: 1 if it ignores it, and 0 if it never does."
)
_OF_ANIMALS = (
    ID,
    features.FEATURE,
    estimated("crossings", "How often it crossed, long gaps included."),
    estimated("permeability", f"{_PERMEABILITY} It is empty if too few steps came near to tell."),
    Column("gap_share", "The share of those crossings that lies in long gaps between fixes."),
)
_OF_CROSSINGS = (
    ID,
    features.FEATURE,
    estimated("timestamp", "When it crossed.", kind="time"),
    *XY,
    *LONLAT,
    Column("probability", "The probability that this crossing took place."),
    Column("in_gap", "Whether it lies in a long gap between fixes.", kind="flag"),
)
_OF_POPULATION = (
    features.FEATURE,
    Column("animals", "Those whose steps could have met it.", kind="count"),
    estimated("mean", "The population's mean permeability."),
    estimated("sd", "Its standard deviation between animals."),
)


def _lines(layer: "Layer") -> "Layer":
    """A polygon stands for its outline, as that of a fenced reserve does."""
    import shapely

    from fmm_dask.geo.layers import numbered_parts

    dimensions = shapely.get_dimensions(layer.shapes)
    if (dimensions == 0).any():
        raise InputError(f"{layer.name} must hold lines, or polygons for their outlines, and no points.")
    shapes = layer.shapes.copy()
    shapes[dimensions == 2] = shapely.boundary(shapes[dimensions == 2])
    shapes, number = numbered_parts(shapes)
    return replace(layer, shapes=shapes, labels=None if layer.labels is None else layer.labels[number])


def _survey(subject: Subject, draws: Draws) -> "Survey":
    from fmm_dask.analyses.crossings import posterior

    return posterior.survey(subject, draws)


def _of_batch(subject: Subject, draws: Draws) -> "Meetings":
    from fmm_dask.analyses.crossings import posterior

    return posterior.meetings(subject, draws, subject[_survey])


def _reduce(subject: Subject, parts: list["Meetings"]) -> "Meetings":
    from fmm_dask.analyses.crossings import posterior

    return posterior.joined(parts)


_MEETINGS = Statistic(_of_batch, _reduce, pilots=(_survey,), whole=True)
_SURVEY_ALONE = Statistic(
    lambda subject, draws: np.empty(0), count=lambda subject: 1, pilots=(_survey,), whole=True
)


def _learnt(subject: Subject) -> "Permeabilities":
    from fmm_dask.analyses.crossings import posterior

    return posterior.permeabilities(subject, subject[_survey])


def _crossings(subject: Subject) -> "Crossings":
    from fmm_dask.analyses.crossings import posterior

    return posterior.crossings(subject, subject[_survey], subject[_MEETINGS], subject.once(_learnt))


def _in_gap(subject: Subject, times: np.ndarray) -> np.ndarray:
    fixes = np.unique(subject.track.times)
    wait = subject.clock.scaled(fixes).searchsorted(times).clip(1, len(fixes) - 1) - 1
    return gap_shares(subject.track, fixes)[wait] > 0


def _table(subject: Subject) -> Values:
    names, made, learnt = subject.option("names"), subject.once(_crossings), subject.once(_learnt)
    permeability = np.full((3, len(names)), np.nan)
    permeability[:, learnt.told] = learnt.quantiles(learnt.told, np.array(features.LIMITS)).T
    in_gap = _in_gap(subject, made.time)
    return {
        "feature": names,
        "crossings": features.totals(made.feature, made.draw, 1, (len(names), subject[_survey].draws)),
        "permeability": permeability,
        "gap_share": features.share_of(made.feature, in_gap, np.ones(len(in_gap)), len(names)),
    }


def _listing(subject: Subject) -> Values:
    """The draws' first crossings of a line between two fixes are one crossing, and so are their second."""
    import pandas as pd

    made = pd.DataFrame(subject.once(_crossings)._asdict())
    made["order"] = made.groupby(["feature", "block", "draw"]).cumcount()
    made = made.sort_values(["feature", "block", "order", "time"], ignore_index=True)
    sizes = made.groupby(["feature", "block", "order"]).size().to_numpy()
    # The middle draw's own time and place, which lies on the line as a mean would not.
    rows = np.cumsum(sizes) - sizes + np.round(np.outer(features.LIMITS, sizes - 1)).astype(int)
    times = made["time"].to_numpy()
    order = np.argsort(times[rows[0]], kind="stable")
    rows = rows[:, order]
    point = made["point"].to_numpy()[rows[0]]
    return {
        "feature": subject.option("names")[made["feature"].to_numpy()[rows[0]]],
        "timestamp": features.to_the_second(subject, times[rows]),
        **positions(subject.track.plane, np.column_stack([point.real, point.imag])),
        "probability": sizes[order] / subject[_survey].draws,
        "in_gap": _in_gap(subject, times[rows[0]]),
    }


def _pooled(study: Study, parts: list["Permeabilities"]) -> tuple[Any, Iterator[Notice]]:
    """Even an animal that says little counts, or else those that crossed would be the likelier to."""
    names = study.options["names"]
    animals = np.bincount(np.concatenate([part.feature for part in parts]), minlength=len(names))
    told = np.unique(np.concatenate([part.told for part in parts]))
    mean, sd = np.full((2, 3, len(names)), np.nan)
    for feature in told[animals[told] > 1]:
        evidence = [part.evidence(feature) for part in parts if feature in part.feature]
        pooled = hierarchy.pool(evidence, True, study.subjects[0].generator(Stream.CROSSINGS, 2))
        mean[:, feature] = pooled.mean
        sd[:, feature] = pooled.sd
    return {"feature": names, "animals": animals, "mean": mean, "sd": sd}, _of_too_few(mean[0])


def _of_too_few(means: np.ndarray) -> Iterator[Notice]:
    if count := int(np.isnan(means).sum()):
        text = "{count:,} of the {total:,} features have no mean, since too few animals or steps came near."
        yield Notice("too few animals", text, count=count, total=len(means))


def _chart(subject: Subject, table: "pd.DataFrame") -> list[Chart]:
    lines = "Lines, from the most crossed"
    return [
        features.ranked_chart(table, "crossings", "crossings", lines, "Crossings"),
        features.ranked_chart(table, "permeability", "crossings", lines, "Permeability"),
    ]


register(
    Analysis(
        "crossings",
        "Count each animal's crossings of each line, and learn how permeable it is.",
        {
            Output.TABLE: Answer(_table, (_MEETINGS,), _OF_ANIMALS, features.of_gaps),
            Output.POINTS: Answer(_listing, (_MEETINGS,), _OF_CROSSINGS, dated=("timestamp",)),
        },
        (
            *features.layer_options("lines", "Fences, roads or rivers"),
            features.buffer_option("A crossing counts once the path is so many metres past the line."),
        ),
        purpose=Purpose.WHERE,
        example="--lines fences.gpkg",
        chart=_chart,
        prepare=features.preparing("lines", "LineString", _lines),
        of_population=Answer(_learnt, (_SURVEY_ALONE,), _OF_POPULATION, across=_pooled),
    )
)
