"""Datasets as Zarr groups that can tell whether they are whole.

A chunk that was never written reads as zeros, so each group's last write is a list of its files' checksums.
It also bears the stamp of the fit that made it, which it takes from its parent.
"""

import json
import zlib
from functools import partial
from typing import TYPE_CHECKING, Any

from fmm_dask.errors import StoreError
from fmm_dask.store import arrays
from fmm_dask.store.arrays import METADATA, Group
from fmm_dask.store.location import Location

if TYPE_CHECKING:
    import xarray as xr

CHECKSUMS, STAMP = "checksums", "stamp"
# Adding a variable with xarray replaces a group's attributes, so this group holds a copy of them all.
SPARE = "spare"


class DamagedError(StoreError):
    """The store can be reached, but a dataset in it cannot be used."""


def _key(group: str, name: str) -> str:
    return f"{group}/{name}" if group else name


def read_attributes(location: Location, group: str = "", needed: str = "") -> dict[str, Any] | None:
    """None when there is no readable group. If the `needed` attribute is gone, the spare copy is used."""
    try:
        attributes = dict(json.loads(location.read(_key(group, METADATA)) or b"")["attributes"])
        if needed and needed not in attributes:
            attributes |= (read_attributes(location, SPARE) or {}).get(f"/{group}", {})
        return attributes
    except (ValueError, KeyError, TypeError):
        return None


def _json(content: dict[str, Any]) -> bytes:
    """JSON has no NaN or infinity, so they become null."""
    plain = json.loads(
        json.dumps(content, default=lambda value: value.tolist()), parse_constant=lambda _: None
    )
    return json.dumps(plain).encode()  # with an indent, a large root would take seconds


def _group(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def write_attributes(location: Location, group: str, attributes: dict[str, Any]) -> None:
    """Create a group, or replace its attributes, in one atomic write."""
    location.write(_key(group, METADATA), _json(_group(attributes)))


def _parents_stamp(location: Location, group: str) -> str:
    return (read_attributes(location, group.rpartition("/")[0], STAMP) or {}).get(STAMP, "")


def write_root(
    location: Location, attributes: dict[str, Any], parents: list[str], datasets: list[str]
) -> None:
    """The root lists the groups and their arrays, so that xarray opens the run in one read."""
    nodes, spares = {}, {"/": attributes}
    for group in sorted(parents + datasets):
        if (own := read_attributes(location, group, "" if group in parents else CHECKSUMS)) is None:
            raise _damaged(location, group)
        nodes[group], spares[f"/{group}"] = _group(own), own
        for name in json.loads(own.get(CHECKSUMS, "{}")):
            if name.endswith(METADATA):
                key = _key(group, name)
                nodes[key.removesuffix(f"/{METADATA}")] = json.loads(location.read(key) or b"")
    write_attributes(location, SPARE, spares)
    listing = {"kind": "inline", "must_understand": False, "metadata": nodes}
    location.write(METADATA, _json(_group(attributes) | {"consolidated_metadata": listing}))


def write_dataset(location: Location, group: str, dataset: Group) -> None:
    """Store `dataset` as `group`, unless that is whole already.

    A task may run twice, even at once. So nothing is removed, each file is replaced atomically, and no
    parent is touched, none of which holds when xarray writes to the store itself.
    """
    if is_whole(location, group):
        return
    checksums = {}
    for name, variable in dataset.variables.items():
        for file, data in arrays.encode(variable):
            location.write(_key(group, f"{name}/{file}"), data)
            checksums[f"{name}/{file}"] = zlib.crc32(data)
    seal = {CHECKSUMS: json.dumps(checksums), STAMP: _parents_stamp(location, group)}
    write_attributes(location, group, dataset.attrs | seal)


def _unsealed(location: Location, group: str, stamp: str | None) -> tuple[dict[str, Any], dict[str, int]]:
    """A dataset's own attributes and its checksums, if it bears the `stamp`, by default its parent's."""
    attributes = read_attributes(location, group, CHECKSUMS) or {}
    try:
        checksums = json.loads(attributes.pop(CHECKSUMS))
    except (KeyError, ValueError):
        raise _damaged(location, group) from None
    if attributes.pop(STAMP, "") != (_parents_stamp(location, group) if stamp is None else stamp):
        raise DamagedError(
            f"{location.url} mixes two fits: {group} is of other data or settings than its root. Copy the "
            "run again to an empty folder, or repeat the fit command to rebuild that part."
        )
    return attributes, checksums


def _checked(location: Location, group: str, name: str, checksums: dict[str, int]) -> bytes:
    data = location.read(_key(group, name))
    if data is None or zlib.crc32(data) != checksums.get(name):
        raise _damaged(location, group)
    return data


def require_whole(location: Location, group: str, stamp: str | None = None) -> dict[str, Any]:
    """Its own attributes."""
    attributes, checksums = _unsealed(location, group, stamp)
    for name in checksums:
        _checked(location, group, name, checksums)
    return attributes


def is_whole(location: Location, group: str, stamp: str | None = None) -> bool:
    try:
        require_whole(location, group, stamp)
    except DamagedError:
        return False
    return True


def _damaged(location: Location, group: str) -> StoreError:
    return DamagedError(f"{location.url} is damaged in {group}. Repeat the fit command to rebuild that part.")


def read_dataset(location: Location, group: str, stamp: str | None = None) -> Group:
    """All of it, with each file checked as it is read."""

    def read(variable: str, file: str) -> bytes:
        return _checked(location, group, f"{variable}/{file}", checksums)

    attributes, checksums = _unsealed(location, group, stamp)
    names = dict.fromkeys(file.partition("/")[0] for file in checksums)
    return Group({name: arrays.decode(partial(read, name)) for name in names}, attributes)


def open_dataset(location: Location, group: str, stamp: str | None = None) -> "xr.Dataset":
    """Lazily, for a few rows of a large one, once its files have passed their checksums."""
    import xarray as xr

    attributes = require_whole(location, group, stamp)
    store: Any = location.below(group).zarr_store(read_only=True)
    dataset = xr.open_dataset(store, engine="zarr", consolidated=False, zarr_format=3, cache=False)
    dataset.attrs = attributes
    return dataset
