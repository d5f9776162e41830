"""`fit` and `check`."""

import contextlib
import hashlib
import inspect
import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from fmm_dask.api.computing import (
    Cluster,
    Connection,
    explain,
    refuse_leftovers,
    speaking,
    take_read_options,
    warn,
)
from fmm_dask.api.run import Run
from fmm_dask.api.types import FilePath, FitKeywords, Kernels, ReadKeywords, Table
from fmm_dask.cluster.preload import Work
from fmm_dask.errors import FmmError, InputError
from fmm_dask.files.paths import fingerprints
from fmm_dask.inference.settings import MAX_WARPS, NEEDS_CHAINS, Settings, whole_number
from fmm_dask.model.kernels.shapes import KERNELS, PAPER_KERNELS, Kernel, as_kernel, support
from fmm_dask.results import cautions
from fmm_dask.store import manifest as root
from fmm_dask.store import replacing
from fmm_dask.store.fencing import Fenced
from fmm_dask.store.location import Location
from fmm_dask.store.lock import writer_lock
from fmm_dask.store.manifest import Entry, Manifest
from fmm_dask.store.stored_run import StoredRun
from fmm_dask.tracks.describe import counted
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.reader import read_tracks
from fmm_dask.tracks.track import Track

if TYPE_CHECKING:
    from distributed import Client

    from fmm_dask.geo.layers import Layer
    from fmm_dask.inference.barrier import Land

FEWEST_TIMES = 3
MOST_FIXES = 200_000
MODEL_OPTIONS = tuple(inspect.signature(Settings.resolve).parameters)

logger = logging.getLogger("fmm_dask")


def check(track: Table, **options: Unpack[ReadKeywords]) -> dict[str, Any]:
    """Show how a track is read, without fitting it.

    Parameters
    ----------
    track : path or data frame
        The fixes: a file, a pandas data frame or a GeoPandas one.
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
    track: Table,
    out: FilePath,
    *,
    preset: str | None = None,
    warps: int | None = None,
    seed: int = 0,
    kernels: Kernels | None = None,
    error: float | None = None,
    error_model: str | None = None,
    knots: int | None = None,
    refine: bool | None = None,
    method: str = "quadrature",
    iterations: int | None = None,
    scale: float | None = None,
    barrier: Table | None = None,
    barrier_layer: str | None = None,
    invert_barrier: bool = False,
    barrier_tolerance: float | None = None,
    batch_size: int | None = None,
    overwrite: bool = False,
    client: "Client | None" = None,
    **options: Unpack[FitKeywords],
) -> Run:
    """Fit every animal in a track, and store the run. Repeating a call resumes it.

    Parameters
    ----------
    track : path or data frame
        The fixes: a file, a pandas data frame or a GeoPandas one.
    out : path or str
        The folder or fsspec URL for the run.
    preset : {"paper"}, optional
        Run the analysis of Hooten & Johnson (2017) as published.
    warps : int, optional
        Candidate warps in the fan-out, at most 200,000. By default 4,000, or 1 beside the chains.
    seed : int
        The same seed gives the same numbers on any cluster.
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
    method : {"quadrature", "mcmc"}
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
    settings, chosen = resolve_model(
        preset=preset,
        warps=warps,
        seed=seed,
        kernels=kernels,
        error=error,
        error_model=error_model,
        knots=knots,
        refine=refine,
        method=method,
        iterations=iterations,
        scale=scale,
    )
    check_batch_size(batch_size)
    settings, layer = resolve_surroundings(
        settings, read_options, barrier, barrier_layer, invert_barrier, barrier_tolerance
    )
    reading = read_tracks(track, read_options)
    plan = FitPlan.prepare(
        Location(out),
        settings,
        chosen,
        reading.tracks,
        reading.describe(),
        layer,
        (track, read_options.deployments, barrier),
    )
    with speaking(cluster.progress):
        warn(plan.manifest.reading["warnings"])
        with plan.claimed(overwrite) as claimed:
            if claimed.needs_cluster():
                with cluster.connected(plan.location, work_of(settings)) as connection:
                    claimed = claimed.execute(connection, batch_size)
            claimed.finish()
        stored = StoredRun.open(Location(plan.location.url))
        warn(cautions.of_fits(stored.animals()))
    return Run(stored)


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
    listed = kernels.split(",") if isinstance(kernels, str) else [kernels] if callable(kernels) else kernels
    chosen = [as_kernel(kernel.strip() if isinstance(kernel, str) else kernel) for kernel in listed]
    names = tuple(kernel.name for kernel in chosen)
    if not names or len({name.lower() for name in names}) < len(names):
        raise InputError(f"--kernels must name each kernel once, and at least one, not {list(names)}.")
    return Settings.resolve(kernels=names, **options), chosen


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
    from fmm_dask.geo.layers import read_layers

    [layer] = read_layers(barrier, barrier_layer, "--barrier-layer")
    return settings.with_barrier(layer.name, invert_barrier, barrier_tolerance), layer.require_polygons()


