"""One animal's occurrence or range, as a grid and as contours in its user's coordinates."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fmm_dask.analyses.base.columns import ID, Column, Values, estimated, limited
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.occurrence.density import LEVELS, Grid, Regions, grid_over
from fmm_dask.analyses.occurrence.regridding import regrid
from fmm_dask.geo.outlines import in_user_coordinates
from fmm_dask.geo.plane import Plane, is_made_for_track
from fmm_dask.version import __version__

if TYPE_CHECKING:
    import xarray as xr
    from shapely import Geometry, MultiPolygon

AREAS = tuple(f"area_{100 * level:.0f}_km2" for level in LEVELS)
CELL_SIDE = Column("cell_size_m", "The side of the grid's cells.", "m")
CONTOUR_COLUMNS = (
    ID,
    Column("level", "The share of the time that the contour holds: 0.5 or 0.95."),
    estimated("area_km2", "Its area.", "km²"),
    CELL_SIDE,
    Column("geometry", "Its outline, a shapely multipolygon in `x` and `y`.", kind="geometry"),
)


def cell_scale(subject: Subject) -> float:
    """Plane metres in one of a cell's side. An azimuthal plane's own are true towards its centre."""
    plane = subject.track.plane
    return 1.0 if is_made_for_track(plane.fitted_on or plane.crs) else subject.ground.scale


def cell_size(subject: Subject, xy: np.ndarray) -> float | None:
    """`--cell-size` in plane metres. It is refused if a grid over `xy` alone would be too large."""
    size = subject.option("cell_size")
    size = size and size * cell_scale(subject)
    grid_over(xy, size)
    return size


def cells_outline(grid: Grid, runs: np.ndarray, closed: "Geometry | None") -> "Geometry":
    """The cells' own outline, less any land, so that the polygon has the area stated."""
    import shapely

    row, first, last = runs.T
    # Whole numbers join without slivers.
    joined = shapely.simplify(shapely.union_all(shapely.box(first, row, last, row + 1)), 0)
    placed = shapely.transform(joined, lambda xy: [grid.west, grid.south] + grid.size * xy)
    if closed is None:
        return placed
    from fmm_dask.model.barrier.region import polygons_of

    return shapely.MultiPolygon(list(polygons_of(placed - closed)))


def on_the_plane(regions: Regions, runs: np.ndarray) -> "Geometry":
    return cells_outline(regions.grid, runs, regions.barrier and regions.barrier.closed)


def in_parts(outline: "Geometry") -> "MultiPolygon":
    import shapely

    return shapely.multipolygons(shapely.get_parts(outline))


def _outline(plane: Plane, regions: Regions, runs: np.ndarray) -> "MultiPolygon":
    return in_parts(in_user_coordinates(on_the_plane(regions, runs), plane, regions.grid.size))


def contours(subject: Subject, regions: Regions) -> Values:
    return {
        "level": LEVELS,
        "area_km2": regions.area / 1e6,
        "cell_size_m": regions.grid.size / cell_scale(subject),
        "geometry": [_outline(subject.track.plane, regions, runs) for runs in regions.runs],
    }


def placed(
    plane: Plane,
    centres: Any,
    layers: dict[str, tuple[np.ndarray, str]],
    attrs: dict[str, Any],
    dimensions: tuple[str, ...] = (),
) -> "xr.Dataset":
    """By the CF conventions, at the `centres` of cells along the user's x and y.

    Each layer is its values, by these dimensions and then y and x, and their meaning.
    """
    import xarray as xr

    units = "m" if plane.unit_metres == 1 else f"{plane.unit_metres!r} m"
    coords: dict[str, Any] = {
        axis: (axis, own, {"standard_name": f"projection_{axis}_coordinate", "units": units})
        for axis, own in zip("xy", centres, strict=True)
    }
    described = {"units": "1"}
    if plane.crs is not None:
        from pyproj import CRS

        coords["crs"], described["grid_mapping"] = ((), 0, CRS(plane.crs).to_cf()), "crs"
    variables = {
        name: ((*dimensions, "y", "x"), values, {"long_name": meaning} | described)
        for name, (values, meaning) in layers.items()
    }
    attrs = {"Conventions": "CF-1.11", "source": f"fmm-dask {__version__}"} | attrs
    dataset = xr.Dataset(variables, coords, attrs)
    for coordinate in dataset.coords.values():
        coordinate.encoding["_FillValue"] = None  # CF forbids one, and xarray would add it
    return dataset


def grid_dataset(subject: Subject, probability: np.ndarray, regions: Regions, meaning: str) -> "xr.Dataset":
    """From probabilities on the plane's own grid, which are regridded where that is not the user's."""
    plane, size = subject.track.plane, regions.grid.size
    if plane.fitted_on is None:
        centres, side = tuple(map(plane.to_user, regions.grid.centres())), size / plane.unit_metres
    else:
        grid, probability, size = regrid(regions.grid, probability, plane.to_user)
        centres, side = grid.centres(), grid.size
    areas = limited("area_km2", [("level", row / 1e6, {"units": "km2"}) for row in regions.area])
    attrs = {
        "id": subject.id,
        "cell_size_m": size / cell_scale(subject),
        "cell_size_xy": side,
        "probability_outside": regions.outside,
    }
    return with_levels(placed(plane, centres, {"probability": (probability, meaning)}, attrs), areas)


def with_levels(dataset: "xr.Dataset", variables: Values) -> "xr.Dataset":
    """With these figures of each contour."""
    dataset = dataset.assign(variables).assign_coords(level=np.array(LEVELS))
    dataset["level"].encoding["_FillValue"] = None
    return dataset
