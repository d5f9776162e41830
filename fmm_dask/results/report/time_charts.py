"""The panels that share one time axis."""

from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import (
    BoxZoomTool,
    ColumnDataSource,
    DataRange1d,
    DatetimeTickFormatter,
    PanTool,
    Range1d,
    ResetTool,
    WheelZoomTool,
)
from bokeh.plotting import figure
from bokeh.transform import linear_cmap

from fmm_dask.analyses.base.palette import BLUE, GREY, INK, NIGHT, PURPLE, SKY
from fmm_dask.results.figures.content import AXIS_LABELS, KILOMETRE, Activity, rhythm_labels, spread_evenly
from fmm_dask.results.report import charts
from fmm_dask.results.report.map_chart import Fixes
from fmm_dask.results.report.material import Material, Room
from fmm_dask.tracks.describe import length_of_time

KM_H_PER_M_S = 3.6
_BAND: dict[str, Any] = {"color": SKY, "alpha": 0.33}


def time_range(material: Material) -> Range1d:
    first, last = charts.milliseconds(material.animal.track.times[[0, -1]])
    return Range1d(start=first, end=last, bounds=(first, last), name="time")


def _panel(name: str, label: str, time: Range1d, height: int = 160, **options: Any) -> figure:
    zoom = BoxZoomTool(dimensions="width")
    tools = [zoom, PanTool(dimensions="width"), WheelZoomTool(dimensions="width"), ResetTool()]
    plot = charts.blank(
        name,
        height,
        "",
        label,
        x_range=time,
        x_axis_type="datetime",
        tools=tools,
        toolbar_location="right",
        **options,
    )
    plot.toolbar.active_drag, plot.toolbar.autohide = zoom, True
    clock = "%d %b %H:%M"
    plot.xaxis.formatter = DatetimeTickFormatter(
        years="%Y",
        months="%b %Y",
        days="%d %b",
        hours=clock,
        hourmin=clock,
        minutes="%H:%M",
        minsec="%T",
        seconds="%T",
    )
    return plot


def coordinate_charts(
    material: Material, path: ColumnDataSource, fixes: Fixes, time: Range1d
) -> list[figure]:
    view = material.path.view(material.animal.track.xy / KILOMETRE, with_band=True)
    plots: list[figure] = []
    for axis, name, label, limits in zip("xy", ("easting", "northing"), AXIS_LABELS, view, strict=True):
        plot = _panel(name, label, time, y_range=tuple(limits))
        band = plot.varea("t", f"{axis}_lower", f"{axis}_upper", source=path, **_BAND)
        mean = plot.line("t", axis, source=path, color=BLUE, line_width=1.2)
        fixes.draw(plot, "t", axis)
        if not plots:
            charts.add_legend(plot, {"Mean path": [mean], "95 % interval": [band]})
        plots.append(plot)
    return plots


def _steps(edges: np.ndarray, most: int, **columns: Any) -> ColumnDataSource:
    """Values that hold from one edge to the next. With too many, an even sample stands for the rest."""
    kept = spread_evenly(len(edges) - 1, most)
    values = {name: np.asarray(column)[np.append(kept, kept[-1])] for name, column in columns.items()}
    return charts.source(times={"t": edges[np.append(kept, -1)]}, **values)


def _draw_steps(plot: figure, steps: ColumnDataSource, unit: str) -> tuple[Any, Any]:
    band = plot.varea_step("t", "lower", "upper", source=steps, step_mode="after", **_BAND)
    line = plot.step("t", "value", source=steps, mode="after", color=BLUE, line_width=0.9)
    # Steps cannot be hovered over, so an unseen line carries the tooltips.
    unseen = plot.line("t", "value", source=steps, alpha=0)
    shown = "@value{0.0[000]} (@lower{0.0[000]} to @upper{0.0[000]})"
    charts.add_tooltips(
        plot, [unseen], {"From": "@t{%F %H:%M}", unit: shown}, mode="vline", line_policy="prev"
    )
    return line, band


def activity_chart(material: Material, time: Range1d, room: Room) -> figure:
    activity, bouts = Activity.of(material.animal), material.derived["bouts"]
    scale = "linear" if activity.window is None else "log"
    plot = _panel("activity", activity.label, time, 200, y_axis_type=scale)
    smooth = {} if activity.window is None else {"smooth": activity.running_mean()}
    steps = _steps(
        activity.edges, room.points, value=activity.mean, lower=activity.lower, upper=activity.upper, **smooth
    )
    items = {"Mean": [_draw_steps(plot, steps, "Activity")[0]]}
    if activity.window is not None:
        label = f"Running mean over {length_of_time(activity.window.total_seconds())}"
        items[label] = [plot.line("t", "smooth", source=steps, color=INK, line_width=1.8)]
    plot.hspan(y=[1], line_color=GREY, line_dash="dashed")

    # A strip under the data holds the rests.
    rates, heights = np.array([activity.lower, activity.mean, activity.upper]), np.array([-0.12, -0.04, 1.05])
    low, high = rates.min(), rates.max()
    bottom, top, ceiling = high * heights if scale == "linear" else low * max(high / low, 2) ** heights
    plot.y_range = Range1d(start=bottom, end=ceiling)
    rests = bouts[bouts["state"] == "rest"].nlargest(room.points, "duration_hours")
    if len(rests):
        strips = charts.source(times={"t": rests["start"], "end": rests["end"]})
        items["Rests"] = [plot.quad("t", "end", top, bottom, source=strips, color=PURPLE, line_color=None)]
    charts.add_legend(plot, items)
    plot.xaxis.axis_label = "Date (UTC)"
    return plot


