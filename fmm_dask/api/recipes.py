"""For each derived quantity: which function of draws runs at which times, and which table it fills."""

from collections.abc import Callable
from datetime import UTC, tzinfo
from functools import partial
from typing import Any

import numpy as np
from dask.delayed import Delayed

from fmm_dask.analyses import distance as movement
from fmm_dask.analyses.base.draws import Batch
from fmm_dask.analyses.bouts.labelling import Criterion, choose_criterion
from fmm_dask.analyses.occurrence.density import grid_over
from fmm_dask.analyses.occurrence.regridding import regrid
from fmm_dask.api.plan import Job, Plan, gathered
from fmm_dask.api.quantities import EVERY, SAMPLES, SEED
from fmm_dask.graph import derived as graph
from fmm_dask.graph.tasks import task
from fmm_dask.inference import periods
from fmm_dask.inference.ground import believed
from fmm_dask.model.limits import with_limits
from fmm_dask.model.schedule import MAX_CELLS_PER_GAP, subdivide
from fmm_dask.results import cautions, derived_maps, derived_tables, path_length, tables

_BOUT_CELLS = 2  # to a fix interval
_OCCURRENCE_TIMES = 200_000  # beyond these, each fix interval is cut into 4 rather than 8
_SPEEDS_PER_INTERVAL, _MOST_SPEEDS_PER_CELL = 12, 24

OfPaths = Callable[..., dict[str, np.ndarray]]


def sparseness(plan: Plan) -> list[str]:
    return cautions.of_steps(plan.track, plan.every, plan.resolved)


def _of_paths(batch: Batch, times: np.ndarray, function: OfPaths, seconds: np.ndarray) -> dict[str, Any]:
    return function(batch.paths(times), seconds, batch.ground)


def _columns(plan: Plan, function: OfPaths, sample: graph.Sample, times: np.ndarray) -> Delayed:
    ours = (EVERY.name, SAMPLES.name, SEED.name)
    function = partial(function, **{name: value for name, value in plan.options.items() if name not in ours})
    seconds = (times - plan.clock.start) / np.timedelta64(1, "s")
    parts = sample.each("derive", _of_paths, plan.clock.scaled(times), function, seconds)
    return graph.joined(parts, with_limits)


def by_animal(plan: Plan, function: OfPaths) -> Job:
    times = plan.steps_and_ends
    columns = _columns(plan, function, plan.sample(len(times)), times)
    finish = partial(derived_tables.one_row, plan.track, plan.every)
    return Job([columns], finish, lambda _: plan.once(sparseness))


def by_step(plan: Plan, function: OfPaths) -> Job:
    columns = _columns(plan, function, plan.held_sample(len(plan.steps)), plan.steps)
    finish = partial(derived_tables.steps_table, plan.track, plan.steps, plan.resolved)
    return Job([columns], finish, lambda _: plan.once(sparseness), len(plan.steps))


def activity(plan: Plan) -> Job:
    return Job([], partial(tables.activity_table, plan.animal))


def fixes(plan: Plan) -> Job:
    return Job([], partial(tables.fixes_table, plan.animal))


def speed(plan: Plan) -> Job:
    edges = plan.steps
    parts = plan.held_sample(len(edges)).each("speed", movement.steps, plan.clock.scaled(edges))
    finish = partial(derived_tables.speed_table, plan.track, edges, plan.resolved)
    steps = graph.joined(parts, movement.step_limits, plan.error)
    return Job([steps], finish, lambda _: plan.once(sparseness), len(edges))


def _zone(plan: Plan) -> tzinfo:
    return plan.options.get("timezone") or UTC


def _days(plan: Plan) -> tuple[list[str], np.ndarray]:
    return periods.days(plan.track, _zone(plan))


def travel_between(plan: Plan, instants: np.ndarray) -> Delayed:
    """`movement.travel`, with its days cut at these instants."""
    steps, days = map(plan.clock.scaled, (plan.steps_and_ends, instants))
    sample = min(plan.sample(len(steps)), plan.held_sample(len(days)), key=lambda own: own.count)
    times = np.union1d(steps, days)
    places = times.searchsorted(steps), times.searchsorted(days)
    return graph.joined(sample.each("distance", movement.travel, times, *places))


def _travel(plan: Plan) -> Delayed:
    return travel_between(plan, plan.once(_days)[1])


