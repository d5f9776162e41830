"""Parquet and NetCDF. Each library is imported only when its format is asked for."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fmm_dask.results.export.rows import TIME_UNITS, Rows, floats, with_times_as
from fmm_dask.version import __version__

_STATUSES = ("ok", "gap", "outside", "forecast")
_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_DEGREES = {
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
}
_LONG_NAMES = {"lower": "lower 95 % limit of", "upper": "upper 95 % limit of", "sd": "standard deviation of"}


def write_parquet(rows: Rows, path: Path) -> None:
    from pyarrow import parquet

    # Some readers reject nanoseconds, so they are used only when needed.
    schema = with_times_as(rows.schema, pa.timestamp("ns" if rows.time_unit == "ns" else "us", "UTC"))
    schema = schema.with_metadata({"crs": json.dumps(rows.crs), "warnings": json.dumps(rows.warnings)})
    with path.open("wb") as stream, parquet.ParquetWriter(stream, schema) as writer:
        for batch in rows:
            writer.write_batch(batch.cast(schema))


def _describe(target: Any, **attributes: Any) -> None:
    for name, value in attributes.items():
        # Bytes become NetCDF's classic text, which every reader knows.
        target.attrs[name] = np.bytes_(value) if isinstance(value, str) and value.isascii() else value


def _trajectory_keys(batch: pa.RecordBatch) -> tuple[np.ndarray, list[tuple]]:
    names = [name for name in ("id", "draw") if name in batch.schema.names]
    codes, keys = pd.MultiIndex.from_frame(batch.select(names).to_pandas()).factorize()
    return codes, list(keys)


def _define_observations(file: Any, rows: Rows) -> dict[str, Any]:
    """A variable along `obs` for each column, by the column's name."""
    import h5py

    units, mapping = "m", {}
    if (shared := rows.shared_crs()) is not None:
        from pyproj import CRS

        crs = CRS(shared)
        metres = crs.axis_info[0].unit_conversion_factor
        units, mapping = "m" if metres == 1 else f"{metres!r} m", {"grid_mapping": "crs"}
        _describe(file.create_variable("crs", (), "i4", data=0), **crs.to_cf())
    places = ("lat", "lon") if "lon" in rows.schema.names else ("y", "x")
    variables = {}
    for field in rows.schema:
        name, fill = field.name, None
        if name in ("id", "draw"):
            continue
        kind: Any
        attributes: dict[str, Any] = {"long_name": name.replace("_", " ")}
        if pa.types.is_timestamp(field.type):
            kind = "i8"
            attributes["units"] = f"{_UNIT_NAMES[rows.time_unit]} since 1970-01-01 00:00:00"
            attributes["calendar"] = "standard"
        elif name == "status":
            kind = "i1"
            attributes |= {"flag_values": np.arange(3, dtype="i1"), "flag_meanings": " ".join(_STATUSES)}
        elif pa.types.is_string(field.type):
            kind = h5py.string_dtype()
        else:
            # CF forbids a fill value on coordinates. An empty position is NaN all the same.
            kind, fill = "f8", None if name in ("x", "y", *_DEGREES) else np.nan
        axis, _, statistic = name.partition("_")
        if name == "timestamp":
            attributes |= {"standard_name": "time", "axis": "T"}
        elif name in ("x", "y"):
            attributes |= {"standard_name": f"projection_{name}_coordinate", "units": units}
        elif axis in ("x", "y") and statistic in _LONG_NAMES:
            attributes |= {"long_name": f"{_LONG_NAMES[statistic]} {axis}", "units": units}
        attributes |= _DEGREES.get(name, {})
        if name not in ("timestamp", *places):
            attributes |= {"coordinates": " ".join(("time", *places)), **mapping}
        variables[name] = file.create_variable(
            "time" if name == "timestamp" else name, ("obs",), kind, fillvalue=fill
        )
        _describe(variables[name], **attributes)
    return variables


def _observations(rows: Rows, batch: pa.RecordBatch, name: str) -> np.ndarray:
    cells = batch[name]
    if pa.types.is_timestamp(cells.type):
        return cells.cast(pa.int64()).to_numpy() // TIME_UNITS[rows.time_unit]
    if name == "status":
        return pd.Index(_STATUSES).get_indexer(cells.to_pandas())
    if pa.types.is_string(cells.type):
        return cells.fill_null("").to_numpy(zero_copy_only=False)
    return floats(batch, name)


def _write_trajectories(file: Any, rows: Rows, keys: list[tuple]) -> None:
    import h5py

    file.dimensions["trajectory"] = len(keys)
    labels = {
        "trajectory": [" draw ".join(map(str, key)) for key in keys],
        "id": [key[0] for key in keys],
        "xy_crs": [rows.crs.get(key[0]) or "" for key in keys],
    }
    for name, values in labels.items():
        file.create_variable(name, ("trajectory",), h5py.string_dtype(), data=np.array(values, dtype=object))
    _describe(file["trajectory"], cf_role="trajectory_id", long_name="path")
    _describe(file["id"], long_name="animal")
    _describe(file["xy_crs"], long_name="coordinate system of x and y")
    if "draw" in rows.schema.names:
        draws = file.create_variable("draw", ("trajectory",), "i4", data=[key[1] for key in keys])
        _describe(draws, long_name="posterior draw")


class _FailingLate(io.FileIO):
    """A file that reports a failed write only on leaving: HDF5 crashes the process if it meets one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while left and self.failure is None:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0

    def __exit__(self, *exception: object) -> None:
        self.close()
        if self.failure is not None:
            raise self.failure


def write_netcdf(rows: Rows, path: Path) -> None:
    """CF's indexed ragged array of trajectories: one for each animal, or each draw of an animal."""
    import h5netcdf

    with _FailingLate(path, "w+") as stream, h5netcdf.File(stream, "w") as file:
        _describe(file, Conventions="CF-1.11", featureType="trajectory", source=f"fmm-dask {__version__}")
        _describe(file, title="Estimated animal paths")
        if rows.warnings:
            _describe(file, warnings="\n".join(rows.warnings))
        file.dimensions["obs"] = rows.count
        variables = _define_observations(file, rows)
        index = file.create_variable("trajectory_index", ("obs",), "i4")
        _describe(index, instance_dimension="trajectory", long_name="path of this observation")
        numbers: dict[tuple, int] = {}
        start = 0
        for batch in rows:
            span = slice(start, start + len(batch))
            codes, keys = _trajectory_keys(batch)
            index[span] = np.array([numbers.setdefault(key, len(numbers)) for key in keys])[codes]
            for name, variable in variables.items():
                variable[span] = _observations(rows, batch, name)
            start = span.stop
        _write_trajectories(file, rows, list(numbers))