def _digest(kernel: Kernel) -> str:
    assert kernel.shape is not None
    table = np.asarray(kernel.shape(np.linspace(*support(kernel), 257)), dtype=float)
    return hashlib.sha256(np.round(table * 1e7).astype(np.int64).tobytes()).hexdigest()[:16]


def unfit_reason(track: Track) -> str:
    """Why the track cannot be fitted, or nothing."""
    times = len(np.unique(track.times))
    if times < FEWEST_TIMES:
        return f"too few fixes: {times} at different times, and at least {FEWEST_TIMES} are needed"
    if len(track.times) > MOST_FIXES:
        return (
            f"too many fixes: {len(track.times):,}, over the limit of {MOST_FIXES:,}; use --start and --end"
        )
    return ""


@dataclass(frozen=True)
class FitPlan:
    """A fit that has passed its checks, on its way to being a finished run."""

    location: Location
    place: Location  # where it is fitted: the same, unless it replaces a finished run
    manifest: Manifest
    kernels: list[Kernel]
    tracks: list[Track]
    lands: "dict[str, Land]"
    resumes: bool = False
    has_banks: bool = False
    fenced: Fenced | None = None  # once the store has been written to

    @classmethod
    def prepare(
        cls,
        location: Location,
        settings: Settings,
        kernels: list[Kernel],
        tracks: list[Track],
        reading: dict,
        layer: "Layer | None" = None,
        sources: tuple[Any, ...] = (),
    ) -> "FitPlan":
        reasons, lands, digest = {track.id: unfit_reason(track) for track in tracks}, {}, ""
        if layer is not None:
            from fmm_dask.inference import barrier

            for track in (track for track in tracks if not reasons[track.id]):
                lands[track.id] = barrier.land_about(track, layer, settings)
                reasons[track.id] = barrier.unfit_reason(track, lands[track.id], settings)
            digest = layer.digest()
            reading = reading | {"warnings": [*reading["warnings"], *barrier.cautions(layer, lands)]}
        entries = tuple(
            replace(entry, status="skipped", reason=reasons[entry.id]) if reasons[entry.id] else entry
            for entry in root.make_entries(tracks)
        )
        if all(entry.status == "skipped" for entry in entries):
            raise InputError(
                f"No animal in {reading['source']} can be fitted. {entries[0].id!r} has {entries[0].reason}."
            )
        digests = {kernel.name: _digest(kernel) for kernel in kernels if kernel.name not in KERNELS}
        inputs = tuple(mark for source in sources for mark in fingerprints(source))
        manifest = Manifest(settings, entries, reading, digests, barrier_digest=digest, inputs=inputs)
        return cls(location, location, manifest.stamped(), kernels, tracks, lands)

    def _with(self, entries: list[Entry]) -> "FitPlan":
        changed = {entry.id: entry for entry in entries}
        animals = tuple(changed.get(entry.id, entry) for entry in self.manifest.animals)
        return replace(self, manifest=replace(self.manifest, animals=animals))

    def pending(self) -> list[Entry]:
        return [entry for entry in self.manifest.animals if entry.status == "pending"]

    def needs_cluster(self) -> bool:
        return bool(self.pending()) or not self.has_banks

    @contextlib.contextmanager
    def claimed(self, overwrite: bool = False) -> Iterator["FitPlan"]:
        """Hold the store, and yield the plan less what it holds complete. Nothing in it changes yet."""
        replacing.destination(self.location, self.manifest, overwrite)  # before the lock leaves any trace
        with writer_lock(self.location):
            replacing.settle(self.location)
            place, stored = replacing.destination(self.location, self.manifest, overwrite)
            for entry in self.manifest.animals:
                if entry.status == "skipped":
                    logger.warning(f"Skipping {entry.id!r}, which has {entry.reason}.")
            if stored is None:
                logger.info(f"Fitting {counted(len(self.pending()), 'animal')}.")
            plan = replace(self, place=place)
            yield plan if stored is None else plan._resuming(stored)
            replacing.settle(self.location)

    def _resuming(self, stored: Manifest) -> "FitPlan":
        location = self.place
        done = [entry for entry in self.pending() if root.is_complete(location, stored, entry)]
        plan = self._with([replace(entry, status="fitted") for entry in done])
        plan = replace(plan, resumes=True, has_banks=root.has_banks(location, stored))
        finished = stored.finished and not any(entry.status == "failed" for entry in stored.animals)
        if finished and not plan.needs_cluster() and root.has_parents(location, stored):
            logger.info("This run is already finished, so there is nothing to do.")
            return replace(plan, manifest=stored)
        root.check_same_release(location, stored)
        logger.info("Resuming.")
        return plan

    def _begin(self) -> Fenced:
        if not self.resumes:
            replacing.make_way(self.location, self.place, self.manifest)
        return root.begin(self.place, self.manifest)

    def execute(self, connection: Connection, batch_size: int | None = None) -> "FitPlan":
        """The store changes only here, so a cluster that cannot be had costs no earlier run."""
        from fmm_dask.graph.fitting import FitGraph
        from fmm_dask.graph.job import Job, Subject

        # The longest first, so that short ones fill the workers at the end.
        fenced, pending = self._begin(), sorted(self.pending(), key=lambda entry: -entry.fixes)
        job = Job(fenced, self.manifest.settings)
        graph, tracks = FitGraph(job, self.kernels, batch_size), {track.id: track for track in self.tracks}
        animals = [
            graph.animal(Subject(job, entry.id, entry.group), tracks[entry.id], self.lands.get(entry.id))
            for entry in pending
        ]
        outcomes = connection.attempt([*animals, *graph.banks.values()])
        plan = replace(self, fenced=fenced)._with(
            [
                replace(entry, status="fitted")
                if outcome is None
                else replace(entry, status="failed", reason=explain(outcome))
                for entry, outcome in zip(pending, outcomes, strict=False)
            ]
        )
        errors = [outcome for outcome in outcomes if outcome is not None]
        bank_failed = any(outcome is not None for outcome in outcomes[len(animals) :])
        if bank_failed or not any(entry.status == "fitted" for entry in plan.manifest.animals):
            if isinstance(errors[0], FmmError):
                raise errors[0]
            raise FmmError(f"The fit failed. {explain(errors[0])}") from errors[0]
        for entry in plan.manifest.animals:
            if entry.status == "failed":
                logger.warning(f"The fit of {entry.id!r} failed, and the others are kept. {entry.reason}")
        return plan

    def finish(self) -> None:
        if not self.manifest.finished:
            root.finish(self.fenced or self._begin(), self.manifest)
