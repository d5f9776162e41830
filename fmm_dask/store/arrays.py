"""One variable to and from the files of a Zarr 3 array, as xarray lays it out.

A run's arrays are small and many. Zarr takes 25 ms to read one animal's 43, against 3 ms here, which would
add 4 s to each pass over 200 animals, and its import would add 0.2 s to `summary`. Through xarray, writing
them takes 54 ms against 2 ms. This knows only what a run needs: chunks along the first axis, numbers, times
and text.
"""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numcodecs import Blosc, VLenUTF8, Zstd, blosc

if TYPE_CHECKING:
    import xarray as xr

blosc.use_threads = False  # as Zarr sets it. Threads would order the blocks by chance.

METADATA = "zarr.json"
_CHUNK_BYTES = 8 << 20
_TIME = {"units": "nanoseconds since 1970-01-01", "calendar": "proleptic_gregorian"}


class Variable(NamedTuple):
    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any]


@dataclass(frozen=True)
class Group:
    """A dataset without xarray, whose first use costs a command half a second."""

    variables: dict[str, Variable]
    attrs: dict[str, Any]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.variables[name].values

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    def to_xarray(self) -> "xr.Dataset":
        import xarray as xr

        return xr.Dataset({name: tuple(parts) for name, parts in self.variables.items()}, attrs=self.attrs)


def _chunks(shape: tuple[int, ...], rows: int) -> Iterator[tuple[str, Any]]:
    """Each chunk's file, and its part of the array."""
    if not shape:
        yield "c", ...
    elif all(shape):
        for index, first in enumerate(range(0, shape[0], rows)):
            yield f"c/{index}" + "/0" * (len(shape) - 1), slice(first, first + rows)


def encode(variable: Variable) -> Iterator[tuple[str, bytes]]:
    """The array's files by name, one at a time."""
    dimensions, values, attributes = variable.dims, variable.values, variable.attrs
    if values.dtype.kind == "M":
        values, attributes = values.astype("datetime64[ns]").view(np.int64), attributes | _TIME
    fill: Any = {"f": "NaN", "i": 0, "u": 0, "b": False, "O": ""}[values.dtype.kind]
    if values.size and (np.isnan(values) if fill == "NaN" else values == fill).all():
        # When xarray writes a dataset back, it deletes the chunks that hold only the fill value.
        fill = {"f": 0.0, "i": 1, "u": 1, "b": True, "O": "?"}[values.dtype.kind]
    length, text = len(values) if values.ndim else 1, values.dtype.kind == "O"
    rows = max(min(_CHUNK_BYTES * length // max(values.nbytes, 1), length), 1)
    chunk_shape = [rows, *(max(size, 1) for size in values.shape[1:])][: values.ndim]
    packing = {
        "cname": "zstd",
        "clevel": 1,
        "shuffle": "shuffle",
        "blocksize": 0,
        "typesize": values.itemsize,
    }
    codecs = (
        {"vlen-utf8": {}, "zstd": {"level": 0, "checksum": False}}
        if text
        else {"bytes": {"endian": "little"}, "blosc": packing}
    )
    for name, part in _chunks(values.shape, rows):
        chunk = np.full(chunk_shape, fill if text else 0, values.dtype.newbyteorder("<"))
        chunk[slice(len(values[part])) if values.ndim else ...] = values[part]
        if text:
            yield name, bytes(Zstd().encode(VLenUTF8().encode(chunk.ravel())))
        else:
            yield name, bytes(Blosc("zstd", 1, Blosc.SHUFFLE).encode(chunk.ravel()))
    metadata = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": values.shape,
        "data_type": "string" if text else values.dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk_shape}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": fill,
        "codecs": [{"name": name, "configuration": settings} for name, settings in codecs.items()],
        "attributes": attributes,
        "dimension_names": dimensions,
    }
    yield METADATA, json.dumps(metadata).encode()


def decode(read: Callable[[str], bytes]) -> Variable:
    """`read` gives one of the array's files by name. Earlier releases had xarray write them."""
    metadata = json.loads(read(METADATA))
    text = metadata["data_type"] == "string"
    chunk_shape = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    values = np.empty(metadata["shape"], object if text else metadata["data_type"])
    compressors = [{"blosc": Blosc, "zstd": Zstd}[codec["name"]]() for codec in metadata["codecs"][1:]]
    for name, part in _chunks(values.shape, chunk_shape[0] if values.ndim else 1):
        data = read(name)
        for compressor in reversed(compressors):
            data = compressor.decode(data)
        chunk = VLenUTF8().decode(data) if text else np.frombuffer(data, values.dtype.newbyteorder("<"))
        values[part] = chunk.reshape(chunk_shape)[slice(len(values[part])) if values.ndim else ...]
    attributes = {name: value for name, value in metadata["attributes"].items() if name != "_FillValue"}
    if attributes.get("units") == _TIME["units"]:
        values = values.view("datetime64[ns]")
        attributes = {name: value for name, value in attributes.items() if name not in _TIME}
    return Variable(tuple(metadata.get("dimension_names") or ()), values, attributes)
