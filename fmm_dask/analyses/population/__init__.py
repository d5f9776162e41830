"""A population's means, and the variation between its animals: what is measured of each animal."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fmm_dask.analyses import effects, home_range, parameters
from fmm_dask.analyses.base import states
from fmm_dask.analyses.base.columns import Values
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.options import REST_SPEED, Option, every
from fmm_dask.analyses.base.period import after
from fmm_dask.analyses.base.steps import Steps, counted_steps, step_edges, totals_within
from fmm_dask.analyses.base.subject import Study, Subject
from fmm_dask.analyses.home_range.estimate import FEWEST_TIMES
from fmm_dask.analyses.occurrence.maps import AREAS
from fmm_dask.analyses.population import hierarchy, pooling
from fmm_dask.analyses.population.hierarchy import Evidence
from fmm_dask.analyses.population.pooling import BY_STEP, PARAMETERS, QUANTITIES, Member
from fmm_dask.errors import InputError
from fmm_dask.inference import periods
from fmm_dask.model.seeds import Stream

_SAME_INTERVAL = 0.1
_TOO_FEW = f"It has under {FEWEST_TIMES} usable fixes in this time."


def shared_options(subjects: list[Subject]) -> dict[str, Any]:
    """The study's fix interval and step, its groups, and for each effect its covariate's usual spread."""
    if len(subjects) < 2:
        raise InputError("A population needs two animals or more. For one, use `table` and `home-range`.")
    # A value that some animal has, where the mean of the middle two might suit none.
    usual, units = sorted(subjects, key=lambda subject: subject.fix_seconds)[len(subjects) // 2], {}
    if covariates := usual.track.covariates:
        spreads = np.sqrt(np.mean([effects.spreads(subject) ** 2 for subject in subjects], axis=0))
        units = {f"effect_{one.name}": spread or 1.0 for one, spread in zip(covariates, spreads, strict=True)}
    return {
        "study_seconds": usual.fix_seconds,
        "study_step": usual.option("every") or usual.usual_step,
        "study_groups": pooling.groups_of([subject.id for subject in subjects], usual.option("groups")),
        "effect_units": units,
    }


def _steps(subject: Subject) -> Steps:
    return Steps.of(subject, subject.option("study_step"))


def _step_times(subject: Subject) -> np.ndarray:
    return step_edges(subject, subject.whole.once(_steps))


def _is_usable(subject: Subject) -> bool:
    return len(subject.once(home_range.times_of)) >= FEWEST_TIMES


def _count(subject: Subject) -> int:
    return subject.whole.once(_steps).draws if _is_usable(subject) else 0


def _blocks(subject: Subject) -> np.ndarray:
    """The scaled times that cut the period's own time into blocks."""
    cuts = periods.blocks(subject.period.duration)
    if subject.period.state is None:
        return after(subject.spans, cuts * np.diff(subject.spans).sum())
    # So that every block holds some of the state.
    running = np.append(0, np.cumsum(subject.expected_durations))
    inner = np.interp(cuts[1:-1] * running[-1], running, subject.cells)
    return np.concatenate([subject.cells[:1], inner, subject.cells[-1:]])


def _counted(subject: Subject, edges: np.ndarray, draws: Draws | None = None) -> np.ndarray:
    return subject.shares(edges, draws) * np.diff(edges)


def _metres(subject: Subject, draws: Draws) -> np.ndarray:
    """A draw with more time in the state than is usual is scaled down to that, which keeps its speed."""
    edges = _step_times(subject)
    metres = totals_within(subject, counted_steps(subject, draws, edges), edges, _blocks(subject))
    if subject.period.state is None:
        return metres
    spent = _counted(subject, edges, draws).sum(1)
    return metres[spent > 0] * _counted(subject, edges).sum() / spent[spent > 0, None]


_METRES = Statistic(_metres, count=_count, times=_step_times)  # (draw, block)


def _of_rate(subject: Subject, amounts: np.ndarray, lengths: np.ndarray, share: bool) -> Evidence:
    draws = hierarchy.long_run(
        amounts, lengths, share, subject.generator(Stream.POPULATION, subject.number or 0)
    )
    return hierarchy.evidence(draws, share)


