"""The report's map of one animal."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from bokeh.models import (
    BoxZoomTool,
    ColumnDataSource,
    DataRange1d,
    HoverTool,
    PanTool,
    ResetTool,
    WheelZoomTool,
)
from bokeh.plotting import figure

from fmm_dask.analyses.base.charts import (
    BLUE,
    GREEN,
    GREY,
    INK,
    KILOMETRE,
    ORANGE,
    PURPLE,
    VERMILION,
    end_to_end,
)
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.base.words import amount
from fmm_dask.analyses.reconstruction import Reconstruction, fix_marks
from fmm_dask.geo.plane import Plane
from fmm_dask.results.backdrop import simplified
from fmm_dask.results.map_content import broken_at_land, map_labels
from fmm_dask.results.report import charts
from fmm_dask.results.report.room import Room

_HEIGHT = 560
_MOST_RESTS = 40  # more would hide the path


def _draw_contours(plot: figure, plane: Plane, contours: pd.DataFrame, room: Room) -> dict[str, list[Any]]:
    items = {}
    for _, row in contours.sort_values("level", ascending=False).iterrows():
        outline = simplified(
            shapely.transform(row.geometry, plane.from_user), row.cell_size_m / 2, 2 * room.points
        )
        polygons = [
            [(shapely.get_coordinates(ring) / KILOMETRE).round(4) for ring in shapely.get_rings(part)]
            for part in shapely.get_parts(outline)
            if not part.is_empty
        ]
        xs, ys = ([[[ring[:, axis].tolist() for ring in rings] for rings in polygons]] for axis in (0, 1))
        core = row.level <= 0.5
        area = plot.multi_polygons(xs, ys, color=GREEN, fill_alpha=0.5 if core else 0.13, line_alpha=0.45)
        items[f"{100 * row.level:.0f} % occurrence, {amount(row.area_km2)} km²"] = [area]
    return items


def _draw_rests(plot: figure, plane: Plane, bouts: pd.DataFrame) -> dict[str, list[Any]]:
    rests = bouts[bouts["state"] == "rest"].nlargest(_MOST_RESTS, "duration_hours")
    if rests.empty:
        return {}
    hours = rests["duration_hours"]
    size = 5 + 19 * np.sqrt(hours / hours.max())
    x, y = plane.from_user(rests[["x", "y"]].to_numpy()).T / KILOMETRE
    places = charts.source(t=rests["start"].to_numpy("datetime64[ns]"), x=x, y=y, hours=hours, size=size)
    rings = plot.scatter("x", "y", size="size", source=places, color=PURPLE, fill_alpha=0.25, line_width=1.5)
    tips = [("Rest from", "@t{%F %H:%M}"), ("Hours", "@hours{0.0}")]
    plot.add_tools(
        HoverTool(
            renderers=[rings], tooltips=tips, formatters={"@t": "datetime"}, visible=False, attachment="above"
        )
    )
    return {"Longest rests": [rings]}


def _draw_moment(plot: figure) -> None:
    """What the page moves as it plays the path."""
    nowhere: dict[str, Any] = {"x": [np.nan], "y": [np.nan]}
    now = charts.source("now", **nowhere, width=[np.nan], height=[np.nan])
    plot.line("x", "y", source=charts.source("trail", **nowhere), color=VERMILION, line_width=2.5)
    plot.ellipse("x", "y", "width", "height", source=now, color=VERMILION, fill_alpha=0.2)
    plot.scatter("x", "y", source=charts.source("maybe", **nowhere), color=VERMILION, size=4)
    plot.scatter("x", "y", source=now, size=10, fill_color=VERMILION, line_color="white")


def map_chart(
    subject: Subject,
    found: Reconstruction,
    tables: dict[str, pd.DataFrame],
    path: ColumnDataSource,
    sources: charts.Sources,
    room: Room,
) -> figure:
    plane, fixes = subject.track.plane, subject.track.xy / KILOMETRE
    # Only tools that keep the two scales equal.
    wheel = WheelZoomTool(zoom_on_axis=False)
    tools = [PanTool(), BoxZoomTool(match_aspect=True), wheel, ResetTool()]
    labels = map_labels(plane)
    plot = charts.blank("map", _HEIGHT, *labels, tools=tools, toolbar_location="right", match_aspect=True)
    plot.toolbar.active_scroll = wheel
    # The backdrop is a canvas beneath the plot.
    plot.update(background_fill_color=None, border_fill_color=None)
    plot.grid.visible = False
    # The first view fits these two corners alone, so a wild fix has no say in it.
    corners = plot.scatter(*found.view(fixes), alpha=0)
    plot.x_range, plot.y_range = (DataRange1d(renderers=[corners], range_padding=0) for _ in "xy")

    contours, draws = _draw_contours(plot, plane, tables["contours"], room), found.draws
    lines = charts.source("draws", x=end_to_end(draws[..., 0]), y=end_to_end(draws[..., 1]))
    drawn = plot.line("x", "y", source=lines, color=GREY, alpha=0.3, line_width=0.6)
    if subject.animal.settings.barrier:
        x, y = broken_at_land(subject.animal, found.mean).T
        path = charts.source(x=x, y=y)
    mean = plot.line("x", "y", source=path, color=BLUE, line_width=1.4, line_join="round", name="whole")
    rests = _draw_rests(plot, plane, tables["bouts"])
    stretch = charts.source("stretch", x=[np.nan], y=[np.nan])  # an empty line would have no legend
    chosen = [
        plot.line(
            "x", "y", source=stretch, color=colour, line_width=width, line_join="round", line_cap="round"
        )
        for colour, width in ((INK, 5), (ORANGE, 3))
    ]
    marks = fix_marks(subject, fixes[:, 0], fixes[:, 1])
    items = {mark.label: [charts.draw_mark(plot, mark, sources, room.points)] for mark in marks}
    items |= {"Mean path": [mean], f"{len(draws)} path draws": [drawn]}
    _draw_moment(plot)
    for index, marker, label in ((0, "triangle", "Start"), (-1, "square", "End")):
        x, y = found.mean[index]
        items[label] = [plot.scatter([x], [y], marker=marker, size=11, fill_color="white", line_color=INK)]
    charts.add_legend(plot, items | {"Time in view": chosen} | rests | contours, "below", 2)
    return plot
