"""The tasks that follow the chains in a fit with a barrier: closed ground -> its reach -> paths round it."""

from functools import lru_cache

import numpy as np

from fmm_dask.graph.job import Subject, track_of
from fmm_dask.inference import barrier as datasets
from fmm_dask.inference.posterior import switching_ensemble
from fmm_dask.model.barrier import conditioning
from fmm_dask.model.barrier.region import Barrier
from fmm_dask.model.sampler.paths import SwitchingEnsemble
from fmm_dask.model.seeds import Stream, generator
from fmm_dask.store.checkpoints import Arrays, checkpointed
from fmm_dask.store.schema import FORMAT_VERSION
from fmm_dask.store.stored_run import StoredAnimal

CHAINS_PER_TASK, SCOUTS = 5, 2


def _animal(subject: Subject) -> StoredAnimal:
    return StoredAnimal(subject.job.location, subject.job.settings, subject.id, subject.group, FORMAT_VERSION)


def _barrier_of(subject: Subject) -> Barrier:
    return Barrier(_animal(subject).outline("closed"))


@lru_cache(maxsize=2)
def _free(subject: Subject) -> SwitchingEnsemble:
    return switching_ensemble(_animal(subject), finest=True)


@lru_cache(maxsize=2)
def _coast(subject: Subject, box: tuple[float, ...]) -> conditioning.Coast:
    return conditioning.make_coast(_free(subject), _barrier_of(subject), np.reshape(box, (2, 2)))


def save_barrier(subject: Subject, land: datasets.Land, _after: None) -> None:
    subject.save(datasets.of_land(track_of(subject), land))


def scout(subject: Subject, chains: int, number: int, _after: list[None]) -> np.ndarray:
    rng = generator(subject.job.settings.seed, Stream.SCOUT, number)
    return conditioning.extent(_free(subject), chains, rng)


def reach(subject: Subject, extents: list[np.ndarray]) -> np.ndarray:
    return conditioning.reach(_free(subject), _barrier_of(subject), extents)


def go_round(subject: Subject, chains: int, first: int, box: np.ndarray) -> Arrays:
    """Nothing, if the barrier is out of reach."""

    def compute() -> Arrays:
        ensemble, coast, seed = _free(subject), _coast(subject, tuple(box.flat)), subject.job.settings.seed
        draws = ensemble.pick(chains)[first : first + CHAINS_PER_TASK]
        nodes = [
            conditioning.run_chain(ensemble, draw, coast, generator(seed, Stream.BARRIER, number))
            for number, draw in enumerate(draws, first)
        ]
        return {"node": np.concatenate(nodes), "draw_index": draws.repeat(len(conditioning.SWEEPS))}

    return checkpointed(subject.job.location, f"{subject.group}/detours-{first}", compute) if len(box) else {}


def save_detours(subject: Subject, parts: list[Arrays]) -> None:
    subject.save(datasets.of_detours(parts))
