"""Pairs of animals, in two rounds: each animal's range and envelope, then the pairs that those bring near."""

from dataclasses import dataclass

import numpy as np
from dask.delayed import Delayed

from fmm_dask.analyses.base.draws import Batch
from fmm_dask.analyses.encounters import overlap
from fmm_dask.analyses.encounters import proximity as contacts
from fmm_dask.analyses.encounters.overlap import Use
from fmm_dask.analyses.encounters.proximity import Contacts, Envelope
from fmm_dask.analyses.encounters.space import Place
from fmm_dask.analyses.home_range.estimate import HomeRange
from fmm_dask.graph.derived import Sample
from fmm_dask.graph.paths import batches, ensemble_of
from fmm_dask.graph.tasks import task
from fmm_dask.model.seeds import Stream, generator


@dataclass(frozen=True)
class Party:
    """One animal. Its `seconds` count from an instant that all share."""

    sample: Sample
    place: Place
    first: float  # the second of its first fix
    seconds: float  # that its track lasts


def _use(
    paths: np.ndarray, times: np.ndarray, found: HomeRange, place: Place, seed: int, number: int
) -> Use | None:
    return overlap.use(paths, times, found, place, generator(seed, Stream.OVERLAP, number))


def use(paths: Delayed, times: np.ndarray, found: Delayed, place: Place, seed: int, number: int) -> Delayed:
    """`number` gives each animal's bootstrap a stream of its own."""
    return task("use", _use, paths, times, found, place, seed, number)


def envelope(party: Party, times: np.ndarray) -> Delayed:
    return party.sample.pilot(contacts.envelope, times, party.first + times * party.seconds, party.place)


def _same(value: object) -> object:
    return value


def held(value: object) -> Delayed:
    """A result of the first round, sent once for all the tasks that need it."""
    return task("hold", _same, value, cost=0)


def _overlaps(one: Use, others: list[Use]) -> np.ndarray:
    return np.array([overlap.overlap(one, other) for other in others])


def overlaps(one: Delayed, others: list[Delayed]) -> Delayed:
    """(other, 3)"""
    return task("overlap", _overlaps, one, others, cost=len(others))


def _contacts(pair: list[Party], envelopes: list[Envelope], distance: float, step: float) -> Contacts:
    seconds, whole = contacts.near_times(envelopes[0], envelopes[1], distance, step)
    if not whole.any():
        return Contacts()
    count = min(party.sample.count for party in pair)
    sources, seed = [party.sample.source for party in pair], pair[0].sample.seed
    ensembles, parts = list(map(ensemble_of, sources)), []
    times = [((seconds - party.first) / party.seconds).clip(0, 1) for party in pair]
    for part, _ in max((batches(source, count, len(seconds)) for source in sources), key=len):
        # With one seed, the two animals would stray from their fixes in step with each other.
        paths = [Batch(ensembles[one], count, part, 2 * seed + one).paths(times[one]) for one in range(2)]
        parts.append(contacts.passes(paths, [party.place for party in pair], distance))
    return contacts.summarise(parts, seconds, whole)


def pair_contacts(pair: list[Party], envelopes: list[Delayed], distance: float, step: float) -> Delayed:
    """`Contacts`. No path is loaded unless the envelopes come within the distance at some one time."""
    return task("contacts", _contacts, pair, envelopes, distance, step, cost=100)
