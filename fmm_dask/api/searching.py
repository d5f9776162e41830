"""`predict --region`: where to search at the end of a forecast."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fmm_dask.analyses.base.columns import utc
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.api.asking import check_destination
from fmm_dask.api.types import FilePath
from fmm_dask.errors import InputError
from fmm_dask.results.export import maps, writers
from fmm_dask.store.stored_run import StoredAnimal, StoredRun

if TYPE_CHECKING:
    from dask.delayed import Delayed

REGION_SUFFIXES = (".gpkg", ".geojson", ".gpx")


def check_region(
    stored: StoredRun, animals: list[StoredAnimal], region: FilePath, out: FilePath | None
) -> None:
    writers.check_output(region, REGION_SUFFIXES)
    check_destination(stored, animals, region)
    if out is not None and Path(out).resolve() == Path(region).resolve() and maps.suffix_of(out) != ".gpkg":
        raise InputError("--region and --out name the same file. Only a GeoPackage can hold both.")


def region_tasks(subjects: list[Subject], times: list[np.datetime64]) -> "list[Delayed]":
    from fmm_dask.graph import paths

    return [paths.search_region(subject, time) for subject, time in zip(subjects, times, strict=True)]


def write_regions(
    subjects: list[Subject], times: list[np.datetime64], found: list[Any], out: FilePath
) -> None:
    tables = [
        pd.DataFrame({"id": subject.id, "timestamp": utc([time]).strftime("%Y-%m-%dT%H:%M:%SZ")[0]} | values)
        for subject, time, values in zip(subjects, times, found, strict=True)
    ]
    planes = {subject.id: subject.track.plane for subject in subjects}
    maps.write_contours(pd.concat(tables, ignore_index=True), planes, out)