def rest_cells(plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    return periods.cells(plan.track, plan.fix_seconds, _BOUT_CELLS, MAX_CELLS_PER_GAP)


def _path_lengths(plan: Plan) -> Delayed | None:
    """The speed jumps from one of the model's cells to the next, so no part of the sum lies across two."""
    if not path_length.is_known(plan.animal):
        return None
    days = plan.clock.scaled(plan.once(_days)[1])
    cuts = np.union1d(plan.once(rest_cells)[1], days)
    intervals = np.diff(cuts) * plan.clock.hours * 3600 / plan.fix_seconds
    first, edges = subdivide(cuts, np.round(intervals * _SPEEDS_PER_INTERVAL).clip(1, _MOST_SPEEDS_PER_CELL))
    sample = plan.sample(len(edges))
    return graph.joined(
        sample.each("path-length", movement.path_lengths, edges, first[cuts.searchsorted(days)])
    )


def _of_travel(plan: Plan) -> list[str]:
    return plan.once(sparseness) + path_length.warnings(plan.animal)


def distance(plan: Plan) -> Job:
    dates, days = plan.once(_days)
    has_fix = np.isin(dates, periods.dates_with_a_fix(plan.track, _zone(plan)))
    return gathered({"travel": plan.once(_travel), "lengths": plan.once(_path_lengths)}).then(
        lambda found: derived_tables.distance_table(plan.animal, plan.every, dates, days, has_fix, **found),
        lambda _: _of_travel(plan),
    )


def rest_rule(plan: Plan) -> tuple[graph.Sample, np.ndarray, Criterion | Delayed]:
    """The draws, the cells' edges, and what counts as rest."""
    edges = plan.once(rest_cells)[1]
    sample = plan.held_sample(len(edges), "Use fewer --samples.")
    interval, rest_speed = plan.fix_seconds / (plan.clock.hours * 3600), plan.options.get("rest_speed")
    if rest_speed is None:
        return sample, edges, sample.pilot(choose_criterion, edges, interval, plan.error)
    return sample, edges, Criterion(interval, rest_speed * plan.fix_seconds)


def _bouts(plan: Plan) -> tuple[Delayed, Delayed]:
    sample, edges, criterion = plan.once(rest_rule)
    return graph.bouts(sample, edges, plan.once(rest_cells)[0], criterion)


def bouts(plan: Plan) -> Job:
    finish = partial(derived_tables.bouts_table, plan.track)
    return Job(
        list(plan.once(_bouts)), finish, lambda found, _: cautions.of_bouts(plan.animal, found.criterion)
    )


def cell_size(plan: Plan, xy: np.ndarray) -> float | None:
    """`--cell-size` in plane metres. It is refused at once if a grid over `xy` alone would be too large."""
    size = plan.options.get("cell_size")
    size = size and size * derived_maps.cell_scale(plan.track.plane, plan.ground)
    grid_over(xy, size)
    return size


def in_user_cells(plan: Plan, grid: Delayed, probability: Delayed) -> Delayed:
    plane = plan.track.plane
    return (
        probability if plane.fitted_on is None else task("regrid", regrid, grid, probability, plane.to_user)
    )


def _occurrence(plan: Plan) -> tuple[Delayed, Delayed, Delayed]:
    # Runs without heavy tails flag no outliers, and one wild fix should not stretch the grid.
    box = np.quantile(believed(plan.track, plan.animal.outliers), [0.01, 0.99], axis=0)
    size = cell_size(plan, box)
    per_interval = 8 if 8 * len(plan.track.times) <= _OCCURRENCE_TIMES else 4
    edges = periods.cells(plan.track, plan.fix_seconds, per_interval, 16 * per_interval)[1]
    return graph.occurrence(plan.sample(len(edges)), edges, box, size)


def contours(plan: Plan) -> Job:
    finish = partial(derived_maps.contours_table, plan.track, plan.ground)
    return Job([plan.once(_occurrence)[2]], finish, cautions.of_regions)


def occurrence(plan: Plan) -> Job:
    grid, probability, regions = plan.once(_occurrence)
    probability = in_user_cells(plan, grid, probability)
    finish = partial(derived_maps.grid_dataset, plan.track, plan.ground)
    return Job([probability, regions], finish, lambda _, found: cautions.of_regions(found))


def table(plan: Plan) -> Job:
    parts = {
        "travel": plan.once(_travel),
        "lengths": plan.once(_path_lengths) if path_length.has_detours(plan.animal) else None,
        "bouts": plan.once(_bouts)[0],
        "regions": plan.once(_occurrence)[2],
    }
    return gathered(parts).then(
        lambda found: derived_tables.animal_row(plan.animal, plan.ground, plan.every, **found),
        lambda found: [
            *_of_travel(plan),
            *cautions.of_bouts(plan.animal, found["bouts"].criterion),
            *cautions.of_regions(found["regions"]),
        ],
    )
