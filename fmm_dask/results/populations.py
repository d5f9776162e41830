"""A population's estimates as a table, with an account of who was left out."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fmm_dask.analyses.home_range.residency import Verdict
from fmm_dask.analyses.population.hierarchy import Evidence, Population, ratio
from fmm_dask.results.columns import limited
from fmm_dask.results.ranges import AREAS
from fmm_dask.store.manifest import Entry
from fmm_dask.tracks.groups import EVERYONE
from fmm_dask.tracks.table import listed, quoted

BY_STEP = {"distance_km_per_day": 86.4, "speed_m_s": 1.0}  # each of 1 m/s
PARAMETERS = ("step_metres", "phi_hours", "tau_hours")
QUANTITIES = (*AREAS, "crossing_hours", *BY_STEP, "rest_share", *PARAMETERS)
_WILD_CV = 4.0
_UNKNOWN = np.full(3, np.nan)


class Member(NamedTuple):
    evidence: dict[str, Evidence | str]  # for each quantity; a text says why the animal is left out
    verdict: Verdict
    doubts: list[str]


@dataclass(frozen=True)
class Study:
    groups: dict[str, list[str]]
    every: pd.Timedelta
    entries: Sequence[Entry]  # of every animal in the run
    given: dict[str, str] | None  # the user's groups
    members: dict[str, Member]
    pools: dict[tuple[str, str], Population | None]  # by group and quantity

    def used(self, group: str, quantity: str) -> dict[str, Evidence]:
        found = {name: self.members[name].evidence[quantity] for name in self.groups[group]}
        return {name: one for name, one in found.items() if not isinstance(one, str)}

    def _left_out(self, group: str, quantity: str) -> str:
        found = {name: self.members[name].evidence[quantity] for name in self.groups[group]}
        for entry in self.entries:
            if entry.status != "fitted" and group in (EVERYONE, (self.given or {}).get(entry.id)):
                found[entry.id] = "It was not fitted."
        return " ".join(f"{name}: {why}" for name, why in found.items() if isinstance(why, str))

    def _row(self, groups: tuple[str, ...], quantity: str) -> dict[str, Any]:
        """Of one group, or of the ratio of two."""
        pools = [pool for group in groups if (pool := self.pools[group, quantity])]
        mean, cv = _UNKNOWN, _UNKNOWN
        if len(pools) == len(groups):
            mean, cv = (pools[0].mean, pools[0].cv) if len(pools) == 1 else (ratio(*pools), _UNKNOWN)
        return (
            {"group": " / ".join(groups), "quantity": quantity}
            | {"animals": sum(len(self.used(group, quantity)) for group in groups)}
            | limited("mean", mean)
            | limited("cv", cv)
            | {"ratio": len(groups) > 1}
            | {"interval_seconds": self.every.total_seconds() if quantity in BY_STEP else np.nan}
            | {"left_out": " ".join(filter(None, (self._left_out(group, quantity) for group in groups)))}
        )

    def table(self) -> pd.DataFrame:
        compared = [*zip(self.groups), *itertools.combinations(list(self.groups)[1:], 2)]
        quantities = dict.fromkeys(quantity for _, quantity in self.pools)
        return pd.DataFrame([self._row(groups, quantity) for groups in compared for quantity in quantities])

    def _of_those_left_out(self) -> list[str]:
        alike = defaultdict(list)
        for name, member in self.members.items():
            for why in dict.fromkeys(one for one in member.evidence.values() if isinstance(one, str)):
                alike[
                    why,
                    ", ".join(
                        key for key, one in member.evidence.items() if isinstance(one, str) and one == why
                    ),
                ].append(name)
        texts = [f"Left out of {what}: {listed(names)}. {why}" for (why, what), names in alike.items()]
        if unfitted := [entry.id for entry in self.entries if entry.status != "fitted"]:
            texts.append(f"Left out, as they were not fitted: {listed(unfitted)}. `summary` says why.")
        if any(member.verdict is Verdict.UNSETTLED for member in self.members.values()):
            texts.append(
                "The areas are those of the residents. Large ranges take longest to cross, so if animals "
                "were left out only for being tracked too briefly, the mean area is too low."
            )
        return texts

    def _of_groups(self) -> list[str]:
        texts, small = [], defaultdict(list)
        if self.given is not None:
            if ungrouped := [name for name in self.members if name not in self.given]:
                texts.append(
                    f"--groups gives no group to {listed(ungrouped)}, which count only in {EVERYONE!r}."
                )
            known = {entry.id for entry in self.entries}
            if strangers := [name for name in self.given if name not in known]:
                texts.append(f"--groups names animals that are not in the run: {listed(strangers)}.")
        for (group, quantity), pool in self.pools.items():
            if pool is None:
                small[group].append(quantity)
        return texts + [
            f"The group {quoted(group)} has too few animals for an estimate of {', '.join(quantities)}."
            for group, quantities in small.items()
        ]

    def _of_spread(self) -> list[str]:
        wild = dict.fromkeys(name for (_, name), pool in self.pools.items() if pool and pool.cv[0] > _WILD_CV)
        return [
            f"The animals differ by orders of magnitude in {', '.join(wild)}, so the mean rests on the tail "
            "of the model's distribution. Part them with --groups, or leave out tags that lay still."
        ] * bool(wild)

    def warnings(self) -> list[str]:
        own = [f"{name!r}: {text}" for name, member in self.members.items() for text in member.doubts]
        return self._of_those_left_out() + self._of_groups() + self._of_spread() + own
