"""Visits: the time that each animal spent in each polygon of a layer, and how often it came."""

from typing import TYPE_CHECKING

import numpy as np

from fmm_dask.analyses.base import features
from fmm_dask.analyses.base.charts import Chart
from fmm_dask.analyses.base.columns import ID, Column, Values, estimated
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Draws, Statistic, usual_count
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.errors import InputError
from fmm_dask.inference.periods import gap_shares

if TYPE_CHECKING:
    import pandas as pd

    from fmm_dask.analyses.visits.stays import Areas, Stays
    from fmm_dask.geo.layers import Layer

_LIKELY = 0.5  # an entry and an exit are given if at least this share of the draws have any
_ROW = np.dtype(
    [(name, np.int32) for name in ("feature", "draw", "visits")]
    + [(name, float) for name in ("hours", "share", "gap_hours", "first_entry", "last_exit")]
)
_COLUMNS = (
    ID,
    features.FEATURE,
    estimated("hours", "The time inside, long gaps included.", "h"),
    estimated("share", "That time's share of all that was tracked."),
    estimated("visits", "The number of separate visits."),
    Column("probability", "The probability that it was ever inside."),
    estimated("first_entry", "When it was first inside, if it is likely to have been.", kind="time"),
    estimated("last_exit", "When it was last inside.", kind="time"),
    Column("gap_share", "The share of those hours that lies in long gaps between fixes."),
)


def _polygons(layer: "Layer") -> "Layer":
    import shapely

    if (shapely.get_dimensions(layer.shapes) != 2).any():
        raise InputError(
            f"{layer.name} must hold polygons, and nothing else. Give points a radius in a GIS; "
            "for lines, there is `crossings`."
        )
    return layer


def _areas(subject: Subject) -> "Areas":
    import shapely

    from fmm_dask.analyses.visits.stays import Areas
    from fmm_dask.geo.layers import numbered_parts

    groups = dict(features.grouped(subject))
    joined = [shapely.union_all(own) if len(own) > 1 else own[0] for own in groups.values()]
    polygons, group = numbered_parts(np.array(joined, object))
    feature = np.array(list(groups), int)[group]
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    return Areas(shapely.STRtree(polygons), feature, features.network_of(subject, rings, feature[polygon]))


def _stays(subject: Subject, draws: Draws) -> "Stays":
    from fmm_dask.analyses.visits.stays import stays
    from fmm_dask.model.lines import as_complex

    # Polygons were cut off beyond the box, so a path that strays further is held at its edge.
    paths = as_complex(draws.paths[..., :2].clip(*subject.option("nearby").box))
    return stays(subject.whole.once(_areas), paths, draws.times, features.buffer_of(subject))


def _edges(subject: Subject) -> tuple[np.ndarray, np.ndarray]:
    """Those of the cells and of the period, and the share of each step that lies in a long gap."""
    edges = np.union1d(subject.cells, subject.spans)
    return edges, gap_shares(subject.track, subject.clock.utc(edges))


def _of_batch(subject: Subject, draws: Draws) -> np.ndarray:
    """A `_ROW` for each feature and draw that has any time inside."""
    from fmm_dask.analyses.visits.stays import counted_parts
    from fmm_dask.model.lines import firsts

    found, (edges, in_gaps) = draws.once(_stays, subject), subject.once(_edges)
    weights = subject.shares(edges, draws) * np.diff(edges) * subject.clock.hours
    weights = np.broadcast_to(weights, (len(draws.paths), len(in_gaps)))
    hours, ends = counted_parts(found, edges, weights)
    kept = hours > 0
    feature, draw, ends = found.feature[kept], found.draw[kept], ends[kept]
    first = firsts(feature, draw)
    row = np.cumsum(first) - 1

    rows = np.zeros(first.sum(), _ROW)
    rows["feature"] = feature[first]
    rows["draw"] = draws.first + draw[first]
    rows["visits"] = np.bincount(row, firsts(found.visit[kept]))
    rows["hours"] = np.bincount(row, hours[kept])
    rows["share"] = (rows["hours"] / weights.sum(1)[draw[first]]).clip(max=1)
    rows["gap_hours"] = np.bincount(row, counted_parts(found, edges, weights * in_gaps)[0][kept])
    rows["first_entry"] = ends[first, 0]
    rows["last_exit"] = ends[np.roll(first, -1), 1]
    return rows


_INSIDE = Statistic(_of_batch)


def _instants(subject: Subject, rows: np.ndarray, name: str, likely: np.ndarray) -> np.ndarray:
    """(3, feature) over the draws that were inside at all."""
    import pandas as pd

    rows = rows[likely[rows["feature"]]]
    by_feature = pd.Series(rows[name]).groupby(rows["feature"])
    found = np.full((3, len(likely)), np.datetime64("NaT", "ns"))
    found[:, likely] = features.to_the_second(
        subject, np.array([by_feature.quantile(q) for q in features.LIMITS])
    )
    return found


def _table(subject: Subject) -> Values:
    rows, names, draws = subject[_INSIDE], subject.option("names"), usual_count(subject)
    feature = rows["feature"]
    probability = np.bincount(feature, minlength=len(names)) / draws
    values = {"feature": names, "probability": probability}
    for name in ("hours", "share", "visits"):
        values[name] = features.totals(feature, rows["draw"], rows[name], (len(names), draws))
    for name in ("first_entry", "last_exit"):
        values[name] = _instants(subject, rows, name, probability >= _LIKELY)
    return values | {"gap_share": features.share_of(feature, rows["gap_hours"], rows["hours"], len(names))}


def _chart(subject: Subject, table: "pd.DataFrame") -> list[Chart]:
    return [features.ranked_chart(table, "hours", "hours", "Areas, from the most used", "Time inside (h)")]


register(
    Analysis(
        "visits",
        "Tabulate the time that each animal spent in each polygon, and its visits.",
        {Output.TABLE: Answer(_table, (_INSIDE,), _COLUMNS, features.of_gaps)},
        (
            *features.layer_options("areas", "Polygons"),
            features.buffer_option("A visit ends once the path is so many metres outside."),
        ),
        purpose=Purpose.WHERE,
        example="--areas reserves.gpkg",
        chart=_chart,
        prepare=features.preparing("areas", "Polygon", _polygons),
    )
)
