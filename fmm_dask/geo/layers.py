"""A user's vector layer, and the part of it that lies about a track, on the track's plane."""

import hashlib
import os
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from shapely.affinity import translate

from fmm_dask.errors import InputError
from fmm_dask.files import limits
from fmm_dask.files.kinds import GEOPACKAGE, SHAPEFILE, kind_of, kind_of_file
from fmm_dask.files.paths import existing_file
from fmm_dask.geo.gdal import address_of, choose_layer, import_pyogrio
from fmm_dask.geo.plane import WGS84, Plane, transformer

COASTLINE = "land"
_GEOJSON = "GeoJSON:"
_LATTICE = 65
_PIECES = 400  # across a box, so that a long straight side bends as it should on the plane
_POLYGONS = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
_NAME_COLUMNS = ["name", "Name", "NAME"]

Box = tuple[Plane, np.ndarray]  # (2, 2) corners in that plane's metres


def numbered_parts(shapes: Any) -> tuple[np.ndarray, np.ndarray]:
    """The single points, lines and polygons, and the number of the shape that each came from."""
    parts = np.atleast_1d(np.asarray(shapes, object))
    number = np.arange(len(parts))
    # Taking parts copies every coordinate, so it is done only where there are any to take.
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, whole = shapely.get_parts(parts, return_index=True)
        number = number[whole]
    kept = shapely.get_num_coordinates(parts) > 0
    return parts[kept], number[kept]


def single_parts(shapes: Any) -> np.ndarray:
    return numbered_parts(shapes)[0]


def lattice(box: np.ndarray, side: int) -> np.ndarray:
    """(side * side, 2) points over a box of (2, 2) corners, row by row from the south."""
    return np.stack(np.meshgrid(*np.linspace(box[0], box[1], side).T), -1).reshape(-1, 2)


def known_system(name: str, crs: Any, plane: Plane) -> str | None:
    """A file's coordinate system, or None if it and the track both have only their own x and y."""
    system = CRS.from_user_input(crs) if crs else None
    known = system is not None and (system.is_geographic or system.is_projected)
    known = known and not system.name.lower().startswith("undefined")  # type: ignore[union-attr]
    if known and plane.crs is None:
        raise InputError(f"{name} has a coordinate system, and the track has none. Fit the track with --crs.")
    if not known and plane.crs is not None:
        raise InputError(
            f"{name} has no coordinate system that suits its numbers. Set one in a GIS: a shapefile needs "
            "its .prj, and GeoJSON is in longitude and latitude."
        )
    return system.to_wkt() if known else None  # type: ignore[union-attr]


def in_system(plane: Plane, xy: np.ndarray, crs: str | None) -> np.ndarray:
    """Plane metres (point, 2) in a `known_system`."""
    return plane.to_user(xy) if crs is None else _moved(plane.degrees(xy), WGS84, crs)


def _moved(points: np.ndarray, source: str, target: str) -> np.ndarray:
    # pyproj would squeeze one-element arrays to scalars.
    columns = points.T.tolist() if len(points) == 1 else points.T
    return np.column_stack(transformer(source, target).transform(*columns))


def _boxes(points: np.ndarray, in_degrees: bool) -> list[tuple[np.ndarray, float]]:
    """Boxes that hold the points, each with its shift east. The edge of a map may part them in two."""
    points = points[np.isfinite(points).all(1)]
    if len(points) < 2:
        return []
    points = points[np.argsort(points[:, 0])]
    gaps = np.diff(points[:, 0])
    groups = np.split(points, [gaps.argmax() + 1]) if gaps.max() > gaps.sum() / 8 else [points]
    pad = np.max([np.ptp(group, axis=0) for group in groups], axis=0) / 16
    boxes = [np.append(group.min(0) - pad, group.max(0) + pad) for group in groups]
    return [(box, shift) for box in boxes for shift in ((-360, 0, 360) if in_degrees else (0,))]


