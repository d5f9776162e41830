"""Writing paths and tables to the file that the user names, in the format of its suffix."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from fmm_dask.errors import FmmError, InputError
from fmm_dask.files.paths import fingerprints, replace_file
from fmm_dask.results.export import binary, geopackage, gpx
from fmm_dask.results.export import text as text_formats
from fmm_dask.results.export.rows import Rows

PLACELESS_SUFFIXES = (".csv", ".parquet")
TABLE_SUFFIXES = (*PLACELESS_SUFFIXES, ".geojson", ".gpkg")
POINT_SUFFIXES = (*TABLE_SUFFIXES, ".gpx")
PATH_SUFFIXES = (*POINT_SUFFIXES, ".nc")
IN_DEGREES = {".geojson": "GeoJSON", ".gpx": "GPX"}  # the formats that hold nothing else

_WRITERS = {
    ".csv": text_formats.write_csv,
    ".geojson": text_formats.write_geojson,
    ".parquet": binary.write_parquet,
    ".gpkg": geopackage.write_points,
    ".gpx": gpx.write_gpx,
    ".nc": binary.write_netcdf,
}
_OPTIONAL_LIBRARIES = {".gpkg": "pyogrio", ".tif": "rasterio", ".tiff": "rasterio"}


@contextmanager
def explaining_failure(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise FmmError(
            f"{out} could not be written: {reason}. Check the free space and your permission to write "
            "there, close any program that has the file open, or choose another --out."
        ) from None


def _check_place(out: Path) -> None:
    with explaining_failure(out):
        if out.exists() and not out.is_file():
            kind = "a folder" if out.is_dir() else "not an ordinary file"
            raise InputError(f"--out {out} is {kind}. Give the name of a file.")
        if not out.parent.is_dir():
            raise InputError(f"The folder {out.parent} does not exist. Create it, or choose another --out.")
        if not os.access(out.resolve().parent, os.W_OK) or (out.exists() and not os.access(out, os.W_OK)):
            raise InputError(f"You have no permission to write {out}. Choose another --out.")


def check_output(out: str | os.PathLike, suffixes: Iterable[str] = PATH_SUFFIXES) -> None:
    """Refuse, before anything is computed, a file that could not be written."""
    out, suffixes = Path(out).expanduser(), tuple(suffixes)
    _check_place(out)
    suffix = out.suffix.lower()
    if suffix not in suffixes:
        raise InputError(
            f"--out {out} names no format for this result. End it with one of {', '.join(suffixes)}."
        )
    library = _OPTIONAL_LIBRARIES.get(suffix)
    if library and find_spec(library) is None:
        raise InputError(
            f'Writing {suffix} files needs {library}: pip install --prefer-binary "fmm-dask[gis]".'
        )


def refuse_to_replace(out: str | os.PathLike, source: object) -> None:
    """Results replace older results without asking, but never a file that they are made from."""
    for one in source if isinstance(source, list | tuple) else [source]:
        with suppress(OSError):
            if isinstance(one, str | os.PathLike) and Path(out).expanduser().samefile(Path(one).expanduser()):
                raise InputError(f"--out {out} would replace the input. Choose another --out.")


def refuse_to_replace_inputs(out: str | os.PathLike, inputs: Sequence[str]) -> None:
    """Nor a file that the run was fitted from, given the fingerprints in its manifest."""
    with explaining_failure(Path(out)):
        if inputs and set(inputs) & set(fingerprints(out)):
            raise InputError(f"--out {out} would replace an input of the run. Choose another --out.")


@contextmanager
def atomic_output(out: str | os.PathLike) -> Iterator[Path]:
    """A path to write to, with the same file name, which replaces `out` only if the block succeeds."""
    out = Path(out).expanduser()
    _check_place(out)
    target = out.resolve()
    # A folder of its own also catches the journals and sidecars that GDAL leaves beside a file.
    folder = target.with_name(f".fmm-{uuid.uuid4().hex[:12]}")
    with explaining_failure(out):
        # On Windows a folder made by tempfile is its owner's alone, and so is any file moved out of it.
        folder.mkdir()
        try:
            with suppress(OSError):
                folder.chmod(0o700)  # which leaves Windows' permissions as they are
            yield (draft := folder / out.name)
            with suppress(OSError):
                shutil.copymode(target, draft)
            replace_file(draft, target)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def _write(
    frames: Iterable[pd.DataFrame], out: Path, crs: dict[str, str | None], warnings: Sequence[str]
) -> None:
    suffix = out.suffix.lower()
    with Rows(out.resolve().parent, crs, warnings) as rows:
        # Only the writing is guarded: an OSError while a frame is computed is not about this file.
        for frame in frames:
            _check_placeable(frame, out)
            with explaining_failure(out):
                rows.add(frame)
        if rows.schema is None:
            raise InputError(f"There is nothing to write to {out}. Check the animals and times asked for.")
        with atomic_output(out) as draft:
            if suffix == ".gpkg":
                geopackage.copy_layers(out, draft)
            _WRITERS[suffix](rows, draft)


def _check_placeable(frame: pd.DataFrame, out: Path) -> None:
    suffix = out.suffix.lower()
    if suffix not in (*IN_DEGREES, ".gpkg") or {"lon", "lat"} <= set(frame.columns):
        return
    if not {"x", "y"} <= set(frame.columns):
        raise InputError(f"This table has no places to put on a map. Write {out.stem}.csv or .parquet.")
    if suffix in IN_DEGREES:
        raise InputError(
            f"{IN_DEGREES[suffix]} needs longitude and latitude, and this track has no coordinate system. "
            f"Fit it with --crs, or write {out.stem}.csv or .gpkg."
        )


def write_paths(
    frames: Iterable[pd.DataFrame],
    out: str | os.PathLike,
    crs: dict[str, str | None],
    warnings: Sequence[str] = (),
) -> None:
    """Write frames with `id`, `timestamp`, `x`, `y` and more, holding one in memory at a time.

    `crs` gives the coordinate system of each animal's x and y. Formats with metadata keep the `warnings`.
    """
    check_output(out)
    _write(frames, Path(out).expanduser(), crs, warnings)


def write_table(
    frame: pd.DataFrame, out: str | os.PathLike, crs: dict[str, str | None] | None = None
) -> None:
    """Write any table as CSV or Parquet, or as points if it has places. `crs` is as for `write_paths`."""
    check_output(out, POINT_SUFFIXES)
    _write([frame], Path(out).expanduser(), crs or {}, frame.attrs.get("warnings", ()))
