"""The recipe of `population`: what is measured of each animal, and which animals are pooled."""

import operator
from functools import cached_property, partial

import numpy as np
import pandas as pd
from dask.delayed import Delayed

from fmm_dask.analyses.bouts.labelling import time_at_rest
from fmm_dask.analyses.home_range.estimate import FEWEST_TIMES
from fmm_dask.api import ranges, recipes, surroundings
from fmm_dask.api.plan import Job, Plan, gathered
from fmm_dask.errors import InputError
from fmm_dask.graph import population as graph
from fmm_dask.graph.derived import joined
from fmm_dask.graph.tasks import task
from fmm_dask.inference import periods
from fmm_dask.results import cautions
from fmm_dask.results.populations import BY_STEP, PARAMETERS, QUANTITIES, Member, Study
from fmm_dask.results.ranges import AREAS, reason
from fmm_dask.results.summary import reported_draws
from fmm_dask.results.surroundings import of_effects
from fmm_dask.store.manifest import read_manifest
from fmm_dask.tracks.groups import EVERYONE
from fmm_dask.tracks.table import listed

_SAME_INTERVAL = 0.1


class _Subject:
    """The tasks of one animal. `usual_seconds` is the study's fix interval, and `every` its step."""

    def __init__(self, plan: Plan, usual_seconds: float, every: pd.Timedelta) -> None:
        self.plan, self.usual_seconds, self.seed = plan, usual_seconds, plan.options.get("seed", 0)
        self.stepped = Plan(plan.animal, {**plan.options, "every": every})
        self.window, self.range = plan.once(ranges.window), plan.once(ranges.tasks)

    def effect(self, covariate: int, units: float) -> Delayed | str:
        if self._is_cut:
            return "The effect is of the whole track, and takes no --start or --end."
        return graph.of_effect(self.plan.once(surroundings.effect_task), covariate, units)

    @property
    def _is_cut(self) -> bool:
        return any(self.plan.options.get(name) is not None for name in ("start", "end"))

    def evidence(self, quantity: str) -> Delayed | str:
        """A task, or the reason why there can be none."""
        if self.range is None:
            return f"It has under {FEWEST_TIMES} usable fixes in this time."
        if quantity in AREAS:
            return graph.of_area(self.range.found, AREAS.index(quantity), 1e-6)
        if quantity == "crossing_hours":
            return graph.of_crossing(self.range.found, self.plan.clock.hours)
        if quantity in PARAMETERS:
            return self._parameter(quantity)
        if quantity in BY_STEP:
            seconds = np.diff(self._blocks) / np.timedelta64(1, "s")
            return graph.of_rate(self._metres, seconds / BY_STEP[quantity], False, self.seed)
        sample, edges, criterion = self.plan.once(recipes.rest_rule)
        blocks = self.plan.clock.scaled(self._blocks)
        resting = joined(sample.each("rest", time_at_rest, edges, criterion, blocks))
        return graph.of_rate(resting, np.diff(blocks), True, self.seed)

    @cached_property
    def _blocks(self) -> np.ndarray:
        return periods.blocks(*self.window.times[[0, -1]])

    @cached_property
    def _metres(self) -> Delayed:
        return task(
            "select", operator.getitem, recipes.travel_between(self.stepped, self._blocks), (..., 0), cost=0
        )

    def _parameter(self, name: str) -> Delayed | str:
        plan = self.plan
        if self._is_cut:
            return "The parameter is of the whole track, and takes no --start or --end."
        if name == "step_metres" and abs(plan.fix_seconds / self.usual_seconds - 1) > _SAME_INTERVAL:
            return "Its step is over another fix interval."
        draws = reported_draws(plan.animal, [name]).get(name)
        return (
            "Its kernel has no such parameter."
            if draws is None
            else graph.of_draws(draws[np.isfinite(draws)])
        )

    def member(self, evidence: dict[str, Delayed | str]) -> Job:
        """Its result is a `Member`."""
        rests = self.range is not None and "rest_share" in evidence
        parts = {"found": self.range.found if self.range else ranges.NO_RANGE}
        parts |= {"criterion": self.plan.once(recipes.rest_rule)[2] if rests else None} | evidence

        has_effects = any(key.startswith("effect_") for key in evidence) and not self._is_cut
        parts["effects"] = self.plan.once(surroundings.effect_task) if has_effects else None

        def finish(values: dict) -> Member:
            found, criterion = values.pop("found"), values.pop("criterion")
            doubts = recipes.sparseness(self.stepped) if self.range else []
            doubts += cautions.of_bouts(self.plan.animal, criterion) if criterion else []
            doubts += of_effects(self.plan.track, effects) if (effects := values.pop("effects")) else []
            why = f"It is not resident. {reason(self.window, found)}"
            known = {name: why if value is None else value for name, value in values.items()}
            return Member(known, found.verdict, doubts)

        return gathered(parts, finish)


def _groups(plans: list[Plan]) -> dict[str, list[str]]:
    """The animals of each group, in the order of the user's table, after those of the whole population."""
    ids, given = [plan.animal.id for plan in plans], plans[0].options.get("groups")
    groups = {EVERYONE: ids}
    for name, group in (given or {}).items():
        if name in ids:
            groups.setdefault(group, []).append(name)
    if given is not None and len(groups) == 1:
        raise InputError(f"--groups gives a group to none of these animals: {listed(ids)}.")
    return groups


def _effect_units(plans: list[Plan]) -> dict[str, float]:
    """For each covariate's quantity, its usual spread within a track."""
    if not (covariates := plans[0].track.covariates):
        return {}
    spreads = np.sqrt(np.mean([surroundings.effect_spreads(plan) ** 2 for plan in plans], axis=0))
    return {f"effect_{one.name}": spread or 1.0 for one, spread in zip(covariates, spreads, strict=True)}


def study(plans: list[Plan], quantities: tuple[str, ...] | None = None) -> Job:
    """Its result is a `Study`, by default of every quantity and effect."""
    options, groups = plans[0].options, _groups(plans)
    # A value that some animal has, where the mean of the middle two might suit none.
    usual = sorted(plans, key=lambda plan: plan.fix_seconds)[len(plans) // 2]
    subjects = {plan.animal.id: _Subject(plan, usual.fix_seconds, usual.every) for plan in plans}
    evidence = {
        name: {key: one.evidence(key) for key in quantities or QUANTITIES} for name, one in subjects.items()
    }
    units = {} if quantities else _effect_units(plans)
    for name, one in subjects.items():
        evidence[name] |= {key: one.effect(index, units[key]) for index, key in enumerate(units)}
    members = {name: subject.member(evidence[name]) for name, subject in subjects.items()}
    pools = {
        (group, quantity): graph.pooled(
            [evidence[name][quantity] for name in ids],
            quantity == "rest_share",
            options.get("seed", 0),
            number,
            units.get(quantity, 0),
        )
        for number, (group, ids) in enumerate(groups.items())
        for quantity in evidence[ids[0]]
    }
    manifest = read_manifest(usual.animal.location)
    assert manifest is not None
    finish = partial(Study, groups, usual.every, manifest.animals, options.get("groups"))
    return gathered({"members": gathered(members), "pools": gathered(pools)}, lambda found: finish(**found))


def table(plans: list[Plan]) -> Job:
    if len(plans) < 2:
        raise InputError("A population needs two animals or more. For one, use `table` and `home-range`.")
    return study(plans).then(Study.table, Study.warnings)
