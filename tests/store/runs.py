"""Comparing runs, and setting up runs that have only just begun."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import xarray as xr

from fmm_dask.store import manifest as root
from fmm_dask.store.location import Location


def open_plainly(run):
    """As someone without this package would."""
    with warnings.catch_warnings(action="error"):
        return xr.open_datatree(str(run), engine="zarr").load()


def assert_same_run(run, reference):
    """Every dataset bit for bit, and no file more or less."""
    found, expected = open_plainly(run), open_plainly(reference)
    assert found.attrs["status"] == "finished"
    assert any(node.name == "posterior" for node in expected.subtree)
    xr.testing.assert_identical(found, expected)
    assert Location(run).list() == ["animals", "banks", "spare", "zarr.json"]
    if Location(run).is_local:
        assert stamps(run).keys() == stamps(reference).keys()


def stamps(folder):
    """For each file, something that changes whenever it is written."""
    paths = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    return {
        path.relative_to(folder).as_posix(): (path.stat().st_ino, path.stat().st_mtime_ns)
        for path in paths
        if path.is_file()
    }


def begin_like(reference, run):
    """What the reference's command would leave if it were stopped before its first task."""
    manifest = root.read_manifest(Location(reference))
    animals = tuple(replace(entry, status="pending") for entry in manifest.animals)
    return root.begin(Location(run), replace(manifest, animals=animals, finished=False))


def truncate(path):
    os.truncate(path, path.stat().st_size // 2)
