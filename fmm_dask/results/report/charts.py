"""Blank Bokeh plots in one style, and compact data for them.

No text from a user's file is ever given to Bokeh, which would read `$$..$$` and `@{..}` in it as code.
"""

from typing import Any, cast

import numpy as np
from bokeh.models import (
    ColumnDataSource,
    ContinuousTicker,
    HoverTool,
    NumeralTickFormatter,
    PrintfTickFormatter,
)
from bokeh.models.annotations.legends import Legend
from bokeh.plotting import figure

from fmm_dask.analyses.base.palette import INK

_TEXT_SIZE = "12px"
_SINGLE_PRECISION = 2.0**-24
_STEPS_IN_RANGE = 10_000


def milliseconds(times: Any) -> np.ndarray:
    return np.asarray(times, dtype="datetime64[ns]").astype(np.int64) / 1e6


def _compact(values: Any) -> np.ndarray:
    """Single precision, unless that would show as steps, as for a collar that barely moves."""
    values = np.asarray(values, dtype=float)
    finite = values[np.isfinite(values)]
    if len(finite) and np.abs(finite).max() * _SINGLE_PRECISION * _STEPS_IN_RANGE > np.ptp(finite):
        return values
    return values.astype(np.float32)


def source(
    name: str | None = None, *, times: dict[str, Any] | None = None, **columns: Any
) -> ColumnDataSource:
    data: dict[str, Any] = {key: milliseconds(values) for key, values in (times or {}).items()}
    return ColumnDataSource(data | {key: _compact(values) for key, values in columns.items()}, name=name)


def end_to_end(rows: np.ndarray) -> np.ndarray:
    """The rows as one line, with a break after each."""
    return np.column_stack([rows, np.full(len(rows), np.nan)]).ravel()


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
    for axis in plot.axis:
        axis.update(
            axis_label_text_font_style="normal",
            axis_label_text_font_size=_TEXT_SIZE,
            axis_label_text_color=INK,
            axis_line_color="#999999",
            major_tick_line_color="#999999",
            minor_tick_line_color=None,
            major_tick_in=0,
        )
    plot.yaxis.formatter = plain_numbers(options.get("y_axis_type") == "log")
    cast(ContinuousTicker, plot.yaxis[0].ticker).desired_num_ticks = 4 if height < 200 else 6
    return plot


def plain_numbers(logarithmic: bool = False) -> Any:
    return PrintfTickFormatter(format="%f") if logarithmic else NumeralTickFormatter(format="0.[0000]")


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


def add_tooltips(plot: figure, renderers: list[Any], rows: dict[str, str], **options: Any) -> None:
    """A column `t` or `end` may be shown as a date, with a format such as `@t{%F}`."""
    dates: Any = {"@t": "datetime", "@end": "datetime"}
    tool = HoverTool(
        renderers=renderers, tooltips=list(rows.items()), formatters=dates, visible=False, **options
    )
    if "limit" in tool.properties():  # a kill site stacks dozens of fixes; older Bokeh lists them all
        tool.update(limit=3)
    plot.add_tools(tool)
