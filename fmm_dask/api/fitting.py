"""`fit` and `check`."""

import inspect
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

from fmm_dask.api.computing import (
    Cluster,
    refuse_leftovers,
    speaking,
    take_read_options,
    warn,
)
from fmm_dask.api.planning import FitPlan
from fmm_dask.api.run import Run
from fmm_dask.api.types import FilePath, FitKeywords, Kernels, ReadKeywords, Table
from fmm_dask.cluster.preload import Work
from fmm_dask.errors import InputError
from fmm_dask.inference.settings import MAX_WARPS, NEEDS_CHAINS, Settings, whole_number
from fmm_dask.model.kernels.shapes import KERNELS, PAPER_KERNELS, Kernel, as_kernel
from fmm_dask.results import cautions
from fmm_dask.store import updating
from fmm_dask.store.location import Location
from fmm_dask.store.stored_run import StoredRun
from fmm_dask.tracks.downloads import read_tracks, sources_of
from fmm_dask.tracks.options import ReadOptions

if TYPE_CHECKING:
    from distributed import Client

    from fmm_dask.geo.layers import Layer

MODEL_OPTIONS = tuple(inspect.signature(Settings.resolve).parameters)


def check(track: Table | Sequence[Table], **options: Unpack[ReadKeywords]) -> dict[str, Any]:
    """Show how a track is read, without fitting it.

    Parameters
    ----------
    track : path, data frame or a list of them
        The fixes: a file, a pandas data frame or a GeoPandas one. Several may overlap.
    **options
        How to read it: the flags of `fmm-dask check`, such as `id`, `crs`, `timezone`, `start` and `end`.

    Returns
    -------
    dict
        What `fmm-dask check --json` prints: the animals, the columns used, what is dropped, and warnings.
    """
    keywords = dict(options)
    read_options = take_read_options(keywords)
    refuse_leftovers(keywords, ReadKeywords.__annotations__)
    return read_tracks(track, read_options).describe()


def fit(
    track: Table | Sequence[Table],
    out: FilePath,
    *,
    preset: str | None = None,
    warps: int | None = None,
    seed: int | None = None,
    kernels: Kernels | None = None,
    error: float | None = None,
    error_model: str | None = None,
    knots: int | None = None,
    refine: bool | None = None,
    method: str | None = None,
    iterations: int | None = None,
    scale: float | None = None,
    barrier: Table | None = None,
    barrier_layer: str | None = None,
    invert_barrier: bool = False,
    barrier_tolerance: float | None = None,
    batch_size: int | None = None,
    overwrite: bool = False,
    update: bool = False,
    client: "Client | None" = None,
    **options: Unpack[FitKeywords],
) -> Run:
    """Fit every animal in a track, and store the run. Repeating a call resumes it.

    Parameters
    ----------
    track : path, data frame or a list of them
        The fixes: a file, a pandas data frame or a GeoPandas one. Several may overlap.
    out : path or str
        The folder or fsspec URL for the run.
    preset : {"paper"}, optional
        Run the analysis of Hooten & Johnson (2017) as published.
    warps : int, optional
        Candidate warps in the fan-out, at most 200,000. By default 4,000, or 1 beside the chains.
    seed : int, optional
        The same seed gives the same numbers on any cluster. By default, 0.
    kernels : str, function or a list of them, optional
        Names among `bm`, `ibm`, `tail_up`, `tail_down`, `gaussian` and `resident`, or functions of
        `lag / phi` that rise from 0 to 1. By default the chains sample `resident` alone, and a run
        without chains averages over all that its model has.
    error : float, optional
        The sd per axis of a usual fix in metres, when you know it. By default it is learned.
    error_model : {"robust", "gaussian"}, optional
        An error for each fix with heavy tails, which is the default, or one Gaussian error for all.
    knots : int, optional
        Use this many knots, at most 2,000, instead of the exact covariance. Implies `refine=False`.
    refine : bool, optional
        False stops at the average over the candidate warps.
    method : {"quadrature", "mcmc"}, optional
        How the fan-out's models are fitted. "mcmc" is the paper's sampler, and implies `refine=False`.
    iterations : int, optional
        Length of each chain. By default they run until they converge, up to a cap.
    scale : float, optional
        With the paper's preset, a fixed unit of length in metres.
    barrier : path, GeoDataFrame or "land", optional
        Polygons that the animal cannot enter. "land" is the world's coastline, from the extra `land`.
    barrier_layer : str, optional
        The barrier's layer, if its file has several.
    invert_barrier : bool
        The animal cannot leave the polygons, as a fish its lake.
    barrier_tolerance : float, optional
        How many metres the animal may go into the barrier, as to haul out. By default, none.
    batch_size : int, optional
        Warps in each task. It never changes the numbers.
    overwrite : bool
        Replace a run that is already at `out`.
    update : bool
        Add these fixes to the run at `out`, with its own settings, and fit only the animals that changed.
    client : distributed.Client, optional
        Compute on your own Dask client. By default, a local worker is started for each core.
    **options
        How to read the track, as for `check`, with any `covariates`; and where to compute: `workers`,
        `scheduler`, `cluster` and the other cluster flags of `fmm-dask fit`, with `progress=False` for
        `--quiet`.

    Returns
    -------
    Run
        The finished run.
    """
    keywords = {**options, "client": client}
    read_options = take_read_options(keywords)
    cluster = Cluster.from_keywords(keywords, FitKeywords.__annotations__)
    model = {
        "preset": preset,
        "warps": warps,
        "seed": seed,
        "error": error,
        "error_model": error_model,
        "knots": knots,
        "refine": refine,
        "method": method,
        "iterations": iterations,
        "scale": scale,
    }
    if update and overwrite:
        raise InputError("--update adds to a run, and --overwrite replaces it. Give one or the other.")
    check_batch_size(batch_size)
    location, earlier = Location(out), None
    if (stored := updating.updatable(location) if update else None) is None:
        given: dict[str, Any] = {name: value for name, value in model.items() if value is not None}
        settings, chosen = resolve_model(kernels=kernels, **given)
        settings, layer = resolve_surroundings(
            settings, read_options, barrier, barrier_layer, invert_barrier, barrier_tolerance
        )
    else:
        model |= {"invert_barrier": invert_barrier or None, "barrier_tolerance": barrier_tolerance}
        settings = stored.settings
        chosen = updating.check_model(stored, model, None if kernels is None else _kernels(kernels))
        barrier = updating.barrier_of(stored, location, barrier)
        barrier_layer = barrier_layer or stored.habits["barrier_layer"]
        layer = None if barrier is None else _polygons(barrier, barrier_layer)
        has_new_deployments = read_options.deployments is not None
        read_options = updating.read_options_of(stored, read_options)
        earlier = updating.earlier_of(stored, location, read_options if has_new_deployments else None)
    reading = read_tracks(track, read_options, earlier)
    sources = (*sources_of(track), read_options.deployments, barrier)
    habits = updating.habits_of(read_options, reading, location, barrier, barrier_layer)
    plan = FitPlan.prepare(
        location, settings, chosen, reading.tracks, reading.describe(), layer, sources, habits
    )
    with speaking(cluster.progress):
        warn(plan.manifest.reading["warnings"])
        if stored is not None:
            plan = plan.updating(stored)
            updating.tell_changes(stored, reading)
        with plan.claimed(overwrite) as claimed:
            if claimed.needs_cluster():
                with cluster.connected(plan.location, work_of(settings)) as connection:
                    claimed = claimed.execute(connection, batch_size)
            claimed.finish()
        run = StoredRun.open(Location(plan.location.url))
        warn(cautions.of_fits(one for one in run.animals() if one.id not in plan.manifest.carried))
    return Run(run)