def speed_chart(speed: pd.DataFrame, time: Range1d, room: Room) -> figure:
    edges = pd.concat([speed["start"], speed["end"].tail(1)]).to_numpy("datetime64[ns]")
    value, lower, upper = (speed[f"speed_m_s{part}"] * KM_H_PER_M_S for part in ("", "_lower", "_upper"))
    # The limit in one long gap can be thirty times any speed, and would flatten the rest.
    top = 1.05 * max(value.max(), min(upper.max(), 2 * upper.quantile(0.95))) or 1.0
    # A strip under the data marks the unresolved steps.
    floor, strip = (0, 0) if speed["resolved"].all() else (-0.08 * top, -0.02 * top)
    plot = _panel("speed", "Speed (km/h)", time, y_range=Range1d(start=floor, end=top))
    unresolved = np.where(speed["resolved"], floor, strip)
    steps = _steps(edges, room.points, value=value, lower=lower, upper=upper, unresolved=unresolved)
    line, band = _draw_steps(plot, steps, "km/h")
    items = {f"Over {length_of_time(speed['interval_seconds'].iloc[0])}": [line], "95 % interval": [band]}
    if not speed["resolved"].all():
        marks = plot.varea_step("t", floor, "unresolved", source=steps, step_mode="after", color=GREY)
        items["Too few fixes to resolve"] = [marks]
    charts.add_legend(plot, items)
    return plot


def rhythm_chart(rhythm: pd.DataFrame) -> figure:
    top = 1.1 * np.nanmax(np.append(rhythm["rate_upper"], 1))
    plot = charts.blank("rhythm", 200, *rhythm_labels(rhythm), x_range=(0, 24), y_range=(0, top))
    plot.xaxis.ticker = list(range(0, 25, 3))  # type: ignore[assignment]
    hour, rates = rhythm["hour"], {name: rhythm[name] for name in ("rate", "rate_lower", "rate_upper")}
    hours = charts.source(
        hour=hour, middle=hour + 0.5, end=hour + 1, dark=1 - rhythm["daylight"].fillna(1), **rates
    )
    night = plot.quad("hour", "end", top, 0, source=hours, color=NIGHT, alpha="dark", line_color=None)
    band = plot.quad("hour", "end", "rate_upper", "rate_lower", source=hours, line_color=None, **_BAND)
    mean = plot.line("middle", "rate", source=hours, color=BLUE, line_width=1.8)
    plot.hspan(y=[1], line_color=GREY, line_dash="dashed")
    shown = "@rate{0.00} (@rate_lower{0.00} to @rate_upper{0.00})"
    charts.add_tooltips(plot, [band], {"From hour": "@hour{0}", "Activity": shown})
    items: dict[str, list] = {"Mean": [mean], "95 % interval": [band]}
    charts.add_legend(plot, items | ({"Night": [night]} if rhythm["daylight"].notna().any() else {}))
    return plot


def daily_charts(material: Material, time: Range1d) -> list[figure]:
    days = material.derived["distance"]
    ends = material.animal.track.times[0] + pd.to_timedelta(days["hours"].cumsum(), unit="h").to_numpy()
    lengths = pd.to_timedelta(days["hours"], unit="h").to_numpy()
    columns = {name: days[name] for name in days if "_km" in name and days[name].notna().all()}
    opacity = np.where(days["hours"] < 23.99, 0.3, 0.85)
    times = {
        "t": ends - lengths / 2,
        "left": ends - 0.94 * lengths,
        "right": ends - 0.06 * lengths,
        "end": ends,
    }
    source = charts.source(
        times=times,
        hours=days["hours"],
        opacity=opacity,
        resolved=days["resolved"],
        **columns,
    )

    def shown(name: str) -> str:
        return f"@{name}{{0.0[0]}} (@{name}_lower{{0.0[0]}} to @{name}_upper{{0.0[0]}})"

    distance = _panel("distance", "Distance per day (km)", time, y_range=DataRange1d(start=0))
    colour = linear_cmap("resolved", [GREY, SKY], 0, 1)
    bars = distance.quad(
        "left", "right", "distance_km", 0, source=source, color=colour, alpha="opacity", line_color=None
    )
    distance.segment(
        "t", "distance_km_lower", "t", "distance_km_upper", source=source, color=INK, line_width=0.8
    )
    tips, dot = (
        {"Day": "@t{%F}", "Hours": "@hours{0.[0]}", "In steps, km": shown("distance_km")},
        4 if len(days) < 200 else 1,
    )
    if material.has_path_length:
        distance.scatter("t", "path_length_km", source=source, color=PURPLE, size=dot)
        tips["Path length, km"] = shown("path_length_km")
    charts.add_tooltips(distance, [bars], tips)

    name = "net_displacement_km"
    net = _panel("displacement", "Net displacement (km)", time, y_range=DataRange1d(start=0))
    net.segment("end", f"{name}_lower", "end", f"{name}_upper", source=source, color=INK, line_width=0.8)
    net.line("end", name, source=source, color=BLUE, line_width=1.2)
    points = net.scatter("end", name, source=source, color=BLUE, size=dot)
    charts.add_tooltips(net, [points], {"At": "@end{%F %H:%M}", "km": shown(name)})
    net.xaxis.axis_label = "Date (UTC)"
    return [distance, net]
