"""The types of the public functions' arguments."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, timedelta, tzinfo
from typing import TYPE_CHECKING, TypeAlias, TypedDict

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from distributed import Client
    from pyproj import CRS

FilePath: TypeAlias = str | os.PathLike[str]
Table: TypeAlias = FilePath | pd.DataFrame  # a GeoDataFrame is one too
Layers: TypeAlias = Table | Sequence[Table] | None
Rasters: TypeAlias = FilePath | Sequence[FilePath] | None
Id: TypeAlias = str | int
Ids: TypeAlias = Id | Iterable[Id] | None
Groups: TypeAlias = Table | Mapping[Id, str]
Duration: TypeAlias = str | timedelta | np.timedelta64  # as text, with a unit: "10min", "1h30min"
Instant: TypeAlias = str | date | np.datetime64  # datetimes and pandas timestamps are dates
Times: TypeAlias = Table | Instant | Iterable[Instant]
Zone: TypeAlias = str | tzinfo
Column: TypeAlias = str | int  # its name, or its number counted from 1
KernelChoice: TypeAlias = str | Callable[[np.ndarray], np.ndarray]
Kernels: TypeAlias = KernelChoice | Sequence[KernelChoice]


class _WhereToCompute(TypedDict, total=False):
    workers: int | None
    scheduler: FilePath | None
    cluster: FilePath | None
    tls_ca_file: FilePath | None
    tls_cert: FilePath | None
    tls_key: FilePath | None
    dashboard: str | int | None
    performance_report: FilePath | None
    timeout: float | None
    progress: bool


class ClusterKeywords(_WhereToCompute, total=False):
    """Where to compute: the commands' cluster flags, your own `client`, and `progress` for `--quiet`."""

    client: "Client | None"


class ReadKeywords(TypedDict, total=False):
    """How to read a track: the flags of `fmm-dask check`. `ids` is another name for `id`."""

    id: Ids
    ids: Ids
    start: Instant | None
    end: Instant | None
    crs: "str | int | CRS | None"
    timezone: Zone | None
    clock_change: str | None
    id_column: Column | None
    time_column: Column | Sequence[Column] | None
    lon_column: Column | None
    lat_column: Column | None
    x_column: Column | None
    y_column: Column | None
    accuracy_column: Column | None
    dop_column: Column | None
    class_column: Column | None
    no_header: bool
    date_order: str | None
    time_format: str | None
    encoding: str | None
    decimal: str | None
    sheet: str | None
    layer: str | None
    valid_column: Column | None
    covariates: Column | Sequence[Column] | None
    deployments: Table | None


class ModelKeywords(TypedDict, total=False):
    """Which model to fit: the arguments of `fit` of the same names."""

    preset: str | None
    warps: int | None
    seed: int
    kernels: Kernels | None
    error: float | None
    error_model: str | None
    knots: int | None
    refine: bool | None
    method: str
    iterations: int | None
    scale: float | None


class FitKeywords(ReadKeywords, _WhereToCompute, total=False):
    """The keywords of `fit` beyond its named arguments."""


class BarrierKeywords(TypedDict, total=False):
    """Where the animal cannot go: the arguments of `fit` of the same names."""

    barrier: Table | None
    barrier_layer: str | None
    invert_barrier: bool
    barrier_tolerance: float | None


class ValidateKeywords(ModelKeywords, BarrierKeywords, ReadKeywords, ClusterKeywords, total=False):
    """The keywords of `validate` beyond its named arguments."""
