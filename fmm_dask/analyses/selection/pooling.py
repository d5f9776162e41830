"""The population's mean and sd of each coefficient, by the hierarchical model of `population`."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fmm_dask.analyses.base.columns import Column, Values, by_column, estimated
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.subject import Study
from fmm_dask.analyses.population import hierarchy
from fmm_dask.analyses.population.pooling import of_groups
from fmm_dask.analyses.selection.coefficients import Coefficient, Covariate, Doubt, covariates_of
from fmm_dask.errors import listed, quoted
from fmm_dask.model.limits import with_limits
from fmm_dask.model.seeds import Stream

COVARIATE = Column("covariate", "The raster's name without the ending, or `name=class`.", kind="text")
REFERENCE = Column("reference", "The class that it is set against.", kind="text")
COLUMNS = (
    Column("group", "`all`, a group, or `A - B` for the difference of two.", kind="text"),
    COVARIATE,
    Column("animals", "The number of animals behind it.", kind="count"),
    estimated("mean", "The population's mean coefficient, or the difference of two groups' means."),
    estimated("sd", "The standard deviation between animals."),
    REFERENCE,
    Column("left_out", "Which animals do not count, and why.", kind="text"),
)
_QUANTILES = (np.arange(1000) + 0.5) / 1000
_LARGEST_LOG = 600  # whose exponential is still a number
_UNKNOWN = np.full(3, np.nan)


class Pooled(NamedTuple):
    means: np.ndarray  # (draw,)
    sd: np.ndarray  # (3,) with its limits


def counts(one: Coefficient) -> bool:
    """An animal that never used a class counts, or else the mean would hide how much it is avoided."""
    return one.doubt in (Doubt.NONE, Doubt.NEVER_USED)


def pooled(covariate: Covariate, animals: Sequence[Coefficient], rng: np.random.Generator) -> Pooled | None:
    """None unless two animals count, and one of them has an estimate."""
    animals = [one for one in animals if counts(one)]
    if len(animals) < 2 or all(one.doubt is not Doubt.NONE for one in animals):
        return None
    if covariate.is_reference:
        return Pooled(np.zeros(1), np.zeros(3))
    # The model is of factors. These are for one sd of the raster, so that its prior suits any unit.
    logs = [
        (one.quantiles(_QUANTILES) * covariate.spread).clip(-_LARGEST_LOG, _LARGEST_LOG) for one in animals
    ]
    found = hierarchy.pool([hierarchy.evidence(np.exp(own)) for own in logs], False, rng, units=1)
    return Pooled(
        np.log(found.mean_draws) / covariate.spread, np.sqrt(np.log1p(found.cv**2)) / covariate.spread
    )


def _row(covariate: Covariate, groups: dict[str, Pooled | None], animals: dict[str, Coefficient]) -> Values:
    """Of one group, or of the difference of two."""
    pools = [pool for pool in groups.values() if pool]
    mean = sd = _UNKNOWN
    if len(pools) == len(groups) == 1:
        mean, sd = with_limits(pools[0].means), pools[0].sd
    elif len(pools) == len(groups):
        mean = with_limits(pools[0].means - pools[1].means)
    return {
        "group": " - ".join(groups),
        "covariate": covariate.name,
        "animals": sum(map(counts, animals.values())),
        "mean": mean,
        "sd": sd,
        "reference": covariate.reference,
        "left_out": " ".join(f"{id}: {one.doubt.value}" for id, one in animals.items() if not counts(one)),
    }


def _of_empty(rows: list[dict[str, Any]], groups: Sequence[str]) -> Iterator[Notice]:
    for group in groups:
        if few := [row["covariate"] for row in rows if row["group"] == group and np.isnan(row["mean"][0])]:
            text = "The group {group} has too few animals with an estimate of {what}."
            yield Notice("small group", text, group=quoted(group), what=listed(few))


def table(study: Study, animals: list[list[Coefficient]]) -> tuple[Values, list[Notice]]:
    by_id = {subject.id: own for subject, own in zip(study.subjects, animals, strict=True)}
    members = {
        group: [id for id in ids if id in by_id] for group, ids in study.options["study_groups"].items()
    }
    covariates, pools, rows = covariates_of(study.options["layers"]), {}, []
    for (number, group), (place, covariate) in itertools.product(enumerate(members), enumerate(covariates)):
        rng = study.subjects[0].generator(Stream.POPULATION, number)
        pools[group, place] = pooled(covariate, [by_id[id][place] for id in members[group]], rng)
    for compared in [*zip(members), *itertools.combinations(list(members)[1:], 2)]:
        for place, covariate in enumerate(covariates):
            own = {id: by_id[id][place] for group in compared for id in members[group]}
            rows.append(_row(covariate, {group: pools[group, place] for group in compared}, own))
    return by_column(rows), [*of_groups(study), *_of_empty(rows, list(members))]
