"""Pooling the animals of each group, with an account of who was left out."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fmm_dask.analyses.base.columns import Column, Values, by_column, estimated
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.states import SHARES
from fmm_dask.analyses.base.subject import Study
from fmm_dask.analyses.occurrence.maps import AREAS
from fmm_dask.analyses.population.hierarchy import Evidence, Population, paired, pool, ratio
from fmm_dask.errors import InputError, listed, quoted
from fmm_dask.model.seeds import Stream, generator
from fmm_dask.tracks.options import EVERYONE

BY_STEP = {"distance_km_per_day": 86.4, "speed_m_s": 1.0}  # each of 1 m/s
PARAMETERS = ("step_metres", "phi_hours", "tau_hours")
QUANTITIES = (*AREAS, "crossing_hours", *BY_STEP, *SHARES, *PARAMETERS)
COLUMNS = (
    Column("group", "`all`, a group, or `A / B` for the ratio of two.", kind="text"),
    Column("quantity", "What is averaged, with its unit.", kind="text"),
    Column("animals", "The number of animals behind it.", kind="count"),
    estimated(
        "mean",
        "The population's mean, the ratio of two groups' means, or that of two periods within animals.",
    ),
    estimated("cv", "The coefficient of variation between animals."),
    Column("ratio", "Whether the row is a ratio.", kind="flag"),
    Column("interval_seconds", "The step, for distance and speed.", "s"),
    Column("left_out", "Which animals do not count, and why.", kind="text"),
)
_WILD_CV = 4.0
_UNKNOWN = np.full(3, np.nan)


class Member(NamedTuple):
    evidence: dict[str, Evidence | str]  # for each quantity; a text says why the animal is left out


def groups_of(ids: list[str], given: dict[str, str] | None) -> dict[str, list[str]]:
    """The animals of each group, in the order of the user's table, after those of the whole population."""
    groups = {EVERYONE: ids}
    for name, group in (given or {}).items():
        if name in ids:
            groups.setdefault(group, []).append(name)
    if given is not None and len(groups) == 1:
        raise InputError(f"--groups gives a group to none of these animals: {listed(ids)}.")
    return groups


def of_groups(study: Study) -> Iterator[Notice]:
    """Where the table of --groups and the run do not name the same animals."""
    if (given := study.options.get("groups")) is None:
        return
    if ungrouped := [subject.id for subject in study.subjects if subject.id not in given]:
        text = "--groups gives no group to {ids}, which count only in {everyone!r}."
        yield Notice("no group", text, ids=listed(ungrouped), everyone=EVERYONE)
    known = {entry.id for entry in study.entries}
    if strangers := [name for name in given if name not in known]:
        text = "--groups names animals that are not in the run: {ids}."
        yield Notice("strangers", text, ids=listed(strangers))


def _pooled(share: bool, seed: int, group: int, units: float, animals: list[Evidence]) -> Population | None:
    if len(animals) < 2 or all(one.doubtful for one in animals):  # those alone set no upper limit
        return None
    return pool(animals, share, generator(seed, Stream.POPULATION, group), units)


