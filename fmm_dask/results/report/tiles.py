"""The map tiles that a report offers. It fetches none until its reader chooses some."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fmm_dask.errors import InputError, quoted
from fmm_dask.geo.layers import lattice
from fmm_dask.geo.plane import Plane
from fmm_dask.tracks.fixes import EARTH_RADIUS, on_sphere

# Not OpenStreetMap's own: they need a Referer, which a page opened from a file does not send.
_USUAL = ("OpenTopoMap", "Esri.WorldImagery")
# The page places tiles by Web Mercator. France's national service names its other grids without "EPSG".
_OTHER_GRID = re.compile(r"EPSG:?(?!3857|900913)\d{4}|TILEMATRIXSET=(2154|WGS84G)", re.IGNORECASE)
_ORIGIN = re.compile(r"https?://[A-Za-z0-9.-]+(:\d+)?(?=/)")
_DEEPEST_ZOOM = 17
_HIGHEST_DEGREE, _CLOSE_ENOUGH = 10, 0.5  # metres


class Tiles(NamedTuple):
    name: str
    url: str
    origin: str
    credit: str
    zoom: int


def _provider(given: str) -> Tiles:
    from xyzservices import providers

    found = {}
    url, credit, zoom = given, "", _DEEPEST_ZOOM
    if "://" not in given:
        try:
            found = providers.query_name(given)
            url, credit, zoom = found.build_url(), found.attribution, found.get("max_zoom", zoom)
        except ValueError:
            url = ""
    if not (origin := _ORIGIN.match(url)) or not all(f"{{{part}}}" in url for part in "xyz"):
        raise InputError(
            f"--tiles {quoted(given)} is neither an address with {{z}}, {{x}} and {{y}}, nor a provider that "
            f"needs no key, such as {_USUAL[0]}."
        )
    if found.get("tms") or _OTHER_GRID.search(f"{found.get('crs')} {url}"):
        raise InputError(
            f"--tiles {quoted(given)} is not on the usual Web Mercator grid, and would be drawn in the wrong "
            f"place. Choose other tiles, such as {_USUAL[1]}, or give a GeoTIFF in any projection as --layer."
        )
    return Tiles(origin[0].partition("//")[2] if "://" in given else given, url, origin[0], credit, zoom)


def choose_tiles(given: str | Sequence[str] | None) -> list[Tiles]:
    names = _USUAL if given is None else [given] if isinstance(given, str) else given
    return [_provider(str(name)) for name in names if name != "none"]


def to_globe(plane: Plane, box: np.ndarray) -> list[list[float]] | None:
    """A polynomial from the box, as [-1, 1] squared, to directions from the Earth's centre.

    Those are smooth even at a pole or the antimeridian, and the page then needs no library of projections.
    Each term is its two powers and its three coefficients.
    """
    lonlat = plane.to_lonlat(lattice(box, 24))
    if lonlat is None or not np.isfinite(lonlat).all():
        return None
    unit, wanted = lattice(np.array([[-1.0, -1], [1, 1]]), 24), on_sphere(lonlat) / EARTH_RADIUS
    for degree in range(2, _HIGHEST_DEGREE + 1):
        powers = np.array([(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)])
        terms = np.prod(unit[:, None] ** powers, axis=-1)
        coefficients = np.linalg.lstsq(terms, wanted)[0]
        if (miss := EARTH_RADIUS * np.abs(terms @ coefficients - wanted).max()) < _CLOSE_ENOUGH:
            break
    return (
        np.hstack([powers, coefficients]).tolist() if miss < _CLOSE_ENOUGH + np.ptp(box[:, 0]) / 1e4 else None
    )
