"""The two rounds of `encounters`: each animal's range and envelope, then the pairs that those bring near."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fmm_dask.analyses import home_range
from fmm_dask.analyses.base import period
from fmm_dask.analyses.base.draws import PILOT_DRAWS, Draws, Statistic, batches, draw
from fmm_dask.analyses.base.subject import Call, Study, Subject
from fmm_dask.analyses.encounters import overlap, proximity
from fmm_dask.analyses.encounters.companions import bond, difference, drawing
from fmm_dask.analyses.encounters.overlap import Use
from fmm_dask.analyses.encounters.proximity import Contacts, Envelope
from fmm_dask.analyses.encounters.space import Pairing, Place
from fmm_dask.geo.ground import in_space
from fmm_dask.inference.periods import tidy_interval
from fmm_dask.model.seeds import Stream

_STEPS_PER_INTERVAL = 8
_MOST_STEPS = 500_000  # by default
_DIFFERENCE_DRAWS = 80  # which judge a variance to about a tenth
_DIFFERENCE_VALUES = 1_000_000  # draws times knots; a very long pair gets fewer draws

Pair = tuple[int, int]  # animals go by their numbers
Animals = tuple[Subject, Subject]


class Party(NamedTuple):
    use: Use | None  # of a resident's range
    envelope: Envelope | None  # with --within, of an animal that was tracked in the time asked for


def _place(subject: Subject) -> Place:
    return partial(in_space, subject.track.plane)


def _seconds(subject: Subject) -> tuple[float, float]:
    """That of its first fix, from the instant that all animals share, and those that its track lasts."""
    return (subject.clock.start - subject.option("origin")) / np.timedelta64(
        1, "s"
    ), subject.clock.hours * 3600


def _step(subject: Subject) -> float:
    usual = max(subject.fix_seconds / _STEPS_PER_INTERVAL, subject.clock.hours * 3600 / _MOST_STEPS)
    return (subject.option("every") or tidy_interval(usual)).total_seconds()


def _contact_count(subject: Subject) -> int:
    """A pair takes its finer step, and its fewer draws, so neither animal's limit on memory is passed."""
    times = int(_seconds(subject)[1] / _step(subject)) + 1
    return subject.held_count(times, advice="Use a longer --every or fewer --samples.")


def envelope_count(subject: Subject) -> int:
    if subject.option("within") is None:
        return 0
    return min(_contact_count(subject), PILOT_DRAWS)


def _envelope_times(subject: Subject) -> np.ndarray:
    return np.unique(subject.cells.clip(subject.spans[0, 0], subject.spans[-1, 1]))


def _positions(subject: Subject, draws: Draws) -> np.ndarray:
    return draws.between(_envelope_times(subject))


def _envelope(subject: Subject, parts: list[np.ndarray]) -> Envelope:
    first, duration = _seconds(subject)
    seconds = first + _envelope_times(subject) * duration
    return proximity.envelope(np.concatenate(parts), seconds, subject.ground.scale, _place(subject))


ENVELOPE = Statistic(_positions, _envelope, envelope_count)


def without_range(subject: Subject) -> Party:
    return Party(None, subject[ENVELOPE])


def with_range(subject: Subject) -> Party:
    # Each animal's bootstrap has a stream of its own.
    rng, found = subject.generator(Stream.OVERLAP, *subject.id.encode()), subject.once(home_range.home_range)
    use = overlap.use(subject[home_range.POSITIONS], found, _place(subject), rng, subject.barrier)
    return Party(use, subject[ENVELOPE])


def _near(balls: dict[int, tuple[np.ndarray, float]], distance: float) -> list[Pair]:
    """The pairs of animals whose balls come within the distance."""
    if len(balls) < 2:
        return []
    numbers, (centres, radii) = list(balls), map(np.array, zip(*balls.values(), strict=True))
    far = np.linalg.norm(centres[:, None] - centres, axis=-1) > radii[:, None] + radii + distance
    return [(numbers[one], numbers[other]) for one, other in np.argwhere(np.triu(~far, 1))]


def _overlaps(one: Use, *others: Use) -> list[np.ndarray]:
    return [overlap.overlap(one, other) for other in others]


def _together(one: Subject, other: Subject) -> np.ndarray:
    """(span, 2) the seconds in which both were tracked, within the period and any state."""
    spans = period.shared(one.likely_spans, other.likely_spans)
    return (spans - one.option("origin")) / np.timedelta64(1, "s")


def hours_together(one: Subject, other: Subject) -> float:
    return float(np.diff(_together(one, other)).sum() / 3600)