@dataclass(frozen=True)
class Pools:
    study: Study
    members: dict[str, Member]
    pools: dict[tuple[str, str], Population | None]  # by group and quantity
    paired: bool = False  # whether each animal's evidence is of the ratio of two periods

    @classmethod
    def of(cls, study: Study, members: list[Member], paired: bool = False) -> "Pools":
        found = cls(
            study, {one.id: member for one, member in zip(study.subjects, members, strict=True)}, {}, paired
        )
        seed, units = study.subjects[0].seed, study.options["effect_units"]
        calls = {
            (group, name): (
                _pooled,
                name in SHARES and not paired,
                seed,
                number,
                units.get(name, int(paired)),
                animals,
            )
            for number, group in enumerate(found.groups)
            for name in members[0].evidence
            for animals in [list(found.used(group, name).values())]
        }
        found.pools.update(zip(calls, study.compute(list(calls.values())), strict=True))
        return found

    def over(self, other: "Pools") -> "Pools":
        """Of the ratio of this period to another, within each animal. Its mean is then a geometric one."""
        rng, members = generator(self.study.subjects[0].seed, Stream.POPULATION), []
        for id, mine in self.members.items():
            evidence: dict[str, Evidence | str] = {}
            for name, own in mine.evidence.items():
                theirs = other.members[id].evidence[name]
                if isinstance(own, str) or isinstance(theirs, str):
                    evidence[name] = own if isinstance(own, str) else theirs
                else:
                    evidence[name] = paired(own, theirs, name in SHARES, rng)
            members.append(mine._replace(evidence=evidence))
        return Pools.of(self.study, members, paired=True)

    @property
    def groups(self) -> dict[str, list[str]]:
        return self.study.options["study_groups"]

    @property
    def step_seconds(self) -> float:
        return self.study.options["study_step"].total_seconds()

    def used(self, group: str, quantity: str) -> dict[str, Evidence]:
        found = {name: self.members[name].evidence[quantity] for name in self.groups[group]}
        return {name: one for name, one in found.items() if not isinstance(one, str)}

    def _left_out(self, group: str, quantity: str) -> str:
        found = {name: self.members[name].evidence[quantity] for name in self.groups[group]}
        given = self.study.options.get("groups") or {}
        for entry in self.study.entries:
            if entry.status != "fitted" and group in (EVERYONE, given.get(entry.id)):
                found[entry.id] = "It was not fitted."
        return " ".join(f"{name}: {why}" for name, why in found.items() if isinstance(why, str))

    def _row(self, groups: tuple[str, ...], quantity: str) -> dict[str, Any]:
        """Of one group, or of the ratio of two."""
        pools = [pool for group in groups if (pool := self.pools[group, quantity])]
        mean, cv = _UNKNOWN, _UNKNOWN
        if len(pools) == len(groups):
            mean, cv = (pools[0].mean, pools[0].cv) if len(pools) == 1 else (ratio(*pools), _UNKNOWN)
        return {
            "group": " / ".join(groups),
            "quantity": quantity,
            "animals": sum(len(self.used(group, quantity)) for group in groups),
            "mean": mean,
            "cv": cv,
            "ratio": len(groups) > 1 or self.paired,
            "interval_seconds": self.step_seconds if quantity in BY_STEP else np.nan,
            "left_out": " ".join(filter(None, (self._left_out(group, quantity) for group in groups))),
        }

    def table(self) -> Values:
        compared = [*zip(self.groups), *itertools.combinations(list(self.groups)[1:], 2)]
        quantities = dict.fromkeys(quantity for _, quantity in self.pools)
        return by_column([self._row(groups, quantity) for groups in compared for quantity in quantities])

    def _of_those_left_out(self) -> Iterator[Notice]:
        alike = defaultdict(list)
        for name, member in self.members.items():
            quantities = defaultdict(list)
            for quantity, why in member.evidence.items():
                if isinstance(why, str):
                    quantities[why].append(quantity)
            for why, own in quantities.items():
                alike[why, ", ".join(own)].append(name)
        for (why, what), names in alike.items():
            yield Notice(
                "left out", "Left out of {what}: {ids}. {why}", what=what, ids=listed(names), why=why
            )
        if unfitted := [entry.id for entry in self.study.entries if entry.status != "fitted"]:
            text = "Left out, as they were not fitted: {ids}. `summary` says why."
            yield Notice("not fitted", text, ids=listed(unfitted))
        short = [
            name
            for name, member in self.members.items()
            if any(not isinstance(one, str) and one.doubtful for one in member.evidence.values())
        ]
        if short:
            yield Notice(
                "short tracks",
                "These are not resident, but may only have been tracked too briefly, so they count in the "
                "areas and crossing times for what they show: {ids}. Leave out any that you know to have no "
                "range.",
                ids=listed(short),
            )

    def _of_groups(self) -> Iterator[Notice]:
        yield from of_groups(self.study)
        for group in self.groups:
            if few := [name for (own, name), pool in self.pools.items() if own == group and pool is None]:
                text = "The group {group} has too few animals for an estimate of {what}."
                yield Notice("small group", text, group=quoted(group), what=", ".join(few))

    def notices(self) -> Iterator[Notice]:
        yield from self._of_those_left_out()
        yield from self._of_groups()
        wild = dict.fromkeys(name for (_, name), pool in self.pools.items() if pool and pool.cv[0] > _WILD_CV)
        if wild:
            yield Notice(
                "wild variation",
                "The animals differ by orders of magnitude in {what}, so the mean rests on the tail of the "
                "model's distribution. Part them with --groups, or leave out tags that lay still.",
                what=", ".join(wild),
            )
