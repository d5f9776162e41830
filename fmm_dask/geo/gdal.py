"""Opening a file through GDAL."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fmm_dask.errors import InputError, listed, quoted

_SAMPLED_FEATURES = 1000


def is_misread(path: Path) -> bool:
    """pyogrio takes a path for a URL, and would open `b.gpkg` when given `a!b.gpkg`."""
    return bool(re.search(r"[!;\t\r\n]", str(path)))


def address_of(path: Path) -> str:
    """Of a GeoPackage or a shapefile. pyogrio passes on what begins with /vsi, here the whole file."""
    return f"/vsisubfile/0,{path.resolve()}" if is_misread(path.resolve()) else str(path.resolve())


def import_pyogrio(source: str) -> Any:
    try:
        import pyogrio
    except ImportError:
        raise InputError(
            f'Reading {source} needs pyogrio: pip install --prefer-binary "fmm-dask[gis]".'
        ) from None
    return pyogrio


@contextlib.contextmanager
def rasterio_settings(**options: Any) -> Iterator[None]:
    """With rasterio's own coordinate systems. PostGIS sets PROJ_LIB to older ones, which it cannot read."""
    from rasterio import env

    with env.Env(**options):
        if bundled := env.PROJDataFinder().search_wheel():
            env.set_proj_data_search_path(bundled)
        yield


def choose_layer(source: str, address: str, given: str | None, geometry: str, flag: str) -> str:
    """The layer that is `given`, or else the only one that has a `geometry` such as "Point"."""
    import shapely

    pyogrio = import_pyogrio(source)
    kinds = dict(pyogrio.list_layers(address).tolist())

    def has_geometry(name: str) -> bool:
        if not str(kinds[name]).startswith(("Unknown", "GeometryCollection")):
            return geometry in str(kinds[name])
        shapes = pyogrio.raw.read(address, layer=name, columns=[], max_features=_SAMPLED_FEATURES)[2]
        return any(geometry in part.geom_type for part in shapely.get_parts(shapely.from_wkb(shapes)))

    if given is not None:
        if given not in kinds:
            raise InputError(f"{source} has no layer {quoted(given)}. Give {flag} one of {listed([*kinds])}.")
        return given
    names = [name for name in kinds if len(kinds) == 1 or has_geometry(name)]
    names = names or [name for name in kinds if kinds[name]] or list(kinds)
    if len(names) != 1:
        raise InputError(f"{source} has the layers {listed(names)}. Choose one with {flag}.")
    return names[0]
