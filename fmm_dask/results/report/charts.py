"""Any chart, drawn by Bokeh, with compact data.

No text from a user's file is ever given to Bokeh, which would read `$$..$$` and `@{..}` in it as code.
"""

from typing import Any, cast

import numpy as np
from bokeh import models
from bokeh.models.annotations.legends import Legend
from bokeh.plotting import figure

from fmm_dask.analyses.base.charts import INK, Chart, Mark, spread_evenly

_TEXT_SIZE = "12px"
_PIXELS_PER_POINT = 1.4
_SINGLE_PRECISION = 2.0**-24
_STEPS_IN_RANGE = 10_000
_CLOCK = "%d %b %H:%M"
_DATES = {"years": "%Y", "months": "%b %Y", "days": "%d %b", "hours": _CLOCK, "hourmin": _CLOCK}
_DATES |= {"minutes": "%H:%M", "minsec": "%T", "seconds": "%T"}


def milliseconds(times: Any) -> np.ndarray:
    return np.asarray(times, dtype="datetime64[ns]").astype(np.int64) / 1e6


def _compact(values: Any) -> np.ndarray:
    """Single precision, unless that would show as steps, as for a collar that barely moves."""
    if np.asarray(values).dtype.kind == "M":
        return milliseconds(values)
    values = np.asarray(values, dtype=float)
    finite = values[np.isfinite(values)]
    if len(finite) and np.abs(finite).max() * _SINGLE_PRECISION * _STEPS_IN_RANGE > np.ptp(finite):
        return values
    return values.astype(np.float32)


def source(name: str | None = None, **columns: Any) -> models.ColumnDataSource:
    return models.ColumnDataSource({key: _compact(values) for key, values in columns.items()}, name=name)


class Sources:
    """The data of one page. Series that have a column in common share it, which keeps the file small."""

    def __init__(self, *known: models.ColumnDataSource) -> None:
        self._known = list(known)

    def holding(self, columns: list[np.ndarray]) -> tuple[models.ColumnDataSource, list[str]]:
        """A source, and the names of these columns in it."""
        columns = list(map(_compact, columns))
        sharing = (one for one in self._known if any(self._name(one, column) for column in columns))
        if (found := next(sharing, None)) is None:
            self._known.append(found := source())
        for column in columns:
            if not self._name(found, column):
                found.data[f"c{len(found.data)}"] = column
        return found, [self._name(found, column) for column in columns]

    @staticmethod
    def _name(holder: models.ColumnDataSource, column: np.ndarray) -> str:
        alike = (name for name, own in holder.data.items() if np.array_equal(own, column, equal_nan=True))
        return next(alike, "")


def blank(name: str, height: int, x_label: str, y_label: str, **options: Any) -> figure:
    """`name` is that of the plot's place in the page."""
    options = {"tools": "", "toolbar_location": None} | options
    plot = figure(
        name=name,
        frame_height=height,
        sizing_mode="stretch_width",
        x_axis_label=x_label,
        y_axis_label=y_label,
        # Fixed, so that stacked plots line up, and longer tick labels do not squeeze the map.
        min_border_left=88,
        min_border_right=32,
        outline_line_color="#dddddd",
        **options,
    )
    plot.toolbar.logo = None
    plot.grid.grid_line_color = "#f0f0f0"
    for axis, scale in zip(plot.axis, ("x_axis_type", "y_axis_type"), strict=True):
        axis.update(
            axis_label_text_font_style="normal",
            axis_label_text_font_size=_TEXT_SIZE,
            axis_label_text_color=INK,
            axis_line_color="#999999",
            major_tick_line_color="#999999",
            minor_tick_line_color=None,
            major_tick_in=0,
            formatter=_formatter(options.get(scale)),
        )
    cast(models.ContinuousTicker, plot.yaxis[0].ticker).desired_num_ticks = 4 if height < 200 else 6
    return plot


def _formatter(scale: str | None) -> Any:
    if scale == "datetime":
        return models.DatetimeTickFormatter(**_DATES)  # type: ignore[arg-type]
    if scale == "log":
        return models.PrintfTickFormatter(format="%f")
    return models.NumeralTickFormatter(format="0.[0000]")


def add_legend(plot: figure, items: dict[str, list[Any]], side: str = "above", columns: Any = "auto") -> None:
    """Clicking an item hides it."""
    legend = Legend(
        items=list(items.items()),
        orientation="horizontal",
        ncols=columns,
        location="left",
        click_policy="hide",
        label_text_font_size=_TEXT_SIZE,
        border_line_color=None,
        margin=0,
        padding=2,  # type: ignore[arg-type]
        spacing=10 if side == "above" else 5,
    )
    plot.add_layout(legend, side)  # type: ignore[arg-type]


