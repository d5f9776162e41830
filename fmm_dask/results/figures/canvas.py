"""Blank figures in one style, and saving them. Nothing here touches pyplot."""

import os
import textwrap
from collections.abc import Sequence
from datetime import UTC
from typing import Any

import matplotlib
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from fmm_dask.analyses.base.charts import VERMILION
from fmm_dask.results.export.writers import atomic_output
from fmm_dask.tracks.describe import printable

WIDTH = 7.0  # inches: a journal's full page
TEXT_SIZE = 9
SMALL_SIZE = 8
_LONGEST_TITLE = 70
_NOTE_SIZE, _NOTE_WIDTH = 7, 120  # points, and characters to a line


def new_figure(height: float, rows: int = 1, columns: int = 1, **grid: Any) -> tuple[Figure, np.ndarray]:
    """A figure and its (row, column) panels."""
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False, **grid)
    for panel in panels.flat:
        style(panel)
    return figure, panels


def style(panel: Axes) -> None:
    panel.spines[["top", "right"]].set_visible(False)
    panel.tick_params(which="both", labelsize=SMALL_SIZE)
    panel.ticklabel_format(useOffset=False, scilimits=(-5, 8))
    for axis in (panel.xaxis, panel.yaxis):
        axis.label.set_fontsize(TEXT_SIZE)
        axis.get_offset_text().set_fontsize(SMALL_SIZE)


def name_figure(figure: Figure, name: str) -> None:
    """An animal's name as the title: text, never mathematics or TeX."""
    if name == "animal":  # what a file without ids calls its one track
        return
    name = printable(name)
    shown = name if len(name) <= _LONGEST_TITLE else name[: _LONGEST_TITLE - 1] + "…"
    figure.suptitle(shown, x=0.01, ha="left", fontsize=10, weight="bold", parse_math=False, usetex=False)


def add_warnings(figure: Figure, warnings: Sequence[str]) -> None:
    """Under the panels, which keep their size."""
    lines = [line for text in warnings for line in textwrap.wrap(f"Warning: {printable(text)}", _NOTE_WIDTH)]
    if lines:
        figure.set_figheight(figure.get_figheight() + 1.25 * len(lines) * _NOTE_SIZE / 72)
        plain: dict[str, Any] = {"parse_math": False, "usetex": False}
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=_NOTE_SIZE, color=VERMILION, **plain)


def legend_above(panel: Axes, handles: Sequence[Any] | None = None, columns: int = 5) -> None:
    panel.legend(
        handles=handles or panel.get_legend_handles_labels()[0],
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize=SMALL_SIZE,
        borderaxespad=0.1,
        handlelength=1.5,
        handletextpad=0.5,
        columnspacing=1.2,
    )


def show_dates(axis: Axis) -> None:
    locator = dates.AutoDateLocator(tz=UTC, minticks=3, maxticks=9)
    locator.intervald[dates.DAILY] = [1, 2, 7, 14]  # every fourth day would crowd the 29th against the 1st
    axis.set_major_locator(locator)
    axis.set_major_formatter(
        dates.ConciseDateFormatter(
            locator,
            tz=UTC,
            formats=["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"],
            zero_formats=["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
            offset_formats=["", "%Y", "%Y", "%Y", "%d %b %Y", "%d %b %Y"],
        )
    )


def plain_log_ticks(axis: Axis) -> None:
    """0.01 and 100 rather than powers of ten."""
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))
    low, high = axis.get_data_interval()
    if high < 30 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_minor_formatter(ticker.NullFormatter())


def save(figure: Figure, out: str | os.PathLike[str]) -> None:
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    with atomic_output(out) as draft, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(draft, dpi=300)
