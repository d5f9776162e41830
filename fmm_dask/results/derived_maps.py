"""One animal's occurrence or range, as a grid and as contours in its user's coordinates."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fmm_dask.analyses.occurrence.density import LEVELS, Regions
from fmm_dask.analyses.occurrence.regridding import Regridded
from fmm_dask.geo.outlines import in_user_coordinates
from fmm_dask.geo.plane import Plane, is_made_for_track
from fmm_dask.model.ground import Ground
from fmm_dask.results.columns import limited
from fmm_dask.tracks.track import Track
from fmm_dask.version import __version__

if TYPE_CHECKING:
    import xarray as xr
    from shapely import Geometry, MultiPolygon


def cell_scale(plane: Plane, ground: Ground) -> float:
    """Plane metres in one of a cell's side. An azimuthal plane's own are true towards its centre."""
    return 1.0 if is_made_for_track(plane.fitted_on or plane.crs) else ground.scale


def on_the_plane(regions: Regions, runs: np.ndarray) -> "Geometry":
    """The cells' own outline, less any land, so that the polygon has the area stated."""
    import shapely

    grid, (row, first, last) = regions.grid, runs.T
    # Whole numbers join without slivers.
    joined = shapely.simplify(shapely.union_all(shapely.box(first, row, last, row + 1)), 0)
    placed = shapely.transform(joined, lambda xy: [grid.west, grid.south] + grid.size * xy)
    if regions.barrier is None:
        return placed
    from fmm_dask.model.barrier.region import polygons_of

    return shapely.MultiPolygon(list(polygons_of(placed - regions.barrier.closed)))


def _outline(plane: Plane, regions: Regions, runs: np.ndarray) -> "MultiPolygon":
    import shapely

    placed = in_user_coordinates(on_the_plane(regions, runs), plane, regions.grid.size)
    return shapely.multipolygons(shapely.get_parts(placed))


def contours_table(track: Track, ground: Ground, regions: Regions) -> pd.DataFrame:
    return pd.DataFrame(
        {"id": track.id, "level": LEVELS}
        | limited("area_km2", regions.area / 1e6)
        | {"cell_size_m": regions.grid.size / cell_scale(track.plane, ground)}
        | {"geometry": [_outline(track.plane, regions, runs) for runs in regions.runs]}
    )


def grid_dataset(
    track: Track,
    ground: Ground,
    cells: np.ndarray | Regridded,
    regions: Regions,
    meaning: str = "share of the track's time spent in the cell",
) -> "xr.Dataset":
    """`cells` are the probabilities on the plane's own grid, or regridded where that is not the user's."""
    import xarray as xr

    plane, size = track.plane, regions.grid.size
    if isinstance(cells, Regridded):
        probability, centres, side, size = (
            cells.probability,
            cells.grid.centres(),
            cells.grid.size,
            cells.size,
        )
    else:
        x, y = map(plane.to_user, regions.grid.centres())
        probability, centres, side = cells, (x, y), size / plane.unit_metres
    units = "m" if plane.unit_metres == 1 else f"{plane.unit_metres!r} m"
    coords: dict[str, Any] = {
        name: (name, values, {"standard_name": f"projection_{name}_coordinate", "units": units})
        for name, values in zip("xy", centres, strict=True)
    }
    areas = limited("area_km2", [("level", row / 1e6, {"units": "km2"}) for row in regions.area])
    described = {"long_name": meaning, "units": "1"}
    attrs = {
        "Conventions": "CF-1.11",
        "source": f"fmm-dask {__version__}",
        "id": track.id,
        "cell_size_m": size / cell_scale(plane, ground),
        "cell_size_xy": side,
        "probability_outside": regions.outside,
    }
    if plane.crs is not None:
        from pyproj import CRS

        coords["crs"], described["grid_mapping"] = ((), 0, CRS(plane.crs).to_cf()), "crs"
    variables = {"probability": (("y", "x"), probability, described)} | areas
    dataset = xr.Dataset(variables, coords | {"level": LEVELS}, attrs)
    for coordinate in dataset.coords.values():
        coordinate.encoding["_FillValue"] = None  # CF forbids one, and xarray would add it
    return dataset
