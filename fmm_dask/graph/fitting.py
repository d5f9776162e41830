"""The graph of a fit: banks and warps -> fan-out -> average, and beside it the Gibbs sampler's chains.

With a barrier, the paths that go round it follow the chains.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from dask.delayed import Delayed

from fmm_dask.graph import fan_out, refine
from fmm_dask.graph.job import Job, Subject
from fmm_dask.graph.tasks import task
from fmm_dask.inference.chains import grid_of
from fmm_dask.model.kernels.shapes import Family, Kernel
from fmm_dask.model.paper.warps import BLOCK
from fmm_dask.model.sampler import recording, schedule
from fmm_dask.store.checkpoints import Arrays
from fmm_dask.tracks.track import Track

if TYPE_CHECKING:
    from fmm_dask.inference.barrier import Land

# Rough seconds, which only weight the progress bar and size the batches.
_SECONDS_PER_FIX = {
    Family.BROWNIAN: 1e-7,
    Family.INTEGRATED: 1.5e-7,
    Family.SMOOTHED: 2e-6,
    Family.RESIDENT: 4e-6,
}
_SECONDS_PER_ITERATION = 2e-7
_SECONDS_PER_FIX_AND_SWEEP = 1.5e-6
_SECONDS_PER_NODE = 5e-5
_SMALL_TASK = 0.03
_BATCH_SECONDS = 0.25  # long beside a task's overhead, short enough to share out evenly
_MOST_BATCHES = 64  # for one kernel and 4,000 warps


class FitGraph:
    def __init__(self, job: Job, kernels: list[Kernel], batch_size: int | None) -> None:
        self._job, self._batch_size = job, batch_size
        self._families = {kernel.name: kernel.family for kernel in kernels}
        self.banks = {
            k.name: task(f"bank-{k.name}", fan_out.make_bank, job, k, cost=_SMALL_TASK)
            for k in kernels
            if k.name in job.settings.banked_kernels
        }
        blocks = range(math.ceil(job.settings.warps / BLOCK))
        self._warps = [task("warps", fan_out.make_warps, job, block, cost=_SMALL_TASK) for block in blocks]

    def animal(self, subject: Subject, track: Track, land: "Land | None" = None) -> Delayed:
        """A task that ends when everything about the animal is in the store."""
        settings, fixes, ends = self._job.settings, len(track.times), []
        saved = task("fixes", fan_out.save_track, subject, track, cost=_SMALL_TASK)
        averaged: Delayed | Arrays = {"probability": np.ones((1, 1))}
        if settings.fans_out:
            averaged = self._average(subject, saved, fixes)
            ends.append(task("store-models", fan_out.save_models, subject, averaged, cost=5 * _SMALL_TASK))
        if settings.refine:
            arguments = (refine.save_refined, subject, averaged, self._chains(subject, saved, fixes))
        else:
            arguments = (fan_out.save_average, subject, averaged)  # type: ignore[assignment]
        ends.append(task("store-posterior", *arguments, cost=5 * _SMALL_TASK))
        if land is not None:
            ends.append(self._detours(subject, track, land, saved, ends[-1]))
        return task("finish", _nothing, ends, cost=0)

    def _detours(
        self, subject: Subject, track: Track, land: "Land", saved: Delayed, fitted: Delayed
    ) -> Delayed:
        from fmm_dask.graph import barrier
        from fmm_dask.model.barrier.conditioning import chain_count

        nodes = len(grid_of(track).edges)
        chains, size = chain_count(nodes, self._job.settings.iterations), barrier.CHAINS_PER_TASK
        stored = task("barrier", barrier.save_barrier, subject, land, saved, cost=_SMALL_TASK)
        extents = [
            task("scout", barrier.scout, subject, chains, number, [stored, fitted], cost=10 * _SMALL_TASK)
            for number in range(barrier.SCOUTS)
        ]
        box = task("reach", barrier.reach, subject, extents, cost=_SMALL_TASK)
        parts = [
            task(
                "detours",
                barrier.go_round,
                subject,
                chains,
                first,
                box,
                cost=_SECONDS_PER_NODE * nodes * size,
            )
            for first in range(0, chains, size)
        ]
        return task("store-detours", barrier.save_detours, subject, parts, cost=_SMALL_TASK)

    def _average(self, subject: Subject, saved: Delayed, fixes: int) -> Delayed:
        plans, batches = [], []
        for kernel in self._job.settings.computed_kernels:
            after = [saved, self.banks[kernel], self._warps[0]]
            plans.append(
                task(
                    "survey", fan_out.survey, subject, kernel, after, cost=200 * self._seconds(kernel, fixes)
                )
            )
            batches += self._fan_out(subject, kernel, plans[-1], fixes)
        screened = task("gather", fan_out.gather, subject, batches, cost=_SMALL_TASK)
        settings = self._job.settings
        parts = math.ceil(settings.warps / 1000) if settings.method == "quadrature" else 0
        integrated = [
            task("integrate", fan_out.integrate, subject, plans, screened, part, parts, cost=fixes * 2e-4)
            for part in range(parts)
        ]
        return task("average", fan_out.average, subject, plans, screened, integrated, cost=fixes * 2e-4)

    def _seconds(self, kernel: str, fixes: int) -> float:
        """For one model."""
        settings, screening = self._job.settings, _SECONDS_PER_FIX[self._families[kernel]] * fixes
        if settings.method == "mcmc":
            return 4 * screening + (settings.iterations or 0) * _SECONDS_PER_ITERATION
        return screening

    def _fan_out(self, subject: Subject, kernel: str, plan: Delayed, fixes: int) -> list[Delayed]:
        count, seconds = self._job.settings.warps, self._seconds(kernel, fixes)
        size = self._batch_size or min(
            max(round(_BATCH_SECONDS / seconds), 4000 // _MOST_BATCHES + 1), 8 * BLOCK
        )
        batches = []
        for start in range(0, count, size):
            stop = min(start + size, count)
            after = self._warps[start // BLOCK : (stop - 1) // BLOCK + 1]
            arguments = (subject, kernel, plan, start, stop, after)
            batches.append(
                task(f"fit-{kernel}", fan_out.fit_batch, *arguments, cost=seconds * (stop - start))
            )
        return batches

    def _chains(self, subject: Subject, saved: Delayed, fixes: int) -> list[Delayed]:
        """By round, and then by branch."""
        plan = schedule.make_schedule(fixes, self._job.settings.iterations)
        sweep, after = _SECONDS_PER_FIX_AND_SWEEP * fixes, [saved, *self.banks.values()]
        warm = [
            task("warm-up", refine.warm_up, subject, chain, after, cost=sweep * plan.warm_up)
            for chain in range(recording.CHAINS)
        ]
        if plan.meets:
            warm = [
                task("meet", refine.meet, subject, chain, warm, cost=sweep * plan.second_warm_up)
                for chain in range(recording.CHAINS)
            ]
        ends = [chain for chain in warm for _ in range(plan.branches)]
        parts: list[Delayed] = []
        converged: Delayed | bool = False
        for round, (draws, thinning) in enumerate(plan.rounds):
            if round and plan.checked:
                converged = task(
                    "diagnose", refine.have_converged, subject, parts, converged, cost=_SMALL_TASK
                )
            cost = sweep * draws * thinning
            ends = [
                task("refine", refine.advance, subject, branch, round, end, converged, cost=cost)
                for branch, end in enumerate(ends)
            ]
            # A long track's hundreds of ends would fill a worker, if each were kept for its draws.
            parts = parts + [
                task("draws", refine.draws_of, end, cost=0) if plan.branches > 1 else end for end in ends
            ]
        return parts


def _nothing(_after: list[None]) -> None:
    return None