def _windows(crs: str | None, plane: Plane, box: np.ndarray) -> Iterator[tuple[shapely.Polygon, float]]:
    """Rectangles in a `known_system` that cover a box on the plane, each with its shorter side."""
    points = in_system(plane, lattice(box, _LATTICE), crs)
    for bounds, shift in _boxes(points, bool(crs and CRS(crs).is_geographic)):
        yield translate(shapely.box(*bounds), shift), (bounds[2:] - bounds[:2]).min()


@dataclass(frozen=True)
class Layer:
    name: str
    shapes: np.ndarray  # single points, lines and polygons
    crs: Any
    labels: np.ndarray | None = None  # each shape's value in the column `name`, if that was read

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    def digest(self) -> str:
        """Of the shapes and their coordinate system."""
        digest = hashlib.sha256(CRS(self.crs).to_string().encode() if self.crs else b"")
        for shape in self.shapes:
            digest.update(shapely.to_wkb(shape, byte_order=1))
        return digest.hexdigest()[:32]

    def require_polygons(self) -> "Layer":
        if not len(self.shapes) or not np.isin(shapely.get_type_id(self.shapes), _POLYGONS).all():
            raise InputError(
                f"{self.name} must hold polygons, and nothing else. Give a fence or a river its width with a "
                "buffer in a GIS."
            )
        return self

    def on_plane(self, plane: Plane, box: np.ndarray) -> np.ndarray:
        """Valid shapes that cover at least the `box`, which is (2, 2) corners in plane metres."""
        return self.numbered_on_plane(plane, box)[0]

    def numbered_on_plane(self, plane: Plane, box: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`on_plane`, and for each piece its number among the layer's `shapes`."""
        crs = known_system(self.name, self.crs, plane)
        pieces, numbers = [np.empty(0, object)], [np.empty(0, int)]
        for window, side in _windows(crs, plane, box):
            near = self._tree.query(window)
            valid, of_near = numbered_parts(shapely.make_valid(self.shapes[near]))
            cut, of_valid = numbered_parts(shapely.intersection(valid, window))
            pieces.append(shapely.segmentize(cut, side / _PIECES))
            numbers.append(near[of_near][of_valid])

        def placed(points: np.ndarray) -> np.ndarray:
            xy = plane.from_user(points) if crs is None else plane.from_lonlat(_moved(points, crs, WGS84))
            if not np.isfinite(xy).all():
                raise InputError(f"{self.name} cannot be put on the track's map. Cut it to the study area.")
            return xy

        shapes = np.concatenate(pieces)
        if len(shapes):
            shapes = shapely.make_valid(shapely.transform(shapes, placed))
        parts, of_pieces = numbered_parts(shapes)
        return parts, np.concatenate(numbers)[of_pieces]


def _address(path: Path) -> str:
    """Only formats that hold their own data: some of GDAL's would fetch it from elsewhere."""
    size, kind = path.stat().st_size, kind_of_file(path)
    if kind in (GEOPACKAGE, SHAPEFILE):
        limits.check_size(path.name, size, limits.MAX_FILE_BYTES, advice="Cut it to the study area.")
        return address_of(path)
    if path.suffix.lower() in (".geojson", ".json"):
        limits.check_size(path.name, size, limits.MAX_MARKUP_BYTES, advice="Cut it to the study area.")
        return f"{_GEOJSON}{path.resolve()}"
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            names = [
                name for name in archive.namelist() if name.lower().endswith(".shp") and "/." not in name
            ]
            if len(names) == 1 and kind_of(archive.open(names[0]).read(4)) == SHAPEFILE:
                return f"/vsizip/{{{path.resolve()}}}/{names[0]}"
    raise InputError(
        f"{path.name} is not a GeoPackage, a GeoJSON file or a shapefile (alone in a zip, or not)."
        + (f" It is {kind}." if kind else "")
    )


@contextmanager
def _explaining_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, OSError, zipfile.BadZipFile, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{path.name} cannot be read ({error}). Export it again; a shapefile needs its .shx and .dbf too."
        ) from None


