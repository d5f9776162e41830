"""What lies under a map: a barrier, and the user's own rasters and vector layers, on the map's plane."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from fmm_dask.geo.layers import COASTLINE, Layer, lattice, read_layers, single_parts
from fmm_dask.geo.plane import Plane
from fmm_dask.geo.rasters import Raster, is_raster, look_like_classes
from fmm_dask.results.summary.phrases import amount
from fmm_dask.tracks.formats.sources import existing_file

LAND, LAYER = "#e8e0cf", "#7a6a53"
_RAMP = ("#f7f7f2", "#7d9471")
_MOST_KEYS = 12

Source = Raster | Layer
Key = list[tuple[str, str]]  # labels and their colours


class Backdrop(NamedTuple):
    box: np.ndarray  # (2, 2) corners, in plane metres
    pictures: list[np.ndarray]  # (row, column, 4) bytes over the box, from the north
    land: np.ndarray  # polygons
    shapes: np.ndarray  # single points, lines and polygons
    key: Key
    missing: list[str]  # the layers that have nothing here


def open_layers(sources: Any, planes: Sequence[Plane]) -> list[Source]:
    """One path or GeoDataFrame, or a list. Any that cannot be put on these planes is refused now."""
    layers: list[Source] = []
    for source in sources if isinstance(sources, list | tuple) else [] if sources is None else [sources]:
        if isinstance(source, str | os.PathLike) and source != COASTLINE and is_raster(existing_file(source)):
            layers.append(Raster(existing_file(source)))
        else:
            layers += read_layers(source)
    for plane in set(planes):
        make_backdrop(plane, np.array([[0.0, 0], [1, 1]]), layers, [], 2, 100)
    return layers


def square_about(view: np.ndarray, factor: float) -> np.ndarray:
    """(2, 2) corners, from (axis, 2) limits."""
    return view.mean(1) + factor * np.ptp(view, axis=1).max() * np.array([[-0.5], [0.5]])


def simplified(geometry: Any, tolerance: float, most_corners: int) -> Any:
    """Points and lines can be only so simple, so it may keep more."""
    for _ in range(30):
        if np.sum(shapely.get_num_coordinates(geometry)) <= most_corners:
            break
        geometry = shapely.simplify(geometry, tolerance, preserve_topology=False)
        tolerance *= 1.5
    return geometry


def _colours(raster: Raster, plane: Plane, xy: np.ndarray) -> tuple[np.ndarray, Key]:
    """(point, 4) from 0 to 1: the file's own colours if it has any."""
    from matplotlib import colormaps, colors

    with raster.opened() as file:
        kinds = [kind.name for kind in file.colorinterp]
        palette = file.colormap(1) if kinds[0] == "palette" else {}
    is_photo, name = kinds[:3] == ["red", "green", "blue"], raster.path.name
    values = replace(raster, bands=(1, 2, 3) if is_photo else (1,)).read(plane, xy)[0]
    known, rgba = ~np.isnan(values).any(0), np.zeros((len(xy), 4))
    if not known.any():
        return rgba, []
    values, (low, high) = values[:, known], np.quantile(values[:, known], [0.005, 0.995])
    scaled = ((values - low) / (high - low or 1)).clip(0, 1)
    seen, codes = np.unique(values[0], return_inverse=True)
    key: Key = []
    if is_photo:
        rgba[known, :3] = scaled.T
    elif palette or (2 < len(seen) <= _MOST_KEYS and look_like_classes(seen)):
        own = [np.divide(palette.get(int(value), (0, 0, 0, 0)), 255) for value in seen]
        table = np.array(own) if palette else colormaps["Set3"](np.arange(len(seen)))
        rgba[known] = table[codes]
        key = [
            (f"{name}: {value:g}", colors.to_hex(colour)) for value, colour in zip(seen, table, strict=True)
        ]
    else:
        rgba[known] = colors.LinearSegmentedColormap.from_list("", _RAMP, 32)(scaled[0])
        key = [(f"{name}: {amount(value)}", colour) for value, colour in zip((low, high), _RAMP, strict=True)]
    rgba[known, 3] = 0.75
    return rgba, key[:_MOST_KEYS]


def make_backdrop(
    plane: Plane, box: np.ndarray, layers: Sequence[Source], land: Sequence[Any], side: int, corners: int
) -> Backdrop:
    """Pictures have `side` pixels each way, and outlines about so many `corners`."""
    frame, pixel = shapely.box(*box.ravel()), np.ptp(box[:, 0]) / side

    def cut(shapes: Any) -> np.ndarray:
        within = single_parts(shapely.intersection(shapely.make_valid(np.array(shapes, object)), frame))
        return single_parts(simplified(within, pixel / 8, corners))

    pictures, shapes, missing, ashore = [], [], [], cut(land)
    key = [("Barrier", LAND)] if len(ashore) else []
    for layer in layers:
        if isinstance(layer, Raster):
            rgba, own = _colours(layer, plane, lattice(box + np.array([[0.5], [-0.5]]) * pixel, side))
            pictures.append((255 * rgba).astype(np.uint8).reshape(side, side, 4)[::-1])
            if not rgba.any():
                missing.append(layer.path.name)
        else:
            shapes += list(found := cut(layer.on_plane(plane, box)))
            own = [(layer.name, LAYER)] if len(found) else []
            if not own:
                missing.append(layer.name)
        key += own
    return Backdrop(box, pictures, ashore, np.array(shapes, object), list(dict.fromkeys(key)), missing)


def outlines(shapes: np.ndarray) -> tuple[list[list[np.ndarray]], list[np.ndarray], np.ndarray]:
    """Each polygon's rings, with holes wound against it; the lines; and the points."""
    from shapely.geometry.polygon import orient

    points, lines, polygons = (shapes[shapely.get_dimensions(shapes) == count] for count in range(3))
    rings = [[shapely.get_coordinates(ring) for ring in shapely.get_rings(orient(one))] for one in polygons]
    return rings, [shapely.get_coordinates(line) for line in lines], shapely.get_coordinates(points)
