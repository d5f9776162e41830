"""The recipes of `effects`, `rhythm` and `habitat`."""

from functools import partial

import numpy as np
from dask.delayed import Delayed

from fmm_dask.api import ranges, recipes
from fmm_dask.api.plan import Job, Plan, gathered
from fmm_dask.errors import InputError
from fmm_dask.geo import sun
from fmm_dask.geo.layers import lattice
from fmm_dask.geo.rasters import MOST_CLASSES, Raster, look_like_classes
from fmm_dask.graph import surroundings as graph
from fmm_dask.inference import covariates, periods
from fmm_dask.inference.ground import believed
from fmm_dask.results import cautions
from fmm_dask.results import surroundings as results

_EFFECT_SAMPLES, _RHYTHM_SAMPLES = 40, 100
_SHORTEST_STEP, _LONGEST_STEP = 0.5, 3.5  # in typical intervals
_LATTICE = 100


def _effect_steps(plan: Plan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The fixes that bound the steps, the covariates in each step, and which steps count."""
    if not plan.track.covariates:
        raise InputError("This run has no covariates. Fit with --covariates, such as --covariates sun.")
    intervals = (plan.track.times - plan.track.times[0]) / np.timedelta64(1, "s") / plan.fix_seconds
    fixes = np.unique(np.round(intervals / _SHORTEST_STEP), return_index=True)[1]
    values = covariates.in_steps(plan.track, fixes)
    values[:, np.isnan(values).all(0)] = 0
    return fixes, values, (np.diff(intervals[fixes]) <= _LONGEST_STEP) & ~np.isnan(values).any(1)


def effect_spreads(plan: Plan) -> np.ndarray:
    """(covariate,) standard deviations."""
    _, values, kept = plan.once(_effect_steps)
    return values[kept].std(0) if kept.any() else np.zeros(values.shape[1])


def effect_task(plan: Plan) -> Delayed:
    track = plan.track
    fixes, values, kept = plan.once(_effect_steps)
    solar = sun.solar_hours(track, track.times[fixes])
    # The sun is itself the effect of the time of day.
    hours = None if any(one.is_sun for one in track.covariates) else (solar[:-1] + solar[1:]) / 2
    sample = plan.held_sample(len(fixes), "Use fewer --samples.", _EFFECT_SAMPLES)
    return graph.effects(sample, plan.clock.scaled(track.times[fixes]), kept, values, hours)


def effects(plan: Plan) -> Job:
    steps = int(plan.once(_effect_steps)[2].sum())
    finish = partial(results.effects_table, plan.track, steps)
    return Job([plan.once(effect_task)], finish, partial(results.of_effects, plan.track))


def rhythm(plan: Plan) -> Job:
    track = plan.track
    edges, hours, kept = periods.solar_hours(track)
    doubts = results.of_rhythm(plan.fix_seconds, hours[kept])
    finish = partial(results.rhythm_table, track, edges, hours, kept)
    if not kept.any():
        return Job([], finish, lambda: doubts)
    sample = plan.held_sample(len(edges), "Use fewer --samples.", _RHYTHM_SAMPLES)
    return Job([graph.rhythm(sample, plan.clock.scaled(edges), kept, hours)], finish, lambda _: doubts)


def _holds_classes(raster: Raster, plans: list[Plan]) -> bool:
    """As `--values` says, or else as the values about the tracks look."""
    seen = []
    for plan in plans:
        fixes = believed(plan.track, plan.animal.outliers)
        about = lattice(np.array([fixes.min(0), fixes.max(0)]), _LATTICE)
        seen.append(raster.lookup(plan.track.plane, np.vstack([fixes, about]))[0])
    values, asked = np.concatenate(seen), plans[0].options["values"]
    if np.isnan(values).all():
        raise InputError(
            f"{raster.path.name} has no values where the animals were. Check its place and system."
        )
    if asked == "classes" and (count := len(np.unique(values))) > 10 * MOST_CLASSES:
        raise InputError(f"{raster.path.name} has {count:,} values or more, too many for --values classes.")
    return asked == "classes" if asked else look_like_classes(values)


def _habitat_of(plan: Plan, raster: Raster, classes: bool) -> Job:
    lookup, regions = partial(raster.lookup, plan.track.plane), plan.once(ranges.regions)
    sample, edges, criterion = plan.once(recipes.rest_rule)
    seed, fix_edges = plan.options["seed"], plan.once(recipes.rest_cells)[0]
    counted = np.ones(len(edges) - 1, bool)
    if (longest := plan.options["max_gap"]) is not None:
        counted = np.repeat(np.diff(np.unique(plan.track.times)) <= longest, np.diff(fix_edges))
        if not counted.any():
            raise InputError("Every wait between its fixes is over --max-gap. Give a longer one.")
    in_gaps = periods.gap_shares(plan.track, plan.clock.utc(edges))
    gap_share = float(np.average(in_gaps, weights=np.diff(edges) * counted))
    parts = {
        "used": graph.habitat_used(sample, edges, counted, criterion, fix_edges, lookup, classes),
        "available": None if regions is None else graph.habitat_available(regions, lookup, classes, seed),
        "criterion": criterion,
    }

    def finish(found: dict) -> results.Use:
        doubts = cautions.of_bouts(plan.animal, found["criterion"])
        return results.Use(found["used"][0], found["used"][1], found["available"], gap_share, doubts)

    return gathered(parts, finish)


def habitat(plans: list[Plan]) -> Job:
    options = plans[0].options
    if options["raster"] is None:
        raise InputError("Give the map of the habitat as --raster FILE.tif.")
    raster = Raster.checked(options["raster"], options["band"])
    classes = _holds_classes(raster, plans)
    uses = gathered({plan.animal.id: _habitat_of(plan, raster, classes) for plan in plans})
    return uses.then(partial(results.habitat_table, classes), results.of_habitat)