def _read_file(path: Path, layer: str | None, flag: str | None) -> list[Layer]:
    pyogrio = import_pyogrio(path.name)
    with _explaining_failure(path):
        address = _address(path)
        if flag:
            names = [choose_layer(path.name, address, layer, "Polygon", flag)]
        else:
            names = [name for name, geometry in pyogrio.list_layers(address).tolist() if geometry]
        read = [pyogrio.raw.read(address, layer=name, columns=[], force_2d=True) for name in names]
        return [_layer(path.name, shapely.from_wkb(shapes), meta["crs"]) for meta, _, shapes, _ in read]


def _mask(name: str, about: dict[str, Any], boxes: Sequence[Box]) -> shapely.Geometry:
    """Where the boxes lie in the layer that pyogrio tells `about`."""
    windows = [
        window
        for plane, box in boxes
        for window, _ in _windows(known_system(name, about["crs"], plane), plane, box)
    ]
    if about["total_bounds"] is not None:
        # The file's index is asked for the mask's envelope, which a window a turn of the Earth away swells.
        extent = shapely.box(*about["total_bounds"])
        windows = [window for window in windows if window.intersects(extent)] or windows
    return shapely.union_all(windows)


def _read_file_near(path: Path, layer: str | None, flag: str, geometry: str, boxes: Sequence[Box]) -> Layer:
    pyogrio = import_pyogrio(path.name)
    with _explaining_failure(path):
        address, mask = _address(path), None
        # GeoJSON has one layer and no index, and GDAL parses all of it whenever it is opened.
        if not address.startswith(_GEOJSON) or layer is not None:
            layer = choose_layer(path.name, address, layer, geometry, flag)
        if not address.startswith(_GEOJSON):
            about = pyogrio.read_info(address, layer=layer)
            if about["geometry_type"] is None:
                raise InputError(f"{path.name} holds a table, and no shapes.")
            mask = _mask(path.name, about, boxes)
        meta, _, shapes, fields = pyogrio.raw.read(
            address, layer=layer, columns=_NAME_COLUMNS, force_2d=True, mask=mask
        )
        return _layer(path.name, shapely.from_wkb(shapes), meta["crs"], next(iter(fields), None))


def _layer(name: str, shapes: Any, crs: Any, labels: np.ndarray | None = None) -> Layer:
    parts, number = numbered_parts(shapely.force_2d(np.asarray(shapes)))
    points = np.abs(shapely.get_coordinates(parts))
    if not np.isfinite(points).all():
        raise InputError(f"{name} has coordinates that are not numbers. Export it again.")
    # GDAL takes any GeoJSON to be in degrees.
    if crs and CRS(crs).is_geographic and (points > [541, 91]).any():
        crs = None
    return Layer(name, parts, crs, None if labels is None else labels[number])


def _coastline() -> Layer:
    try:
        from roaring_landmask import LandmaskProvider, Shapes
    except ImportError:
        raise InputError('The coastline is an extra: pip install --prefer-binary "fmm-dask[land]".') from None
    return Layer(
        "OpenStreetMap's coastline", single_parts(shapely.from_wkb(Shapes.wkb(LandmaskProvider.Osm))), WGS84
    )


def read_layers(source: Any, layer: str | None = None, flag: str | None = None) -> list[Layer]:
    """A file's, a GeoDataFrame's, or the coastline. With the `flag` that names a `layer`, only one."""
    if isinstance(source, str) and source == COASTLINE:
        return [_coastline()]
    if isinstance(source, str | os.PathLike):
        return _read_file(existing_file(source), layer, flag)
    if hasattr(source, "geometry") and hasattr(source, "crs"):
        return [_layer("data frame", source.geometry.array, source.crs)]
    raise InputError(f"Expected a file's path or a GeoDataFrame, not {type(source).__name__}.")


def read_named(source: Any, layer: str | None, flag: str, geometry: str, boxes: Sequence[Box]) -> Layer:
    """One layer of a `geometry` such as "Polygon", with its `labels`. Of a file, only what the boxes need."""
    if isinstance(source, str | os.PathLike) and source != COASTLINE:
        return _read_file_near(existing_file(source), layer, flag, geometry, boxes)
    for column in _NAME_COLUMNS:
        if hasattr(source, "geometry") and column in getattr(source, "columns", ()):
            return _layer("data frame", source.geometry.array, source.crs, source[column].to_numpy())
    return read_layers(source)[0]
