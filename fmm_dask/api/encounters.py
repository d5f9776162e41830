"""The recipes of `encounters` and `contacts`. The first round of tasks shows which pairs need a second."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from dask.delayed import Delayed
from scipy.spatial.distance import pdist, squareform

from fmm_dask.analyses.encounters.overlap import Use
from fmm_dask.analyses.encounters.proximity import Envelope, shared_span
from fmm_dask.api import ranges
from fmm_dask.api.plan import Job, Plan, gathered
from fmm_dask.errors import InputError
from fmm_dask.geo.ground import in_space
from fmm_dask.graph import encounters as graph
from fmm_dask.inference import periods
from fmm_dask.results import encounters as results
from fmm_dask.results.encounters import Pairs
from fmm_dask.results.ranges import reason

_STEPS_PER_INTERVAL, _ENVELOPE_CELLS = 8, 4  # to a fix interval
_MOST_STEPS = 500_000  # by default
_SECOND = np.timedelta64(1, "s")


def _near(balls: dict[int, tuple[np.ndarray, float]], distance: float) -> list[tuple[int, int]]:
    """The pairs of animals whose balls come within the distance."""
    if len(balls) < 2:
        return []
    numbers, (centres, radii) = list(balls), map(np.array, zip(*balls.values(), strict=True))
    far = squareform(pdist(centres)) > radii[:, None] + radii + distance
    return [(numbers[one], numbers[other]) for one, other in np.argwhere(np.triu(~far, 1))]


class _Rounds:
    """The tasks of a request, which its table and its episodes share."""

    def __init__(self, plans: list[Plan]) -> None:
        if len(plans) < 2:
            raise InputError("Encounters need two animals or more.")
        self.plans, self.options = plans, plans[0].options
        self.distance = self.options.get("within")
        if self.distance is None and self.options.get("every") is not None:
            raise InputError("--every is the step at which contacts are sought, and needs --within.")
        self.origin = min(plan.clock.start for plan in plans)
        self._contacts: Job | None = None

    def _step(self, plan: Plan) -> float:
        usual = max(plan.fix_seconds / _STEPS_PER_INTERVAL, plan.clock.hours * 3600 / _MOST_STEPS)
        return (self.options.get("every") or periods.tidy_interval(usual)).total_seconds()

    @cached_property
    def _parties(self) -> list[graph.Party]:
        return list(map(self._party, self.plans))

    def _party(self, plan: Plan) -> graph.Party:
        """A pair takes its finer step, and its fewer draws, so neither animal's limit on memory is passed."""
        seconds, step = plan.clock.hours * 3600, self._step(plan)
        sample, first = plan.held_sample(int(seconds / step) + 1), (plan.clock.start - self.origin) / _SECOND
        return graph.Party(sample, partial(in_space, plan.track.plane), first, seconds)

    def _envelope(self, plan: Plan) -> Delayed | None:
        first, last = plan.clock.scaled(ranges.span(plan))
        if first >= last:
            return None
        edges = periods.cells(plan.track, plan.fix_seconds, _ENVELOPE_CELLS, 16 * _ENVELOPE_CELLS)[1]
        return graph.envelope(self._party(plan), np.unique(edges.clip(first, last)))

    @cached_property
    def envelopes(self) -> Job:
        return gathered(dict(enumerate(map(self._envelope, self.plans))) if self.distance else {})

    def _use(self, number: int, plan: Plan) -> Job:
        """Its result is a `Use`, or the reason why there is none."""
        own, window = plan.once(ranges.tasks), plan.once(ranges.window)
        if own is None:
            return Job([], partial(reason, window, ranges.NO_RANGE))
        place = partial(in_space, plan.track.plane)
        use = graph.use(own.paths, own.times, own.found, place, self.options["seed"], number)
        return Job([use, own.found], lambda use, found: use or reason(window, found))

    @property
    def uses(self) -> Job:
        return gathered({number: self._use(number, plan) for number, plan in enumerate(self.plans)})

    @staticmethod
    def overlaps(uses: dict[int, Use | str]) -> Job:
        """Its result has the limits of each pair that is near."""
        held, others = cache(lambda number: graph.held(uses[number])), defaultdict(list)
        balls = {number: (use.centre, use.reach) for number, use in uses.items() if isinstance(use, Use)}
        for one, other in _near(balls, 0):
            others[one].append(other)
        rows = {one: graph.overlaps(held(one), list(map(held, own))) for one, own in others.items()}
        return gathered(
            rows,
            lambda found: {
                (one, other): limits
                for one in found
                for other, limits in zip(others[one], found[one], strict=True)
            },
        )

    def contacts(self, envelopes: dict[int, Envelope | None]) -> Job:
        """Its result has the `Contacts` of each pair that is near."""
        if self._contacts is None:
            known = {number: one for number, one in envelopes.items() if one is not None}
            held, tasks = cache(lambda number: graph.held(known[number])), {}
            for pair in _near({number: one.ball for number, one in known.items()}, self.distance or 0):
                if np.less(*shared_span(*(known[number] for number in pair))):
                    step = min(self._step(self.plans[number]) for number in pair)
                    parties = [self._parties[number] for number in pair]
                    tasks[pair] = graph.pair_contacts(
                        parties, list(map(held, pair)), self.distance or 0, step
                    )
            self._contacts = gathered(tasks)
        return self._contacts

    def job(self, with_overlaps: bool, present: Callable[[Pairs], pd.DataFrame]) -> Job:
        def second(first: dict[str, Any]) -> Job:
            uses, envelopes = first["uses"], first["envelopes"]
            pairs = partial(
                Pairs, [plan.track for plan in self.plans], self.origin, self.distance, uses, envelopes
            )
            found = gathered({"overlaps": self.overlaps(uses), "contacts": self.contacts(envelopes)})
            return found.then(lambda values: pairs(**values)).then(present, results.warnings)

        return gathered({"uses": self.uses if with_overlaps else {}, "envelopes": self.envelopes}, second)


def _shared(plan: Plan) -> list[_Rounds]:
    return []


def _rounds(plans: list[Plan]) -> _Rounds:
    if not (kept := plans[0].once(_shared)):
        kept.append(_Rounds(plans))
    return kept[0]


def table(plans: list[Plan]) -> Job:
    return _rounds(plans).job(True, results.pairs_table)


def episodes(plans: list[Plan]) -> Job:
    if plans[0].options.get("within") is None:
        raise InputError("Episodes of contact need a distance. Give --within, in metres.")
    return _rounds(plans).job(False, results.episodes_table)
