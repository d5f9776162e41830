"""Telling from the fixes themselves that a column, whatever its name, parts one track into several."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd

from fmm_dask.files import limits
from fmm_dask.tracks.checks.impostors import names_places
from fmm_dask.tracks.columns import vocabulary
from fmm_dask.tracks.fixes import SAME_PLACE, Fixes, Steps, distances
from fmm_dask.tracks.table import Column

_LONG_WAIT = 14 * 86_400.0
# F53, 12025901 or a radio frequency; not a year.
SERIAL = r"\pL.*\d|\d.*\pL|^\d{5,}$|^\d{3}[.,]\d+$"


class Evidence(IntEnum):
    """How the union of a column's groups compares with the groups, from the weakest case to the strongest."""

    NONE = 0
    NAMED = 1  # the column's name says so, and the fixes do not gainsay it
    FOLLOW = 2  # one after another, in different places or after a long wait
    ALTERNATE = 3  # each keeps its own schedule, and the union leaps between them
    COINCIDE = 4  # at the same times
    IMPOSSIBLE = 5  # no animal could be in all of them


@dataclass(frozen=True)
class Split:
    column: Column
    evidence: Evidence
    animals: np.ndarray  # the present animals that it would part
    groups: int
    roughness: float  # the mean step within the groups, with ties counted against it

    @property
    def is_plainly_a_name(self) -> bool:
        """Words, or numbers too few or too long to be readings of a sensor."""
        is_label = self.column.sample.matches(rf"\pL|{SERIAL}").any()
        return bool(is_label or self.groups <= 5 or vocabulary.hints_at_id(self.column.name))


def _is_concurrent(
    fixes: Fixes, groups: np.ndarray, own: Steps, interrupted: np.ndarray, share: float = 0.6
) -> bool:
    """A single tag that moves between states leaves a gap in one state while it is in another."""
    whose = groups[own.first].astype(np.int64) * (fixes.animals.max() + 1) + fixes.animals[own.first]
    usual = pd.Series(own.seconds).groupby(whose).transform("median").to_numpy()
    return bool((own.seconds <= 1.5 * usual)[interrupted].mean() >= share)


def _are_apart(fixes: Fixes, groups: np.ndarray, leaps: np.ndarray) -> bool:
    """Whether groups that follow one another lie farther apart than they are wide."""
    centres = pd.DataFrame(fixes.points).groupby(groups).transform("median").to_numpy()
    return bool(np.median(leaps) > 4 * np.percentile(distances(fixes.points, centres), 90))


def _evidence(fixes: Fixes, groups: np.ndarray, union: Steps, own: Steps) -> Evidence:
    across = groups[union.first] != groups[union.second]
    leaps, interrupted = union.metres[across], own.second - own.first > 1
    # A label that is unrelated to the animal makes steps across its values no longer than those within.
    within = own.metres[interrupted] if interrupted.any() else own.metres
    are_long = np.median(leaps) > max(SAME_PLACE, 3 * np.percentile(within, 75))
    if are_long and union.impossible[across].mean() >= 0.3 and own.impossible.mean() < 0.1:
        # One wild fix is as impossible, and so is a handful that a flag marks.
        sizes = np.sort(np.bincount(groups))
        if sizes[-2] >= max(2, min(10, 0.2 * sizes[-1])):
            return Evidence.IMPOSSIBLE
    ties = ((union.seconds == 0) & (union.metres > 0)).sum()
    if ties >= max(3, 0.2 * len(groups)) and ((own.seconds == 0) & (own.metres > 0)).sum() <= ties / 10:
        return Evidence.COINCIDE
    if interrupted.sum() >= 6:
        return (
            Evidence.ALTERNATE
            if are_long and _is_concurrent(fixes, groups, own, interrupted)
            else Evidence.NONE
        )
    if interrupted.any():
        return Evidence.NONE
    is_leap = np.median(leaps) > max(10 * SAME_PLACE, 10 * np.percentile(own.metres, 95))
    is_wait = np.median(union.seconds[across]) > max(_LONG_WAIT, 3 * np.percentile(own.seconds, 99.9))
    return Evidence.FOLLOW if is_wait or (is_leap and _are_apart(fixes, groups, leaps)) else Evidence.NONE


def _split(column: Column, fixes: Fixes, union: Steps) -> Split | None:
    groups = column.distinct()[1][fixes.rows]
    across = groups[union.first] != groups[union.second]
    if not across.any() or (groups < 0).mean() > 0.5:
        return None
    groups = pd.factorize(groups)[0]
    own = fixes.steps(groups)
    if len(own.first) < len(groups) / 2 or names_places(fixes, own):
        return None
    evidence = _evidence(fixes, groups, union, own)
    if not evidence and vocabulary.names_one(column.name):
        interrupted = own.second - own.first > 1
        # The nearest other animal has such a name too, but comes and goes along one schedule.
        if not interrupted.any() or _is_concurrent(fixes, groups, own, interrupted, 0.9):
            evidence = Evidence.NAMED
    if not evidence or (evidence == Evidence.FOLLOW and vocabulary.is_a_part(column.name)):
        return None
    roughness = (own.metres.mean() + 1) * (1 + 4 * (own.seconds == 0).mean())
    parted = np.unique(fixes.animals[union.first[across]])
    return Split(column, evidence, parted, int(groups.max()) + 1, float(roughness))


def best_split(candidates: list[Column], fixes: Fixes, union: Steps) -> Split | None:
    """The column whose groups are far more plausible tracks than the present ones, if there is one."""
    usable = [column for column in candidates if column.has_few_values(limits.MAX_ANIMALS)]
    splits = [split for column in usable if (split := _split(column, fixes, union))]
    if any(split.evidence > Evidence.FOLLOW for split in splits):
        splits = [split for split in splits if split.evidence > Evidence.FOLLOW]
    else:
        splits = [split for split in splits if vocabulary.names_one(split.column.name)] or splits
    splits = [split for split in splits if split.is_plainly_a_name] or splits
    if not splits:
        return None
    # Sex or site parts the animals too, but leaves some of them together.
    smoothest = min(split.roughness for split in splits)
    return min(
        (split for split in splits if split.roughness <= 1.25 * smoothest),
        key=lambda s: (
            ("animal", "device", None).index(vocabulary.names_one(s.column.name)),
            vocabulary.is_a_trait(s.column.name),
            not vocabulary.hints_at_id(s.column.name),
            not s.column.sample.matches(SERIAL).all(),
            not s.column.matches(r"\pL").any(),
            -s.groups,
            s.column.name,
        ),
    )
