"""What a fitting task is told, and what each worker keeps of it between tasks."""

import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from fmm_dask.inference.findings import Findings
from fmm_dask.inference.inputs import make_problem
from fmm_dask.inference.settings import Settings
from fmm_dask.model.kernels.banks import Bank
from fmm_dask.model.paper import warps
from fmm_dask.model.paper.problem import Models, Problem, make_models
from fmm_dask.store.checkpoints import checkpointed
from fmm_dask.store.contents import read_bank, read_track, write_findings
from fmm_dask.store.location import Location
from fmm_dask.tracks.track import Track


@dataclass(frozen=True)
class Job:
    location: Location
    settings: Settings
    # Workers outlive commands, and the same path may by then hold another run.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass(frozen=True)
class Subject:
    """One animal of a job."""

    job: Job
    id: str
    group: str

    def save(self, findings: Findings) -> None:
        write_findings(self.job.location, self.group, findings)


@lru_cache(maxsize=16)
def bank_of(job: Job, kernel: str) -> Bank:
    return read_bank(job.location, kernel)


@lru_cache(maxsize=16)
def track_of(subject: Subject) -> Track:
    return read_track(subject.job.location, subject.group)


@lru_cache(maxsize=16)
def problem_of(subject: Subject) -> Problem:
    return make_problem(track_of(subject), subject.job.settings)


@lru_cache(maxsize=64)
def models_of(subject: Subject, kernel: str) -> Models:
    return make_models(problem_of(subject), bank_of(subject.job, kernel))


@lru_cache(maxsize=32)
def warp_block(job: Job, block: int) -> np.ndarray:
    saved = checkpointed(
        job.location, f"warps/{block}", lambda: {"fields": warps.draw_block(job.settings.seed, block)}
    )
    return saved["fields"][: job.settings.warps - block * warps.BLOCK]


def warp_field(job: Job, warp: int) -> np.ndarray:
    return warp_block(job, int(warp) // warps.BLOCK)[warp % warps.BLOCK]


def warped_times(subject: Subject, numbers: np.ndarray) -> Iterator[np.ndarray]:
    """The fixes' times under each of the warps, as (warp, fix) arrays of bounded size."""
    times = problem_of(subject).times
    for part in np.array_split(numbers, min(len(numbers) * len(times) // 2**20 + 1, len(numbers))):
        yield warps.warp_times([warp_field(subject.job, warp) for warp in part], times)
