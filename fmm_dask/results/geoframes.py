"""Results as GeoPandas and MovingPandas objects."""

from importlib import import_module
from typing import Any

import pandas as pd

from fmm_dask.errors import InputError, listed
from fmm_dask.geo.outlines import user_shape_in_degrees
from fmm_dask.geo.plane import WGS84, Plane


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f'This needs {name}: pip install --prefer-binary "fmm-dask[notebook]".') from None


def _framed(table: pd.DataFrame, geometry: Any, crs: str | None) -> Any:
    fields = table.drop(columns=["geometry", "crs"], errors="ignore")
    frame = _library("geopandas").GeoDataFrame(fields, geometry=geometry, crs=crs)
    frame.attrs = dict(table.attrs)
    return frame


def to_geopandas(table: pd.DataFrame, planes: dict[str, Plane]) -> Any:
    """In the animals' coordinate system if they share one, as in a GeoPackage, and else in degrees."""
    columns = set(table.columns) if isinstance(table, pd.DataFrame) else set()
    if {"crs", "geometry"} <= columns and len(table):  # a population's contours name their own system
        return _framed(table, list(table["geometry"]), table["crs"].iloc[0] or None)
    if "id" not in columns or not ({"x", "y"} <= columns or "geometry" in columns):
        raise InputError("Give a result that has id and places, as from predict, fixes, bouts or contours.")
    if strangers := sorted(set(table["id"]) - set(planes)):
        raise InputError(f"The table has animals that are not in this run: {listed(strangers)}.")
    geopandas, systems = _library("geopandas"), {plane.crs for plane in planes.values()}
    crs = systems.pop() if (shared := len(systems) == 1) else WGS84
    if "geometry" in columns:
        pairs = zip(table["geometry"], table["id"], strict=True)
        geometry = [shape if shared else user_shape_in_degrees(shape, planes[id]) for shape, id in pairs]
    else:
        east, north = (table["x"], table["y"]) if shared else ((table["lon"] + 180) % 360 - 180, table["lat"])
        geometry = geopandas.points_from_xy(east, north)
        geometry[east.isna().to_numpy()] = None
    return _framed(table, geometry, crs)


def to_movingpandas(table: pd.DataFrame, planes: dict[str, Plane]) -> Any:
    points, movingpandas = to_geopandas(table, planes).dropna(subset="geometry"), _library("movingpandas")
    if "timestamp" not in points:
        raise InputError("A trajectory needs a timestamp on each row. Give a result of predict or fixes.")
    names = points["id"] + " draw " + points["draw"].astype(str) if "draw" in points else points["id"]
    # MovingPandas would drop the zone itself, with a warning.
    points = points.assign(trajectory=names, timestamp=points["timestamp"].dt.tz_convert(None))
    return movingpandas.TrajectoryCollection(points, "trajectory", obj_id_col="id", t="timestamp")
