"""The one graph over an animal's draws, which serves any set of analyses.

    first batch and the pilots  ->  the other batches  ->  reductions and answers

A task draws its batch once, hands it to every statistic, and lets the paths go.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from dask.delayed import Delayed

from fmm_dask.analyses.base.declaration import Answer
from fmm_dask.analyses.base.draws import PILOT_DRAWS, Pilot, Statistic, batches, draw, located
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.subject import Call, Subject
from fmm_dask.graph.kept import kept
from fmm_dask.graph.tasks import task

_POSITIONS_PER_COST = 500
_ANSWER_COST = 500

# Statistics and pilots go by their numbers, since a function that is sent by value arrives as another.
Mapped = tuple[list[Any], dict[int, Any]]  # the pilots' results, and each statistic's part


@dataclass(frozen=True)
class _Request:
    subject: Subject
    answers: tuple[Answer, ...]
    counts: dict[Statistic, int]

    @cached_property
    def statistics(self) -> list[Statistic]:
        return list(self.counts)

    @cached_property
    def pilots(self) -> list[Pilot]:
        return list(
            dict.fromkeys(pilot for one, count in self.counts.items() if count for pilot in one.pilots)
        )


@dataclass(frozen=True)
class _Batch:
    numbers: range
    statistics: list[int]
    times: Callable[[Subject], np.ndarray] | None  # in place of the subject's grid
    cost: float


def _map(request: _Request, batch: _Batch, piloted: list[Any] | None) -> Mapped:
    subject, wanted = kept(request.subject), {n: request.statistics[n] for n in batch.statistics}
    draws = draw(
        subject,
        batch.times(subject) if batch.times else subject.grid,
        batch.numbers,
        velocity=any(one.velocity for one in wanted.values()),
        moments=any(one.moments for one in wanted.values()),
    )
    if piloted is None:
        piloted = [pilot(subject, draws.head(PILOT_DRAWS)) for pilot in request.pilots]
    subject = subject.knowing(dict(zip(request.pilots, piloted, strict=True)))
    return piloted, {
        number: one.of_batch(subject, draws.head(request.counts[one] - batch.numbers.start))
        for number, one in wanted.items()
    }


def _answer(request: _Request, mapped: list[Mapped]) -> list[tuple[Any, list[Notice]]]:
    subject = kept(request.subject)
    if mapped:
        subject = subject.knowing(dict(zip(request.pilots, mapped[0][0], strict=True)))
    for number, statistic in enumerate(request.statistics):
        parts = [own[number] for _, own in mapped if number in own]
        subject = subject.knowing({statistic: statistic.reduce(subject, parts) if parts else None})
    return [(answer.result(subject), list(answer.notices(subject))) for answer in request.answers]


def _in_one(request: _Request, batch: _Batch) -> list[tuple[Any, list[Notice]]]:
    return _answer(request, [_map(request, batch, None)])


def _batches(request: _Request) -> list[_Batch]:
    """Those on the subject's grid come first. Only times that an option took off it have others."""
    subject, counts, found = request.subject, list(request.counts.values()), []
    passes: dict[Any, list[int]] = {None: []}
    for number, statistic in enumerate(request.statistics):
        if counts[number]:
            off_grid = statistic.times and located(subject.grid, statistic.times(subject)) is None
            passes.setdefault(statistic.times if off_grid else None, []).append(number)
    for times, numbers in passes.items():
        length = len(times(subject) if times else subject.grid)
        for_pilots = PILOT_DRAWS if request.pilots and not times else 0
        for own in batches(max([for_pilots, *(counts[number] for number in numbers)]), length):
            wanted = [number for number in numbers if counts[number] > own.start]
            found.append(_Batch(own, wanted, times, len(own) * length / _POSITIONS_PER_COST))
    return found


def answers(subject: Subject, wanted: Sequence[Answer]) -> Delayed:
    """Each answer's result for the animal, with its notices."""
    counts = {statistic: statistic.count(subject) for answer in wanted for statistic in answer.needs}
    request = _Request(subject, tuple(wanted), counts)
    planned = _batches(request)
    cost = _ANSWER_COST + sum(count * one.read_as for one, count in counts.items()) / _POSITIONS_PER_COST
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
