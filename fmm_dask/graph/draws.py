"""The one graph over an animal's draws, which serves any set of analyses.

    first batch and the pilots  ->  the other batches  ->  reductions and answers

A task draws its batch once, hands it to every statistic of every period, and lets the paths go.
"""

import functools
import itertools
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from dask.delayed import Delayed

from fmm_dask.analyses.base.declaration import Answer
from fmm_dask.analyses.base.draws import PILOT_DRAWS, Pilot, Statistic, batches, distinct, draw, located
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.subject import Call, Subject
from fmm_dask.graph.kept import kept
from fmm_dask.graph.tasks import task

_POSITIONS_PER_COST = 500
_ANSWER_COST = 500

Number = int | None  # of a period; None is the whole track
# Statistics and pilots go by their places, since a function that is sent by value arrives as another.
Mapped = tuple[list[Any], dict[int, Any]]  # the pilots' results, and each statistic's part
Results = tuple[dict[str | None, Any], list[Notice]]  # an answer's, by the name of the period


@dataclass(frozen=True)
class _Request:
    subject: Subject
    answers: tuple[Answer, ...]
    counts: dict[tuple[Number, Statistic], int]

    @cached_property
    def statistics(self) -> list[tuple[Number, Statistic]]:
        return list(self.counts)

    @cached_property
    def pilots(self) -> list[tuple[Number, Pilot]]:
        counted = [key for key, count in self.counts.items() if count]
        return list(dict.fromkeys((period, pilot) for period, one in counted for pilot in one.pilots))


class _Known:
    """The views of an animal, each with the results that there are so far for its period."""

    def __init__(self, subject: Subject) -> None:
        self.whole = subject
        self.results: dict[Number, dict[Any, Any]] = defaultdict(dict)

    def learn(self, keys: Iterable[tuple[Number, Any]], results: Iterable[Any]) -> None:
        for (period, key), result in zip(keys, results, strict=True):
            if period is None:
                self.whole = self.whole.knowing({key: result})
            else:
                self.results[period][key] = result

    def __getitem__(self, period: Number) -> Subject:
        return self.whole if period is None else self.whole.part(period).knowing(self.results[period])


@dataclass(frozen=True)
class _Batch:
    numbers: range
    statistics: list[int]
    times: Callable[[Subject], np.ndarray] | None  # in place of the subject's grid
    cost: float


def _times(subject: Subject, own: Callable[[Subject], np.ndarray] | None) -> np.ndarray:
    """Those at which a batch is drawn. Its states need the whole path."""
    if own is None:
        return subject.grid
    return distinct([own(subject), subject.state_cells[1]]) if subject.option("state") else own(subject)


def _map(request: _Request, batch: _Batch, piloted: list[Any] | None) -> Mapped:
    known, wanted = _Known(kept(request.subject)), {n: request.statistics[n] for n in batch.statistics}
    draws = draw(
        known.whole,
        _times(known.whole, batch.times),
        batch.numbers,
        velocity=any(one.velocity for _, one in wanted.values()),
        moments=any(one.moments for _, one in wanted.values()),
    )
    if piloted is None:
        piloted = [pilot(known[period], draws.head(PILOT_DRAWS)) for period, pilot in request.pilots]
    known.learn(request.pilots, piloted)
    return piloted, {
        place: one.of_batch(known[period], draws.head(request.counts[period, one] - batch.numbers.start))
        for place, (period, one) in wanted.items()
    }


def _answer(request: _Request, mapped: list[Mapped]) -> list[Results]:
    known = _Known(kept(request.subject))
    if mapped:
        known.learn(request.pilots, mapped[0][0])
    for place, (period, statistic) in enumerate(request.statistics):
        parts = [own[place] for _, own in mapped if place in own]
        known.learn([(period, statistic)], [statistic.reduce(known[period], parts) if parts else None])
    views = functools.cache(known.__getitem__)  # so that the answers share what they work out once
    return [one.results(views(part.number) for part in one.parts(known.whole)) for one in request.answers]


def _in_one(request: _Request, batch: _Batch) -> list[Results]:
    return _answer(request, [_map(request, batch, None)])


def _batches(request: _Request) -> list[_Batch]:
    """Those on the subject's grid come first. Only times that an option took off it have others."""
    subject, counts, found = request.subject, list(request.counts.values()), []
    is_off_grid = functools.cache(lambda times: times and located(subject.grid, times(subject)) is None)
    passes: dict[Any, list[int]] = {None: []}
    for place, (_, statistic) in enumerate(request.statistics):
        if counts[place]:
            passes.setdefault(statistic.times if is_off_grid(statistic.times) else None, []).append(place)
    for times, places in passes.items():
        length = len(_times(subject, times))
        for_pilots = PILOT_DRAWS if request.pilots and not times else 0
        for own in batches(max([for_pilots, *(counts[place] for place in places)]), length):
            wanted = [place for place in places if counts[place] > own.start]
            found.append(_Batch(own, wanted, times, len(own) * length / _POSITIONS_PER_COST))
    return found


def _counts(subject: Subject, wanted: Sequence[Answer]) -> dict[tuple[Number, Statistic], int]:
    counts = {}
    for answer in wanted:
        for statistic, part in itertools.product(answer.needs, answer.parts(subject)):
            own = subject if statistic.whole else part
            if (own.number, statistic) not in counts:
                counts[own.number, statistic] = 0 if own.period.is_empty else statistic.count(own)
    return counts


def answers(subject: Subject, wanted: Sequence[Answer]) -> Delayed:
    """Each answer's `Results` for the animal."""
    request = _Request(subject, tuple(wanted), _counts(subject, wanted))
    planned = _batches(request)
    reading = sum(count * one.read_as for (_, one), count in request.counts.items())
    cost = _ANSWER_COST + reading / _POSITIONS_PER_COST
    if len(planned) == 1:  # a short track's parts never leave their worker
        return task("draw", _in_one, request, planned[0], cost=planned[0].cost + cost)
    mapped: list[Delayed] = []
    piloted: Delayed | list[Any] | None = None if request.pilots else []
    for batch in planned:
        mapped.append(task("draw", _map, request, batch, piloted, cost=batch.cost))
        if piloted is None:
            piloted = task("pilot", operator.getitem, mapped[0], 0, cost=0)
    return task("answer", _answer, request, mapped, cost=cost)


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*(kept(one) if isinstance(one, Subject) else one for one in arguments))


def _same(value: Any) -> Any:
    return value


def across(calls: list[Call]) -> list[Delayed]:
    """The round across animals. A tuple, such as one animal's part, is sent once for all that take it."""
    tuples = {id(one): one for call in calls for one in call if isinstance(one, tuple)}
    held = {key: task("hold", _same, one, cost=0) for key, one in tuples.items()}
    return [task("across", _call, *(held.get(id(one), one) for one in call)) for call in calls]
