"""Where the animal went and when it was active, as in the paper's Figure 3."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from fmm_dask.analyses.base.palette import BLUE, GREY, INK, NIGHT, SKY, VERMILION
from fmm_dask.results.backdrop import LAND, LAYER, Backdrop, Source, make_backdrop, outlines, square_about
from fmm_dask.results.figures import canvas
from fmm_dask.results.figures.content import (
    AXIS_LABELS,
    KILOMETRE,
    Activity,
    Reconstruction,
    crosses_land,
    land_of,
    map_labels,
    rhythm_labels,
)
from fmm_dask.store.stored_run import StoredAnimal
from fmm_dask.tracks.describe import length_of_time, printable

_PIXELS, _CORNERS = 1500, 50_000
_BAND: dict[str, Any] = {"color": SKY, "alpha": 0.35, "linewidth": 0, "label": "95 % interval"}


def _draw_fixes(panel: Axes, x: np.ndarray, y: np.ndarray, outliers: np.ndarray, hidden: int) -> None:
    size = float(np.clip(40 / np.sqrt(len(x)), 0.8, 2.5))
    label = f"Fixes ({hidden:,} out of view)" if hidden else "Fixes"
    panel.plot(x[~outliers], y[~outliers], "o", color=INK, markersize=size, mew=0, label=label, zorder=4)
    if outliers.any():
        panel.plot(
            x[outliers], y[outliers], "x", color=VERMILION, ms=4.5, label="Probable outliers", zorder=5
        )


def _count_outside(fixes: np.ndarray, view: np.ndarray) -> int:
    return int(((fixes < view[:, 0]) | (fixes > view[:, 1])).any(axis=1).sum())


def _map_view(animal: StoredAnimal, path: Reconstruction) -> np.ndarray:
    view = path.view(animal.track.xy / KILOMETRE)
    # A straight migration would otherwise get a map too thin to label.
    half = np.maximum(np.ptp(view, axis=1), 0.5 * np.ptp(view, axis=1).max()) / 2
    return view.mean(axis=1, keepdims=True) + np.outer(half, [-1, 1])


def map_backdrop(animal: StoredAnimal, path: Reconstruction, layers: list[Source]) -> Backdrop:
    box = square_about(KILOMETRE * _map_view(animal, path), 1.02)
    return make_backdrop(animal.track.plane, box, layers, land_of(animal), _PIXELS, _CORNERS)


def _draw_backdrop(panel: Axes, backdrop: Backdrop) -> None:
    for picture in backdrop.pictures:
        panel.imshow(
            picture, extent=tuple(backdrop.box.T.ravel() / KILOMETRE), interpolation="nearest", zorder=0
        )
    polygons, lines, points = outlines(backdrop.shapes)
    land = {"facecolor": (LAND, 0.5 if backdrop.pictures else 1), "linewidth": 0}
    layer = {"facecolor": (LAYER, 0.15), "edgecolor": LAYER, "linewidth": 0.5}
    for own, style in ((outlines(backdrop.land)[0], land), (polygons, layer)):
        if rings := [Path(ring / KILOMETRE, closed=True) for polygon in own for ring in polygon]:
            panel.add_artist(PathPatch(Path.make_compound_path(*rings), zorder=0.5, **style))  # type: ignore[arg-type]
    if lines:
        panel.add_collection(
            LineCollection([line / KILOMETRE for line in lines], colors=LAYER, lw=0.5, zorder=1)
        )
    if len(points):
        panel.plot(*points.T / KILOMETRE, "s", color=LAYER, markersize=2.5, zorder=1)
    if backdrop.key:
        handles = [Patch(color=colour, label=printable(label)) for label, colour in backdrop.key]
        key = panel.legend(handles=handles, loc="lower right", fontsize=canvas.SMALL_SIZE)
        for text in key.get_texts():
            text.set(parse_math=False, usetex=False)
        panel.add_artist(key)


def draw_map(panel: Axes, animal: StoredAnimal, path: Reconstruction) -> LineCollection:
    """Returns the mean path, whose colours are dates."""
    fixes, view = animal.track.xy / KILOMETRE, _map_view(animal, path)
    panel.add_collection(LineCollection(list(path.draws), colors=GREY, linewidths=0.35, alpha=0.25))
    clear = ~crosses_land(animal, path.mean)
    segments = list(np.stack([path.mean[:-1], path.mean[1:]], axis=1)[clear])
    mean = LineCollection(segments, cmap="viridis", linewidths=1.3, capstyle="round", zorder=3)
    mean.set_array(dates.date2num(path.times[:-1][clear]))
    panel.add_collection(mean)
    _draw_fixes(panel, fixes[:, 0], fixes[:, 1], animal.outliers, _count_outside(fixes, view))
    for index, marker, label in ((0, "^", "Start"), (-1, "s", "End")):
        panel.plot(*path.mean[index], marker, mfc="white", mec=INK, markersize=6, label=label, zorder=6)
    east, north = map_labels(animal.track.plane)
    panel.set(xlim=view[0], ylim=view[1], xlabel=east, ylabel=north, aspect="equal")
    panel.locator_params(nbins=6)
    draws = Line2D([], [], color=GREY, linewidth=0.6, label=f"{len(path.draws)} path draws")
    width, height = np.ptp(view, axis=1)
    canvas.legend_above(panel, [*panel.get_legend_handles_labels()[0], draws], 5 if width >= height else 3)
    return mean


def map_figure(animal: StoredAnimal, path: Reconstruction, backdrop: Backdrop) -> Figure:
    width, height = np.ptp(path.view(animal.track.xy / KILOMETRE), axis=1)
    figure, panels = canvas.new_figure(1.1 + 5.3 * float(np.clip(height / width, 0.5, 1.25)))
    _draw_backdrop(panels[0, 0], backdrop)
    mean = draw_map(panels[0, 0], animal, path)
    bar = figure.colorbar(mean, cax=panels[0, 0].inset_axes((1.03, 0.15, 0.025, 0.7)))
    canvas.show_dates(bar.ax.yaxis)
    bar.ax.tick_params(labelsize=canvas.SMALL_SIZE)
    bar.ax.yaxis.get_offset_text().set(fontsize=canvas.SMALL_SIZE)
    bar.set_label("Mean path, by date (UTC)", fontsize=canvas.TEXT_SIZE)
    canvas.name_figure(figure, animal.id)
    return figure


def draw_coordinate(panel: Axes, animal: StoredAnimal, path: Reconstruction, axis: int) -> None:
    fixes = animal.track.xy / KILOMETRE
    view = path.view(fixes, with_band=True)
    outliers, hidden = animal.outliers, _count_outside(fixes, view)
    _draw_fixes(panel, animal.track.times, fixes[:, axis], outliers, hidden)
    panel.plot(path.times, path.mean[:, axis], color=BLUE, linewidth=0.8, label="Mean path")
    panel.fill_between(path.times, path.lower[:, axis], path.upper[:, axis], **_BAND)
    panel.set(ylim=view[axis], ylabel=AXIS_LABELS[axis], xmargin=0.01)
    canvas.show_dates(panel.xaxis)


def coordinates_figure(animal: StoredAnimal, path: Reconstruction) -> Figure:
    figure, panels = canvas.new_figure(4.6, 2, sharex=True)
    for axis, panel in enumerate(panels[:, 0]):
        draw_coordinate(panel, animal, path, axis)
    canvas.legend_above(panels[0, 0])
    panels[1, 0].set_xlabel("Date (UTC)")
    canvas.name_figure(figure, animal.id)
    figure.align_ylabels()
    return figure


def draw_activity(panel: Axes, activity: Activity) -> None:
    mean, lower, upper = (np.append(v, v[-1]) for v in (activity.mean, activity.lower, activity.upper))
    if activity.window is None:
        panel.plot(activity.middles, activity.mean, color=BLUE, linewidth=1.3, label="Mean")
    else:
        panel.step(activity.edges, mean, where="post", color=BLUE, linewidth=0.5, label="Mean")
    panel.fill_between(activity.edges, lower, upper, step="post", **_BAND)
    if activity.window is not None:
        label = f"Running mean over {length_of_time(activity.window.total_seconds())}"
        panel.plot(activity.middles, activity.running_mean(), color=INK, linewidth=1.3, label=label)
        panel.set_yscale("log")
        canvas.plain_log_ticks(panel.yaxis)
        panel.tick_params(axis="y", which="minor", left=False)
    else:
        panel.set_ylim(0, 1.08 * max(upper.max(), mean.max()))
    panel.axhline(1, color=GREY, linewidth=0.8, linestyle="--", label="Track's average")
    panel.set(ylabel=activity.label, xlabel="Date (UTC)", xmargin=0.01)
    canvas.show_dates(panel.xaxis)
    canvas.legend_above(panel)


def activity_figure(animal: StoredAnimal) -> Figure:
    figure, panels = canvas.new_figure(3.0)
    draw_activity(panels[0, 0], Activity.of(animal))
    canvas.name_figure(figure, animal.id)
    return figure


def rhythm_figure(animal: StoredAnimal, rhythm: pd.DataFrame) -> Figure:
    figure, panels = canvas.new_figure(3.0)
    panel, edges = panels[0, 0], np.arange(25)
    for hour, light in enumerate(rhythm["daylight"]):
        if light < 1:
            panel.axvspan(hour, hour + 1, color=NIGHT, alpha=1 - light, linewidth=0, zorder=0)
    panel.plot(edges[:-1] + 0.5, rhythm["rate"], "o-", color=BLUE, linewidth=1.3, markersize=3, label="Mean")
    lower, upper = (np.append(rhythm[name], rhythm[name].iloc[-1]) for name in ("rate_lower", "rate_upper"))
    panel.fill_between(edges, lower, upper, step="post", **_BAND)
    panel.axhline(1, color=GREY, linewidth=0.8, linestyle="--", label="Track's average")
    hours, activity = rhythm_labels(rhythm)
    panel.set(xlim=(0, 24), ylim=(0, None), xticks=edges[::3], xlabel=hours, ylabel=activity)
    night = [Patch(color=NIGHT, label="Night")] * bool(rhythm["daylight"].notna().any())
    canvas.legend_above(panel, [*panel.get_legend_handles_labels()[0], *night])
    canvas.name_figure(figure, animal.id)
    return figure
