"""The spells that paths spend inside polygons, from where they meet the outlines."""

from typing import NamedTuple

import numpy as np
import shapely

from fmm_dask.model import lines
from fmm_dask.model.lines import Network, firsts


class Areas(NamedTuple):
    polygons: shapely.STRtree  # those of one feature do not overlap
    feature: np.ndarray  # (polygon,)
    outlines: Network


class Stays(NamedTuple):
    """In order of feature, draw and time."""

    feature: np.ndarray
    draw: np.ndarray
    times: np.ndarray  # (stay, 2) of the entry and the exit
    visit: np.ndarray  # its number. Stays are one visit until the path gets a buffer outside.


def stays(areas: Areas, paths: np.ndarray, times: np.ndarray, buffer: float) -> Stays:
    """Of (draw, time) complex paths. One that starts or ends inside enters or leaves then."""
    met = lines.meetings(areas.outlines, paths[:, :-1], paths[:, 1:])
    lines.mark_clearances(areas.outlines, paths, met, buffer)
    draw, polygon = areas.polygons.query(shapely.points(paths[:, 0].real, paths[:, 0].imag), "within")
    at_start = np.zeros(len(draw), lines.MEETING)
    at_start["feature"] = areas.feature[polygon]
    at_start["draw"] = draw
    met = np.concatenate([at_start, met])
    met = met[np.lexsort([met["draw"], met["feature"]])]

    starts = np.flatnonzero(firsts(met["feature"], met["draw"]))
    counts = np.diff(starts, append=len(met))
    still_inside = (starts + counts)[counts % 2 == 1]
    at_end = met[still_inside - 1]
    at_end["at"] = len(times) - 1
    met = np.insert(met, still_inside, at_end)

    entries = met[::2]
    visit = np.cumsum(firsts(entries["feature"], entries["draw"]) | entries["clear_before"])
    instants = np.interp(met["at"], np.arange(len(times)), times).reshape(-1, 2)
    return Stays(entries["feature"], entries["draw"], instants, visit)


def counted_parts(found: Stays, edges: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each stay's sum of the (draw, step) `weights`, and (stay, 2) its first and last time that has any."""
    steps = np.arange(len(edges))
    offset = found.draw[:, None].astype(np.int64) * (len(edges) - 1)
    places = offset + np.interp(found.times, edges, steps)
    running = np.append(0, np.cumsum(weights))
    reached = np.interp(places, np.arange(len(running)), running)
    first = np.maximum(places[:, 0], running.searchsorted(reached[:, 0], "right") - 1)
    last = np.minimum(places[:, 1], running.searchsorted(reached[:, 1], "left"))
    return reached[:, 1] - reached[:, 0], np.interp(np.column_stack([first, last]) - offset, steps, edges)
