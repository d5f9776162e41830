"""The map, and the fixes that it shares with the coordinate panels."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from bokeh.models import BoxZoomTool, ColumnDataSource, DataRange1d, PanTool, ResetTool, WheelZoomTool
from bokeh.plotting import figure

from fmm_dask.analyses.base.palette import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, VERMILION
from fmm_dask.results.backdrop import simplified
from fmm_dask.results.figures.content import KILOMETRE, broken_at_land, map_labels, spread_evenly
from fmm_dask.results.report import charts
from fmm_dask.results.report.material import Material, Room
from fmm_dask.results.summary_text import amount

_HEIGHT = 560
_MOST_RESTS = 40  # more would hide the path


class Fixes(NamedTuple):
    usual: ColumnDataSource
    outliers: ColumnDataSource
    tooltips: dict[str, str]

    @classmethod
    def of(cls, material: Material, room: Room) -> "Fixes":
        """The usual fixes are thinned to the room there is. Outliers never are."""
        animal, track = material.animal, material.animal.track
        columns = dict(zip("xy", track.xy.T / KILOMETRE, strict=True))
        tooltips = {"Fix (UTC)": "@t{%F %T}"}
        if (lonlat := track.plane.to_lonlat(track.xy)) is not None:
            columns |= {"lon": lonlat[:, 0], "lat": lonlat[:, 1]}
            tooltips["Lon, lat"] = "@lon{0.0000}, @lat{0.0000}"
        if np.isfinite(probability := animal.estimates.outlier_probability.to_numpy()).any():
            columns["p"], tooltips["Outlier probability"] = probability, "@p{0.00}"

        def source(name: str, rows: np.ndarray) -> ColumnDataSource:
            chosen = {key: values[rows] for key, values in columns.items()}
            return charts.source(name, times={"t": track.times[rows]}, **chosen)

        outliers = animal.outliers
        usual = np.flatnonzero(~outliers)
        usual = usual[spread_evenly(len(usual), room.points)]
        return cls(source("fixes", usual), source("outliers", np.flatnonzero(outliers)), tooltips)

    def draw(self, plot: figure, x: str, y: str) -> dict[str, list[Any]]:
        size = float(np.clip(70 / np.sqrt(len(self.usual.data["t"]) + 1), 1.5, 3.5))
        drawn = {"Fixes": plot.scatter(x, y, source=self.usual, size=size, color=INK, line_color=None)}
        if len(self.outliers.data["t"]):
            drawn["Probable outliers"] = plot.scatter(
                x, y, source=self.outliers, marker="x", size=9, color=VERMILION, line_width=2
            )
        charts.add_tooltips(plot, list(drawn.values()), self.tooltips)
        return {label: [renderer] for label, renderer in drawn.items()}


def _draw_contours(plot: figure, material: Material, room: Room) -> dict[str, list[Any]]:
    plane, items = material.animal.track.plane, {}
    for _, row in material.derived["contours"].sort_values("level", ascending=False).iterrows():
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


def _draw_rests(plot: figure, material: Material) -> dict[str, list[Any]]:
    bouts = material.derived["bouts"]
    rests = bouts[bouts["state"] == "rest"].nlargest(_MOST_RESTS, "duration_hours")
    if rests.empty:
        return {}
    hours = rests["duration_hours"]
    size = 5 + 19 * np.sqrt(hours / hours.max())
    x, y = material.animal.track.plane.from_user(rests[["x", "y"]].to_numpy()).T / KILOMETRE
    places = charts.source(times={"t": rests["start"]}, x=x, y=y, hours=hours, size=size)
    rings = plot.scatter("x", "y", size="size", source=places, color=PURPLE, fill_alpha=0.25, line_width=1.5)
    charts.add_tooltips(
        plot, [rings], {"Rest from": "@t{%F %H:%M}", "Hours": "@hours{0.0}"}, attachment="above"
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


def map_chart(material: Material, path: ColumnDataSource, fixes: Fixes, room: Room) -> figure:
    # Only tools that keep the two scales equal.
    wheel = WheelZoomTool(zoom_on_axis=False)
    tools = [PanTool(), BoxZoomTool(match_aspect=True), wheel, ResetTool()]
    labels = map_labels(material.animal.track.plane)
    plot = charts.blank("map", _HEIGHT, *labels, tools=tools, toolbar_location="right", match_aspect=True)
    plot.toolbar.active_scroll = wheel
    # The backdrop is a canvas beneath the plot.
    plot.update(background_fill_color=None, border_fill_color=None)
    plot.grid.visible = False
    plot.xaxis.formatter = charts.plain_numbers()
    # The first view fits these two corners alone, so a wild fix has no say in it.
    corners = plot.scatter(*material.path.view(material.animal.track.xy / KILOMETRE), alpha=0)
    plot.x_range, plot.y_range = (DataRange1d(renderers=[corners], range_padding=0) for _ in "xy")

    contours, draws = _draw_contours(plot, material, room), material.path.draws
    lines = charts.source("draws", x=charts.end_to_end(draws[..., 0]), y=charts.end_to_end(draws[..., 1]))
    drawn = plot.line("x", "y", source=lines, color=GREY, alpha=0.3, line_width=0.6)
    if material.animal.settings.barrier:
        x, y = broken_at_land(material.animal, material.path.mean).T
        path = charts.source(x=x, y=y)
    mean = plot.line("x", "y", source=path, color=BLUE, line_width=1.4, line_join="round", name="whole")
    rests = _draw_rests(plot, material)
    stretch = charts.source("stretch", x=[np.nan], y=[np.nan])  # an empty line would have no legend
    chosen = [
        plot.line(
            "x", "y", source=stretch, color=colour, line_width=width, line_join="round", line_cap="round"
        )
        for colour, width in ((INK, 5), (ORANGE, 3))
    ]
    items = fixes.draw(plot, "x", "y") | {"Mean path": [mean], f"{len(draws)} path draws": [drawn]}
    _draw_moment(plot)
    for index, marker, label in ((0, "triangle", "Start"), (-1, "square", "End")):
        x, y = material.path.mean[index]
        items[label] = [plot.scatter([x], [y], marker=marker, size=11, fill_color="white", line_color=INK)]
    charts.add_legend(plot, items | {"Time in view": chosen} | rests | contours, "below", 2)
    return plot