def _of_parameter(subject: Subject, name: str) -> Evidence | str:
    if subject.whole is not subject:
        return "The parameter is of the whole track, and takes no --start or --end."
    if (
        name == "step_metres"
        and abs(subject.fix_seconds / subject.option("study_seconds") - 1) > _SAME_INTERVAL
    ):
        return "Its step is over another fix interval."
    if (draws := parameters.reported_draws(subject, [name]).get(name)) is None:
        return "Its kernel has no such parameter."
    if name == "step_metres":  # a measure of the drawn path, which has no prior of its own
        return hierarchy.evidence(draws[np.isfinite(draws)])
    from fmm_dask.analyses.population.priors import without_prior  # it loads the compiler

    return hierarchy.evidence(without_prior(subject, name, draws))


def _of_range(subject: Subject, quantity: str) -> Evidence | str:
    """A track that is too short to be resident still shows how large its range is at the least."""
    found = subject.once(home_range.home_range)
    if found.area_draws is None:
        return f"It is not resident. {home_range.reason(subject, found)}"
    if quantity == "crossing_hours":
        own = hierarchy.evidence(subject.clock.hours * found.crossing_time_draws)
    else:
        level = AREAS.index(quantity)
        estimate = found.areas and found.areas.estimate[:, level] / 1e6
        own = hierarchy.evidence(found.area_draws[:, level] / 1e6, estimate=estimate)
    return own._replace(doubtful=found.areas is None)


def _evidence(subject: Subject, quantity: str) -> Evidence | str:
    """A text says why there is none."""
    if not _is_usable(subject):
        return _TOO_FEW
    if quantity in PARAMETERS:
        return _of_parameter(subject, quantity)
    if quantity in BY_STEP:
        seconds = _counted(subject, _blocks(subject)) * subject.clock.hours * 3600
        return _of_rate(subject, subject[_METRES], seconds / BY_STEP[quantity], False)
    if quantity in states.SHARES:
        spent = states.durations_in(subject, states.SHARES.index(quantity))
        in_blocks = totals_within(subject, spent, subject.state_cells[1], _blocks(subject))
        return _of_rate(subject, in_blocks, np.diff(subject.elapsed(_blocks(subject))), True)
    return _of_range(subject, quantity)


def _of_effect(subject: Subject, covariate: int, units: float) -> Evidence | str:
    """Of the factor for so many `units` more of the covariate."""
    if not _is_usable(subject):
        return _TOO_FEW
    if np.isnan(draws := subject[effects.COEFFICIENTS].draws[:, covariate]).any():
        return "Its track cannot tell that effect."
    return hierarchy.evidence(np.exp(np.clip(draws * units, -600, 600)))


def member(subject: Subject, quantities: tuple[str, ...] = ()) -> Member:
    """By default, of every quantity and effect."""
    usual = [one for one in QUANTITIES if subject.period.name is None or one not in PARAMETERS]
    if subject.option("state"):
        usual = [one for one in usual if one not in (*PARAMETERS, *states.SHARES)]
    evidence = {quantity: _evidence(subject, quantity) for quantity in quantities or usual}
    if not quantities:
        for covariate, (name, units) in enumerate(subject.option("effect_units").items()):
            evidence[name] = _of_effect(subject, covariate, units)
    return Member(evidence)


def _notices(subject: Subject) -> Iterator[Notice]:
    if _is_usable(subject):
        yield from subject.whole.once(_steps).notices(subject.track)
        yield from states.notices(subject)
        if subject.track.covariates:
            yield from effects.notices(subject)


def _table(study: Study, members: list[Member]) -> tuple[Values, list[Notice]]:
    pools = study.kept[pooling.Pools] = pooling.Pools.of(study, members)
    return pools.table(), list(pools.notices())


def _contrast(one: Study, other: Study) -> Values:
    return one.kept[pooling.Pools].over(other.kept[pooling.Pools]).table()


def _checked_groups(flag: str, value: Any) -> dict[str, str]:
    from fmm_dask.tracks.groups import read_groups

    return read_groups(value)


GROUPS = Option(
    "groups",
    "FILE",
    "A table with the columns id and group. It adds each group's figures, and compares them.",
    _checked_groups,
    leading=True,
    annotation="Groups",
)
_EVERY = every("Duration of every animal's step, such as 2h. Default: the median of their fix intervals.")
_NEEDS = (home_range.POSITIONS, _METRES, states.DRAWN, effects.COEFFICIENTS)
POPULATION = register(
    Analysis(
        "population",
        "Estimate the population's means, and the variation between animals.",
        {
            Output.TABLE: Answer(
                member, _NEEDS, pooling.COLUMNS, _notices, _table, takes_empty=True, contrast=_contrast
            )
        },
        (GROUPS, _EVERY, REST_SPEED),
        purpose=Purpose.PAPER,
        example="--groups sexes.csv",
        prepare=shared_options,
        rounds=(9, 1),
    )
)
