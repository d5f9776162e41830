"""Where the animal went, as in the paper's Figure 3."""

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from fmm_dask.analyses.base.charts import GREY, INK, KILOMETRE
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.reconstruction import Reconstruction, count_outside, fix_marks
from fmm_dask.results.backdrop import LAND, LAYER, Backdrop, Source, make_backdrop, outlines, square_about
from fmm_dask.results.figures import canvas
from fmm_dask.results.figures.charts import draw_mark
from fmm_dask.results.map_content import crosses_land, land_of, map_labels
from fmm_dask.store.stored_run import StoredAnimal
from fmm_dask.tracks.describe import printable

_PIXELS, _CORNERS = 1500, 50_000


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


def _draw_path(panel: Axes, subject: Subject, path: Reconstruction) -> LineCollection:
    """Returns the mean path, whose colours are dates."""
    animal = subject.animal
    fixes, view = animal.track.xy / KILOMETRE, _map_view(animal, path)
    panel.add_collection(LineCollection(list(path.draws), colors=GREY, linewidths=0.35, alpha=0.25))
    clear = ~crosses_land(animal, path.mean)
    segments = list(np.stack([path.mean[:-1], path.mean[1:]], axis=1)[clear])
    mean = LineCollection(segments, cmap="viridis", linewidths=1.3, capstyle="round", zorder=3)
    mean.set_array(dates.date2num(path.times[:-1][clear]))
    panel.add_collection(mean)
    for mark in fix_marks(subject, fixes[:, 0], fixes[:, 1], count_outside(fixes, view)):
        draw_mark(panel, mark)
    for index, marker, label in ((0, "^", "Start"), (-1, "s", "End")):
        panel.plot(*path.mean[index], marker, mfc="white", mec=INK, markersize=6, label=label, zorder=6)
    east, north = map_labels(animal.track.plane)
    panel.set(xlim=view[0], ylim=view[1], xlabel=east, ylabel=north, aspect="equal")
    panel.locator_params(nbins=6)
    draws = Line2D([], [], color=GREY, linewidth=0.6, label=f"{len(path.draws)} path draws")
    width, height = np.ptp(view, axis=1)
    canvas.legend_above(panel, [*panel.get_legend_handles_labels()[0], draws], 5 if width >= height else 3)
    return mean


def map_figure(subject: Subject, path: Reconstruction, backdrop: Backdrop) -> Figure:
    width, height = np.ptp(path.view(subject.track.xy / KILOMETRE), axis=1)
    figure, panels = canvas.new_figure(1.1 + 5.3 * float(np.clip(height / width, 0.5, 1.25)))
    _draw_backdrop(panels[0, 0], backdrop)
    mean = _draw_path(panels[0, 0], subject, path)
    bar = figure.colorbar(mean, cax=panels[0, 0].inset_axes((1.03, 0.15, 0.025, 0.7)))
    canvas.show_dates(bar.ax.yaxis)
    bar.ax.tick_params(labelsize=canvas.SMALL_SIZE)
    bar.ax.yaxis.get_offset_text().set(fontsize=canvas.SMALL_SIZE)
    bar.set_label("Mean path, by date (UTC)", fontsize=canvas.TEXT_SIZE)
    return figure
