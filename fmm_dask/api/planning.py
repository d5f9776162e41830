"""A fit from its checked inputs to a finished run in the store."""

import contextlib
import hashlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fmm_dask.api.computing import (
    Connection,
    explain,
)
from fmm_dask.errors import FmmError, InputError, StoreError
from fmm_dask.files.paths import fingerprints
from fmm_dask.inference.settings import Settings
from fmm_dask.model.kernels.shapes import KERNELS, Kernel, support
from fmm_dask.store import manifest as root
from fmm_dask.store import replacing
from fmm_dask.store.contents import write_track
from fmm_dask.store.fencing import Fenced
from fmm_dask.store.location import Location
from fmm_dask.store.lock import writer_lock
from fmm_dask.store.manifest import Entry, Manifest
from fmm_dask.tracks.describe import counted
from fmm_dask.tracks.track import Track

if TYPE_CHECKING:
    from fmm_dask.geo.layers import Layer
    from fmm_dask.inference.barrier import Land

FEWEST_TIMES = 3
MOST_FIXES = 200_000

logger = logging.getLogger("fmm_dask")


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
    updates: Manifest | None = None  # the run whose fixes it began from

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
        habits: dict[str, Any] | None = None,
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
        manifest = Manifest(
            settings, entries, reading, digests, barrier_digest=digest, inputs=inputs, habits=habits or {}
        )
        return cls(location, location, manifest.stamped(), kernels, tracks, lands)

    def updating(self, stored: Manifest) -> "FitPlan":
        """The plan less the animals that the `stored` run holds, whole and with these very fixes."""
        if self.manifest.stamp != stored.stamp:
            found = root.differences(stored, replace(self.manifest, animals=stored.animals))
            raise InputError(
                f"--update uses the run's own settings, but {'; '.join(found)}. Use --overwrite."
            )
        same = [
            entry for entry in stored.animals if replace(entry, status="pending") in self.manifest.animals
        ]
        inner = replacing.current(self.location)
        carried = [
            entry
            for entry in same
            if root.is_complete(self.location if entry.id in stored.carried else inner, stored, entry)
        ]
        plan, inputs = self._with(carried), tuple(dict.fromkeys(stored.inputs + self.manifest.inputs))
        # An option that was given for one download is not kept for the next.
        options = self.manifest.habits["options"].items()
        options = {name: value for name, value in options if name == "date_order"} | stored.habits["options"]
        manifest = replace(
            plan.manifest,
            inputs=inputs,
            habits=self.manifest.habits | {"options": options},
            carried=tuple(entry.id for entry in carried),
        )
        return replace(plan, manifest=manifest, updates=stored)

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
        asked = self.location, self.manifest, overwrite, self.updates is not None
        replacing.destination(*asked)  # before the lock leaves any trace
        with writer_lock(self.location):
            replacing.settle(self.location)
            if self.updates is not None and self._has_nothing_new(self.updates):
                replacing.remove_remains(self.location)
                logger.info("There are no new fixes, so the run stays as it is.")
                yield replace(self, manifest=replace(self.manifest, finished=True), has_banks=True)
                return
            place, stored = replacing.destination(*asked)
            for entry in self.manifest.animals:
                if entry.status == "skipped":
                    logger.warning(f"Skipping {entry.id!r}, which has {entry.reason}.")
            if stored is None:
                logger.info(f"Fitting {counted(len(self.pending()), 'animal')}.")
            plan = replace(self, place=place)
            yield plan if stored is None else plan._resuming(stored)
            replacing.settle(self.location)

    def _has_nothing_new(self, updated: Manifest) -> bool:
        now = root.read_manifest(self.location)
        if now is None or now.animals != updated.animals:
            raise StoreError(f"{self.location.url} changed while the download was read. Repeat the command.")
        return (
            self.manifest.animals == now.animals
            and self.manifest.habits["deployments"] == now.habits["deployments"]
        )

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
        if self.manifest.finished:
            return
        fenced, tracks = self.fenced or self._begin(), {track.id: track for track in self.tracks}
        for entry in self.manifest.own:
            if entry.status != "fitted":  # an update may bring the fixes that it lacks
                write_track(fenced, entry.group, tracks[entry.id])
        root.finish(fenced, self.manifest)