def work_of(settings: Settings) -> Work:
    return "chains" if settings.refine else "fan-out"


def check_batch_size(batch_size: int | None) -> None:
    if batch_size is not None:
        whole_number("--batch-size", batch_size, 1, MAX_WARPS)


def resolve_model(*, kernels: Kernels | None = None, **options: Any) -> tuple[Settings, list[Kernel]]:
    if kernels is None:
        kernels = (
            PAPER_KERNELS if options.get("preset") == "paper" or options.get("knots") else tuple(KERNELS)
        )
    chosen = _kernels(kernels)
    return Settings.resolve(kernels=tuple(kernel.name for kernel in chosen), **options), chosen


def _kernels(kernels: Kernels) -> list[Kernel]:
    listed = kernels.split(",") if isinstance(kernels, str) else [kernels] if callable(kernels) else kernels
    chosen = [as_kernel(kernel.strip() if isinstance(kernel, str) else kernel) for kernel in listed]
    names = [kernel.name for kernel in chosen]
    if not names or len({name.lower() for name in names}) < len(names):
        raise InputError(f"--kernels must name each kernel once, and at least one, not {names}.")
    return chosen


def _polygons(barrier: Table, name: str | None) -> "Layer":
    from fmm_dask.geo.layers import read_layers

    [layer] = read_layers(barrier, name, "--barrier-layer")
    return layer.require_polygons()


def resolve_surroundings(
    settings: Settings,
    options: ReadOptions,
    barrier: Table | None = None,
    barrier_layer: str | None = None,
    invert_barrier: bool = False,
    barrier_tolerance: float | None = None,
) -> "tuple[Settings, Layer | None]":
    if options.covariates and not settings.refine:
        raise InputError(NEEDS_CHAINS.format("--covariates"))
    if barrier is None:
        if barrier_layer is not None:
            raise InputError("--barrier-layer needs a --barrier.")
        return settings.with_barrier(None, invert_barrier, barrier_tolerance), None
    layer = _polygons(barrier, barrier_layer)
    return settings.with_barrier(layer.name, invert_barrier, barrier_tolerance), layer