def _paired_draws(pair: Animals, seconds: np.ndarray, count: int) -> Iterator[list[np.ndarray]]:
    """Batches of both animals' (draw, time, 2) paths."""
    times = [((seconds - first) / duration).clip(0, 1) for first, duration in map(_seconds, pair)]
    for numbers in batches(count, len(seconds)):
        # With one stream, the two animals would stray from their fixes in step with each other.
        yield [draw(pair[which], times[which], numbers, stream=which).paths for which in range(2)]


def _difference(pair: Animals) -> difference.Difference:
    """Over all the time that both were tracked."""
    denser, sparser = (
        (np.unique(own.track.times) - own.option("origin")) / np.timedelta64(1, "s")
        for own in sorted(pair, key=lambda own: own.fix_seconds)
    )
    knots = difference.knots(sparser, denser)
    count = min(max(_DIFFERENCE_VALUES // len(knots), PILOT_DRAWS), _DIFFERENCE_DRAWS)
    parts = zip(*_paired_draws(pair, difference.with_middles(knots), count), strict=True)
    drawn = Pairing.of([np.concatenate(own) for own in parts], list(map(_place, pair)))
    draws, times = np.mgrid[:count, : 2 * len(knots) : 2].reshape(2, -1)
    parted = drawn.parted([own.barrier for own in pair], draws, times).reshape(count, -1)
    return difference.difference(
        knots,
        np.einsum("dti,tji->dtj", drawn.apart, drawn.frames[0].level, optimize=True),
        np.array(
            [np.median(xy[:, ::2], 0) / own.ground.scale for xy, own in zip(drawn.paths, pair, strict=True)]
        ),
        denser,
        sum(own.error**2 for own in pair),
        parted.mean(0) < 0.5,
    )


def _bonds(subject: Subject) -> dict[str, bond.Posterior | None]:
    """By the other animal. They are kept where several periods will ask for them."""
    return {}


def _bond(one: Subject, other: Subject) -> bond.Posterior | None:
    known = one.whole.once(_bonds) if len(one.periods) > 1 else {}
    if other.id not in known:
        known[other.id] = bond.posterior(_difference((one, other)), one.generator(Stream.COMPANIONS))
    return known[other.id]


def _contacts(one: Subject, other: Subject, mine: Envelope, theirs: Envelope) -> Contacts:
    """Both paths are drawn at the same times. None is loaded unless the envelopes meet at some one time."""
    pair, distance = (one, other), one.option("within")
    seconds, whole = proximity.near_times(mine, theirs, distance, min(map(_step, pair)), _together(*pair))
    if not whole.any():
        return Contacts()
    bonded, rng, parts = _bond(one, other), one.generator(Stream.COMPANIONS, 1), []
    for paths in _paired_draws(pair, seconds, min(map(_contact_count, pair))):
        offsets = drawing.offsets(bonded, seconds, len(paths[0]), rng) if bonded else None
        barriers = [own.barrier for own in pair]
        parts.append(proximity.passes(paths, list(map(_place, pair)), distance, offsets, barriers))
    return proximity.summarise(parts, seconds, whole)


class Pairs(NamedTuple):
    """A pair that is not listed never came near."""

    overlaps: dict[Pair, np.ndarray]
    contacts: dict[Pair, Contacts]

    @classmethod
    def of(cls, study: Study, parties: list[Party]) -> "Pairs":
        if cls not in study.kept:
            study.kept[cls] = cls._computed(study, parties)
        return study.kept[cls]

    @classmethod
    def _computed(cls, study: Study, parties: list[Party]) -> "Pairs":
        uses = {number: party.use for number, party in enumerate(parties) if party.use}
        envelopes = {number: party.envelope for number, party in enumerate(parties) if party.envelope}
        others = defaultdict(list)
        for one, other in _near({number: (use.centre, use.reach) for number, use in uses.items()}, 0):
            others[one].append(other)
        near = _near({number: own.ball for number, own in envelopes.items()}, study.options["within"])
        meeting = [(a, b) for a, b in near if hours_together(study.subjects[a], study.subjects[b])]
        calls: list[Call] = [(_overlaps, uses[one], *map(uses.get, own)) for one, own in others.items()]
        calls += [
            (_contacts, study.subjects[a], study.subjects[b], envelopes[a], envelopes[b]) for a, b in meeting
        ]
        found = study.compute(calls)
        overlaps = {
            (one, other): limits
            for (one, own), row in zip(others.items(), found, strict=False)
            for other, limits in zip(own, row, strict=True)
        }
        return cls(overlaps, dict(zip(meeting, found[len(others) :], strict=True)))
