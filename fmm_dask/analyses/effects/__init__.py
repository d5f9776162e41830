"""The effect of each of the fit's covariates, as a factor on speed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fmm_dask.analyses.base.columns import ID, Column, Values, estimated
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.options import FEWEST_SAMPLES, samples
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.effects.regression import Effects, estimate
from fmm_dask.errors import InputError, listed
from fmm_dask.geo import sun
from fmm_dask.inference import covariates
from fmm_dask.model.limits import with_limits
from fmm_dask.model.seeds import Stream

_SHORTEST_STEP, _LONGEST_STEP = 0.5, 3.5  # in typical intervals
_COLUMNS = (
    ID,
    Column("covariate", "Its name, or `name=category`.", kind="text"),
    estimated("effect", "The factor on speed for one unit more, or for the category against the reference."),
    Column("reference", "The category that it is set against.", kind="text"),
    Column("steps", "The number of steps behind it.", kind="count"),
)


def _steps(subject: Subject) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The instants of the fixes that bound the steps, the covariates in each step, and which steps count."""
    times = subject.track.times
    intervals = (times - times[0]) / np.timedelta64(1, "s") / subject.fix_seconds
    fixes = np.unique(np.round(intervals / _SHORTEST_STEP), return_index=True)[1]
    values = covariates.in_steps(subject.track, fixes)
    values[:, np.isnan(values).all(0)] = 0
    kept = (np.diff(intervals[fixes]) <= _LONGEST_STEP) & ~np.isnan(values).any(1)
    return times[fixes], values, kept & (subject.shares(subject.clock.scaled(times[fixes])) > 0.5)


def spreads(subject: Subject) -> np.ndarray:
    """(covariate,) standard deviations."""
    _, values, kept = subject.once(_steps)
    return values[kept].std(0) if kept.any() else np.zeros(values.shape[1])


def _count(subject: Subject) -> int:
    return subject.held_count(len(subject.track.times), FEWEST_SAMPLES) if subject.track.covariates else 0


def _all_lengths(subject: Subject, draws: Draws) -> np.ndarray:
    return draws.steps(subject.clock.scaled(subject.once(_steps)[0]))


def _lengths(subject: Subject, draws: Draws) -> np.ndarray:
    return draws.once(_all_lengths, subject)[:, subject.once(_steps)[2]]


def _regression(subject: Subject, parts: list[np.ndarray]) -> Effects:
    fixes, values, kept = subject.once(_steps)
    solar, durations = sun.solar_hours(subject.track, fixes), np.diff(subject.clock.scaled(fixes))
    # The sun is itself the effect of the time of day.
    hours = (
        None if any(one.is_sun for one in subject.track.covariates) else (solar[:-1] + solar[1:])[kept] / 2
    )
    return estimate(
        np.concatenate(parts), durations[kept], values[kept], hours, subject.generator(Stream.EFFECTS)
    )


COEFFICIENTS = Statistic(_lengths, _regression, _count)


def _rows(subject: Subject) -> Values:
    with np.errstate(over="ignore"):
        factors = np.exp(with_limits(subject[COEFFICIENTS].draws))
    return {
        "covariate": [one.name for one in subject.track.covariates],
        "effect": factors,
        "reference": ["night" if one.is_sun else one.reference or "" for one in subject.track.covariates],
        "steps": int(subject.once(_steps)[2].sum()),
    }


def notices(subject: Subject) -> Iterator[Notice]:
    names, found = np.array([one.name for one in subject.track.covariates], object), subject[COEFFICIENTS]
    if unknown := list(names[np.isnan(found.draws[0])]):
        yield Notice(
            "unknown effect",
            "The track cannot tell the effect of {names}. That needs 16 steps or more, and a covariate that "
            "varies in more than one part of the track, and not in step with another.",
            names=listed(unknown),
        )
    if daily := list(names[found.follows_the_day]):
        text = "The time of day all but decides {names}, so the effect may be that of a daily rhythm."
        yield Notice("daily covariate", text, names=listed(daily))


def _refuse_without_covariates(subjects: list[Subject]) -> dict[str, Any]:
    if not subjects[0].track.covariates:
        raise InputError("This run has no covariates. Fit with --covariates, such as --covariates sun.")
    return {}


EFFECTS = register(
    Analysis(
        "effects",
        "Give each covariate's effect, as a factor on speed.",
        {Output.TABLE: Answer(_rows, (COEFFICIENTS,), _COLUMNS, notices)},
        samples=samples(str(FEWEST_SAMPLES)),
        purpose=Purpose.HOW,
        prepare=_refuse_without_covariates,
    )
)
