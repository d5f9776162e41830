"""Banks, tracks and findings, to and from their groups."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fmm_dask.geo.plane import Plane
from fmm_dask.store.groups import read_dataset, write_dataset
from fmm_dask.store.location import Location
from fmm_dask.store.manifest import BANKS
from fmm_dask.store.schema import DATASETS, make_dataset
from fmm_dask.tracks.system import System
from fmm_dask.tracks.track import AsRead, Covariate, Track

if TYPE_CHECKING:
    from fmm_dask.inference.findings import Findings
    from fmm_dask.model.kernels.banks import Bank

_OF_FIXES = ("time", "position", "error_covariance", "sensor", "quality")


def write_bank(location: Location, kernel: str, bank: "Bank") -> None:
    fields = bank._asdict()
    tables = {name: fields.pop(name) for name in DATASETS["bank"]}
    tables = {name: table for name, table in tables.items() if table.size}
    write_dataset(location, f"{BANKS}/{kernel}", make_dataset("bank", tables, attrs=fields))


def read_bank(location: Location, kernel: str, stamp: str | None = None) -> "Bank":
    from fmm_dask.model.kernels.banks import Bank  # reading a track should not load the compiler

    dataset = read_dataset(location, f"{BANKS}/{kernel}", stamp)
    tables: dict[str, Any] = {
        name: dataset[name] if name in dataset else np.zeros(0) for name in DATASETS["bank"]
    }
    numbers: dict[str, Any] = {
        name: np.nan if value is None else value for name, value in dataset.attrs.items()
    }
    return Bank(**numbers, **tables)


def write_track(location: Location, group: str, track: Track) -> None:
    arrays = track.times, track.xy, track.error_covariance, track.sensor, track.quality
    values = dict(zip(_OF_FIXES, arrays, strict=True))
    attrs = {"id": track.id, "plane": track.plane.to_json(), "resolution": track.resolution}
    if track.as_read is not None:
        attrs["read_system"] = track.as_read.system.to_json()
        values["read_position"] = track.as_read.coordinates
        values["read_error_covariance"] = track.as_read.error_covariance
    if track.covariates:
        attrs["covariates"] = [
            {"name": one.name, "reference": one.reference, "sun": one.is_sun} for one in track.covariates
        ]
        columns = [one.values for one in track.covariates if not one.is_sun]
        values["covariate"] = np.reshape(columns, (len(columns), len(track.times))).T
    write_dataset(location, f"{group}/fixes", make_dataset("fixes", values, attrs=attrs))


def write_findings(location: Location, group: str, findings: "Findings") -> None:
    for name, contents in findings.items():
        write_dataset(location, f"{group}/{name}", make_dataset(name, *contents))


def read_track(location: Location, group: str, stamp: str | None = None) -> Track:
    fixes = read_dataset(location, f"{group}/fixes", stamp)
    times, xy, covariance, sensor, quality = (fixes[name] for name in _OF_FIXES)
    columns = iter(fixes["covariate"].T if "covariate" in fixes else ())
    plane = Plane.from_json(fixes.attrs["plane"])
    as_read = None
    if "read_system" in fixes.attrs:
        system = System.from_json(fixes.attrs["read_system"])
        as_read = AsRead(system, fixes["read_position"], fixes["read_error_covariance"])
    return Track(
        fixes.attrs["id"],
        plane,
        times.astype("datetime64[ns]"),
        xy,
        covariance,
        sensor,
        quality.astype(object),
        fixes.attrs.get("resolution", 0.0),
        tuple(
            Covariate(one["name"], np.empty(0) if one["sun"] else next(columns), one["reference"])
            for one in fixes.attrs.get("covariates", ())
        ),
        as_read,
    )
