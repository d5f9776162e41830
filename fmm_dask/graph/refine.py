"""The Gibbs sampler's tasks: each chain is a warm-up and some rounds of each branch, saved one by one.

The graph holds every round up to the cap. Once the chains have converged, the later ones do nothing.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from fmm_dask.graph.job import Subject, bank_of, track_of
from fmm_dask.inference import chains, findings
from fmm_dask.model.sampler import recording, schedule, starting, warming
from fmm_dask.model.sampler.chain import Target
from fmm_dask.model.seeds import Stream, generator
from fmm_dask.store.checkpoints import Arrays, Blocks, checkpointed, checkpointed_in_blocks

_DRAWN = "drawn_"  # marks a round's draws apart from the state in which it ends

Part = dict[str, Any]  # of one branch and round. A long track's (draw, cell) records are `Blocks`.


@lru_cache(maxsize=8)
def _target_of(subject: Subject) -> Target:
    job = subject.job
    banks = [bank_of(job, kernel) for kernel in chains.sampled_kernels(job.settings)[0]]
    return chains.make_target(track_of(subject), job.settings, banks)


def _schedule(subject: Subject) -> schedule.Schedule:
    return findings.schedule_of(subject.job.settings, track_of(subject))


def warm_up(subject: Subject, number: int, _after: list[None]) -> Arrays:
    def compute() -> Arrays:
        target, rng = _target_of(subject), generator(subject.job.settings.seed, Stream.REFINE, number, 0)
        chain = starting.initial_chain(target, number, rng)
        warming.warm_up(target, chain, _schedule(subject).warm_up, rng)
        return starting.pack(chain)

    return checkpointed(subject.job.location, f"{subject.group}/chain-{number}-0", compute)


def meet(subject: Subject, number: int, warm: list[Arrays]) -> Arrays:
    def compute() -> Arrays:
        warmed, sweeps = [starting.unpack(own) for own in warm], _schedule(subject).second_warm_up
        rng = generator(subject.job.settings.seed, Stream.MEETING, number)
        return starting.pack(warming.meet(_target_of(subject), warmed[number], warmed, sweeps, rng))

    return checkpointed(subject.job.location, f"{subject.group}/met-{number}", compute)


def advance(subject: Subject, number: int, round: int, before: Part, converged: bool) -> Part:
    """Branches are numbered through all the chains."""

    def compute() -> Arrays:
        chain, plan = starting.unpack(before), _schedule(subject)
        rng = generator(subject.job.settings.seed, Stream.REFINE, number, round + 1)
        drawn = recording.sample_round(_target_of(subject), chain, *plan.rounds[round], rng)
        return starting.pack(chain) | {_DRAWN + name: values for name, values in drawn.items()}

    key = f"{subject.group}/chain-{number}-{round + 1}"
    return {} if converged else checkpointed_in_blocks(subject.job.location, key, compute, _DRAWN)


def draws_of(part: Part) -> Part:
    """Without the state in which the round ends."""
    return {name: values for name, values in part.items() if name.startswith(_DRAWN)}


def _draws(subject: Subject, parts: list[Part], names: tuple[str, ...] = ()) -> dict[str, Any]:
    """`parts` are by round, and then by branch."""
    plan = _schedule(subject)
    drawn = [
        {name.removeprefix(_DRAWN): values for name, values in draws_of(part).items()}
        for part in parts
        if part
    ]

    def thinned(records: list[np.ndarray]) -> np.ndarray:
        rounds = np.array([{"record": own} for own in records]).reshape(-1, recording.CHAINS * plan.branches)
        return recording.thinned(rounds.tolist(), plan)["record"]

    def in_blocks(records: list[Blocks]) -> Iterator[np.ndarray]:
        return (thinned(list(blocks)) for blocks in zip(*records, strict=True))

    return {
        name: (in_blocks if isinstance(drawn[0][name], Blocks) else thinned)([own[name] for own in drawn])
        for name in names or drawn[0]
    }


def have_converged(subject: Subject, parts: list[Part], already: bool) -> bool:
    if already:
        return True
    draws = _draws(subject, parts, findings.DIAGNOSED_RECORDS)
    return findings.have_converged(subject.job.settings, track_of(subject), draws)


def save_refined(subject: Subject, averaged: Arrays, parts: list[Part]) -> None:
    settings, draws = subject.job.settings, _draws(subject, parts)
    subject.save(findings.of_rates(_target_of(subject), draws))
    subject.save(
        findings.of_chains(settings, track_of(subject), averaged["probability"], _target_of(subject), draws)
    )
