"""Any chart, drawn by Matplotlib."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from fmm_dask.analyses.base.charts import Chart, Mark
from fmm_dask.results.figures import canvas


def _outline(periods: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of values that hold from each period's start to its end."""
    return periods.T.ravel(), values.repeat(2, axis=-1)


def draw_mark(panel: Axes, mark: Mark, strip: tuple[float, float] = (0, 0)) -> None:
    style: dict[str, Any] = {"color": mark.colour, "alpha": mark.opacity, "label": mark.label or None}
    if mark.shape in ("bars", "shade", "strip"):
        colours = to_rgba_array(mark.colour, mark.opacity)  # type: ignore[arg-type]
        style = {"color": colours, "label": style["label"], "linewidth": 0, "align": "edge"}
        if mark.shape == "shade":  # as high as the panel, and behind the data
            style |= {"transform": panel.get_xaxis_transform(), "zorder": 0}
        bottom, top = strip if mark.shape == "strip" else (0, 1)
        panel.bar(
            mark.x[0],
            mark.y if mark.shape == "bars" else top - bottom,
            mark.x[1] - mark.x[0],
            bottom,
            **style,
        )
        return
    x, y = _outline(mark.x, mark.y) if mark.x.ndim == 2 else (mark.x, mark.y)
    if mark.shape == "line":
        panel.plot(x, y, linewidth=mark.size, **style)
    elif mark.shape == "points":
        panel.plot(x, y, "o", markersize=mark.size, markeredgewidth=0, zorder=4, **style)
    elif mark.shape == "crosses":
        panel.plot(x, y, "x", markersize=mark.size, zorder=5, **style)
    elif mark.shape == "band":
        panel.fill_between(x, *y, linewidth=0, **style)
    elif mark.shape == "whiskers":
        panel.vlines(x, *y, linewidth=mark.size, **style)
    else:
        panel.axhline(y[0], linewidth=mark.size, linestyle="--", **style)


def _draw(panel: Axes, chart: Chart, label_letters: int) -> None:
    limits, strip = chart.heights()
    for mark in chart.marks:
        draw_mark(panel, mark, strip)
    panel.set(ylabel=textwrap.fill(chart.y_label, label_letters), xmargin=0.01)
    if chart.log_y:
        panel.set_yscale("log")
        canvas.plain_log_ticks(panel.yaxis)
    if chart.log_x:
        panel.set_xscale("log")
        canvas.plain_log_ticks(panel.xaxis)
    if chart.over_time:
        canvas.show_dates(panel.xaxis)
    if chart.x_ticks:
        panel.set(xticks=chart.x_ticks, xlim=(chart.x_ticks[0], chart.x_ticks[-1]))
    if limits:
        panel.set_ylim(limits)


def charts_figure(charts: Sequence[Chart]) -> Figure:
    """One above another, on one axis. A legend stands wherever the labels change."""
    height = 1.9 if len(charts) < 3 else 1.25
    figure, panels = canvas.new_figure(1.0 + height * max(len(charts), 1), max(len(charts), 1), sharex=True)
    if not charts:
        panels[0, 0].text(
            0.5, 0.5, "Too few fixes to draw this", ha="center", transform=panels[0, 0].transAxes
        )
        return figure
    before: list[str] = []
    for panel, chart in zip(panels[:, 0], charts, strict=True):
        _draw(panel, chart, round(13 * height))
        if (labels := [mark.label for mark in chart.marks if mark.label]) and labels != before:
            canvas.legend_above(panel, columns=6)
        before = labels
    panels[-1, 0].set_xlabel(charts[-1].x_label)
    figure.align_ylabels()
    return figure
