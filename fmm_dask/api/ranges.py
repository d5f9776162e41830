"""The recipes of `home-range`, and the tasks that populations and encounters share with it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from dask.delayed import Delayed

from fmm_dask.analyses.home_range.estimate import FEWEST_TIMES, MOST_TIMES, HomeRange
from fmm_dask.analyses.home_range.range_crossings import thinned
from fmm_dask.analyses.home_range.residency import Verdict
from fmm_dask.api import recipes
from fmm_dask.api.plan import Job, Plan
from fmm_dask.api.quantities import FEWEST_SAMPLES
from fmm_dask.errors import InputError
from fmm_dask.graph import derived as graph
from fmm_dask.results import ranges as results
from fmm_dask.results.derived_maps import on_the_plane
from fmm_dask.results.ranges import Window

NO_RANGE = HomeRange(Verdict.FEW_FIXES)


class RangeTasks(NamedTuple):
    times: np.ndarray
    paths: Delayed
    found: Delayed


def span(plan: Plan) -> np.ndarray:
    """--start and --end, brought within the track. The first is the later if the track lies outside them."""
    start, end = plan.options.get("start"), plan.options.get("end")
    if start is not None and end is not None and start >= end:
        raise InputError("--start must be before --end.")
    first, last = plan.track.times[[0, -1]]
    return np.array([first if start is None else max(start, first), last if end is None else min(end, last)])


def _chosen(plan: Plan) -> np.ndarray:
    """(fix,) those in the `span` that are no outliers."""
    (start, end), times, outliers = span(plan), plan.track.times, plan.animal.outliers
    return (start <= times) & (times <= end) & (~outliers | outliers.all())


def window(plan: Plan) -> Window:
    return Window(plan.track, np.unique(plan.track.times[plan.once(_chosen)]))


def tasks(plan: Plan) -> RangeTasks | None:
    """None if the fixes are too few to compute anything."""
    times = np.unique(plan.clock.scaled(plan.once(window).times))
    if len(times) < FEWEST_TIMES:
        return None
    if len(times) > MOST_TIMES:
        times = times[thinned(times, MOST_TIMES)]
    sample = plan.held_sample(len(times), "Use fewer --samples.", FEWEST_SAMPLES)
    return RangeTasks(times, *graph.home_range(sample, times))


def _mapped(plan: Plan, make: Callable[..., Any]) -> Any:
    """The tasks of a map, from `graph`."""
    own = plan.once(tasks)
    if own is None:
        raise InputError(
            f"{plan.animal.id!r} has no range to map. {results.reason(plan.once(window), NO_RANGE)}"
        )
    size = recipes.cell_size(plan, plan.track.xy[plan.once(_chosen)])
    return make(own.paths, own.times, own.found, size, plan.ground, plan.source)


def table(plan: Plan) -> Job:
    own, part = plan.once(tasks), plan.once(window)
    return Job(
        [own.found] if own else [],
        lambda found=NO_RANGE: results.range_row(part, found),
        lambda found=NO_RANGE: results.warnings(part, found, plan.error),
    )


def grid(plan: Plan) -> Job:
    row, (cells, probability, regions) = table(plan), _mapped(plan, graph.range_forecast)
    wanted = [*row.tasks, recipes.in_user_cells(plan, cells, probability), regions]
    finish = partial(results.range_dataset, plan.track, plan.ground)
    return Job(wanted, finish, lambda found, *_: row.warnings(found))


def contours(plan: Plan) -> Job:
    row, finish = table(plan), partial(results.range_contours, plan.track, plan.ground)
    if not row.tasks:
        return Job([], finish, row.warnings)
    wanted = [*row.tasks, _mapped(plan, graph.range_forecast)[2], _mapped(plan, graph.range_regions)]
    return Job(wanted, lambda _, *regions: finish(*regions), lambda found, *_: row.warnings(found))


def regions(plan: Plan) -> Delayed | None:
    """A task whose result is None too, unless the animal is resident."""
    return _mapped(plan, graph.range_regions) if plan.once(tasks) else None


def outlines(plan: Plan) -> Job:
    """Its result is a resident's polygons in plane metres, widest first."""
    return Job(
        [] if (own := plan.once(regions)) is None else [own],
        lambda found=None: [on_the_plane(found, runs) for runs in found.runs[::-1]] if found else [],
    )