def _add_tips(plot: figure, renderer: Any, mark: Mark, names: list[str]) -> None:
    rows, dates, unused = [], {}, iter(names)
    for label, values in mark.tips.items():
        own = [f"@{next(unused)}" for _ in np.atleast_2d(values)]
        if values.dtype.kind == "M":
            dates[own[0]] = "datetime"
            rows.append((label, own[0] + ("{%F}" if values.dtype == "datetime64[D]" else "{%F %T}")))
        else:
            shown = [name + "{0.[0000]}" for name in own]
            rows.append((label, "{} ({} to {})".format(*shown) if len(own) == 3 else shown[0]))
    options: dict[str, Any] = {"mode": "vline", "line_policy": "prev"} if mark.shape == "line" else {}
    tool = models.HoverTool(renderers=[renderer], tooltips=rows, formatters=dates, visible=False, **options)  # type: ignore[arg-type]
    if "limit" in tool.properties():  # a kill site stacks dozens of fixes; older Bokeh lists them all
        tool.update(limit=3)
    plot.add_tools(tool)


def draw_mark(plot: Any, mark: Mark, sources: Sources, most: int, heights: Any = (0, 0)) -> Any:
    """Of a long series, `most` even points stand for the rest, but every cross is kept.

    `heights` are the bottom and top of a strip or a shade.
    """
    size = _PIXELS_PER_POINT * mark.size
    if mark.shape == "rule":
        return plot.hspan(y=list(mark.y), line_color=mark.colour, line_dash="dashed")
    count = mark.x.shape[-1]
    kept = spread_evenly(count, count if mark.shape == "crosses" or np.isnan(mark.x).any() else most)
    xs, stepped = list(np.atleast_2d(mark.x)[:, kept]), mark.x.ndim == 2 and mark.shape in ("line", "band")
    if stepped:  # a step lasts until the next x
        xs, kept = [np.append(xs[0], xs[1][-1])], np.append(kept, kept[-1])
    ys, tips = (
        [row[kept] for values in own for row in np.atleast_2d(values) if len(row)]
        for own in ([mark.y], mark.tips.values())
    )
    opacities = [np.asarray(mark.opacity)[kept]] if np.ndim(mark.opacity) else []
    data, names = sources.holding([*xs, *ys, *tips, *opacities])
    places, names = names[: len(xs + ys)], names[len(xs + ys) :]
    style: dict[str, Any] = {
        "source": data,
        "color": mark.colour,
        "alpha": names[-1] if opacities else mark.opacity,
    }
    drawn: Any
    if mark.shape == "line":
        drawn = (plot.step if stepped else plot.line)(*places, line_width=size, **style)
    elif mark.shape == "band":
        drawn = (plot.varea_step if stepped else plot.varea)(*places, **style)
    elif mark.shape == "points":
        drawn = plot.scatter(*places, size=size, line_color=None, **style)
    elif mark.shape == "crosses":
        drawn = plot.scatter(*places, marker="x", size=size, line_width=2, **style)
    elif mark.shape == "whiskers":
        drawn = plot.segment(places[0], places[1], places[0], places[2], line_width=size, **style)
    else:
        top, bottom = (places[2], 0) if mark.shape == "bars" else heights[::-1]
        level = "underlay" if mark.shape == "shade" else "glyph"
        drawn = plot.quad(*places[:2], top, bottom, line_color=None, level=level, **style)
    if stepped:
        drawn.glyph.update(**{"mode" if mark.shape == "line" else "step_mode": "after"})
    if mark.tips:  # steps cannot be hovered over, so an unseen line carries theirs
        _add_tips(plot, plot.line(*places[:2], source=data, alpha=0) if stepped else drawn, mark, names)
    return drawn


def draw_chart(
    chart: Chart, sources: Sources, time: models.Range1d, most: int, legend: bool = True
) -> figure:
    """All the charts over time share the axis `time`."""
    limits, strip = chart.heights()
    options: dict[str, Any] = {"x_axis_type": "log" if chart.log_x else "linear"}
    options["y_axis_type"] = "log" if chart.log_y else "linear"
    if limits:
        options["y_range"] = limits
    if chart.x_ticks:
        options["x_range"] = chart.x_ticks[0], chart.x_ticks[-1]
    if chart.over_time:
        zoom = models.BoxZoomTool(dimensions="width")
        moves = [models.PanTool(dimensions="width"), models.WheelZoomTool(dimensions="width")]
        options |= {"x_range": time, "x_axis_type": "datetime", "toolbar_location": "right"}
        options |= {"tools": [zoom, *moves, models.ResetTool()], "active_drag": zoom}
    plot = blank(chart.name, 165 if chart.over_time else 185, chart.x_label, chart.y_label, **options)
    plot.toolbar.autohide = True
    if chart.x_ticks:
        plot.xaxis.ticker = list(chart.x_ticks)  # type: ignore[assignment]
    items = {}
    for mark in sorted(chart.marks, key=lambda mark: mark.shape != "band"):
        items[mark.label] = [draw_mark(plot, mark, sources, most, limits if mark.shape == "shade" else strip)]
    if legend and (labels := [mark.label for mark in chart.marks if mark.label and mark.shape != "rule"]):
        add_legend(plot, {label: items[label] for label in labels})
    return plot
