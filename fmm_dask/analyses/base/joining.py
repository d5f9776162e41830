"""One result from those of each animal and period."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fmm_dask.analyses.base.columns import ID, PERIOD_NAME, REASON, frame
from fmm_dask.analyses.base.declaration import Answer
from fmm_dask.analyses.base.notices import Notice, by_period
from fmm_dask.analyses.base.period import holds
from fmm_dask.analyses.base.splitting import Split
from fmm_dask.analyses.base.stacking import stacked
from fmm_dask.analyses.base.subject import Study, Subject
from fmm_dask.errors import InputError, listed

if TYPE_CHECKING:
    import pandas as pd

MOST_COMPARED = 24  # periods, which make 276 pairs
_NOT_TRACKED = "It has no tracked time in this period."
_NULLABLE = {"b": "boolean", "i": "Int64"}

ByPeriod = dict[str | None, Any]


def rounds_across(answer: Answer, split: Split) -> int:
    """How many times the cluster may be called after the draws. It refuses too many."""
    count = len(split.names)
    if not (answer.contrast and split.is_listed):
        return count
    if count > MOST_COMPARED:
        raise InputError(
            f"Every two periods are compared, and {count} periods are over the limit of {MOST_COMPARED}. "
            "Rows that share a name are one period."
        )
    return count + math.comb(count, 2)


def _why_empty(part: Subject) -> str:
    if part.period.state is None:
        return _NOT_TRACKED
    return f"At no time here is {part.option('state')} its likeliest state."


def _concatenated(tables: Sequence["pd.DataFrame"]) -> "pd.DataFrame":
    import pandas as pd

    # An empty table has no say in the columns' types.
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def _named(table: "pd.DataFrame", period: str | None) -> "pd.DataFrame":
    """A table's own `period` names a state, and gives way."""
    if period is None:
        return table
    table = table.drop(columns=PERIOD_NAME.name, errors="ignore") if "state" in table else table
    table = table.rename(columns={PERIOD_NAME.name: "state"})
    first = table.columns[:2].isin((ID.name, "other", "group")).sum()
    table.insert(int(first), PERIOD_NAME.name, period)
    return table


def _rows_in(table: "pd.DataFrame", dated: tuple[str, ...], parts: list[Subject]) -> "pd.DataFrame":
    """Those whose middle lies in the period of their animal, and in any state."""
    if not len(table):
        return table
    first, last = (table[name].to_numpy("datetime64[ns]") for name in (dated[0], dated[-1]))
    middles, kept = first + (last - first) // 2, np.zeros(len(table), bool)
    for part in parts:
        own = (table[ID.name] == part.id).to_numpy()
        if part.period.state is not None and "state" in table:  # it has labelled its own rows
            own = own & (table["state"] == part.option("state")).to_numpy()
            kept[own] = holds(part.period.spans, middles[own], part.period.closed)
        else:
            kept[own] = part.during(part.clock.scaled(middles[own]))
    return table[kept]


class Joining:
    def __init__(self, study: Study, split: Split) -> None:
        self.whole, self.split = study, split
        self.kept: list[dict[Any, Any]] = [{} for _ in split.names]

    def _study(self, number: int, takes_empty: bool) -> Study:
        if not self.split.periods:
            return self.whole
        parts = [subject.part(number) for subject in self.whole.subjects]
        parts = [part for part in parts if takes_empty or not part.period.is_empty]
        return replace(self.whole, subjects=parts, kept=self.kept[number])

    def _of_study(self, answer: Answer, study: Study, results: Sequence[Any]) -> tuple[Any, Iterable[Notice]]:
        import pandas as pd

        if answer.across:
            values, notices = answer.across(study, list(results))
            return values if hasattr(values, "data_vars") else frame(answer.columns, values), notices
        return _concatenated(results) if isinstance(results[0], pd.DataFrame) else results[0], ()

    def _by_period(self, answer: Answer, results: Sequence[ByPeriod]) -> tuple[ByPeriod, list[Notice]]:
        studies = {name: self._study(n, answer.takes_empty) for n, name in enumerate(self.split.names)}
        if answer.dated:
            table, notices = self._of_study(answer, self.whole, [own[None] for own in results])
            if not self.split.periods:
                return {None: table}, list(notices)
            return {name: _rows_in(table, answer.dated, one.subjects) for name, one in studies.items()}, [
                *notices
            ]
        found, said = {}, {}
        for name, study in studies.items():
            if study.subjects:
                found[name], said[name] = self._of_study(
                    answer, study, [r[name] for r in results if name in r]
                )
        if answer.contrast and self.split.is_listed:
            for one, other in itertools.combinations(list(found), 2):
                found[f"{one} / {other}"] = frame(
                    answer.columns, answer.contrast(studies[one], studies[other])
                )
        return found, by_period(said)

    def _with_empty_rows(self, answer: Answer, table: "pd.DataFrame") -> "pd.DataFrame":
        """The rows of each animal together, with one for each period asked for in which it has no time."""
        import pandas as pd

        if ID.name not in table or not self.split.periods:
            return table
        parts = [part for subject in self.whole.subjects for part in subject.parts]
        if self.split.is_named and not self.split.is_listed:
            # Of all the months, each animal has only its own.
            own = {(part.id, part.period.name) for part in parts if not part.period.is_empty}
            table = table.loc[
                [key in own for key in zip(table[ID.name], table[PERIOD_NAME.name], strict=True)]
            ]
        elif not answer.takes_empty and (empty := [part for part in parts if part.period.is_empty]):
            rows = [_named(pd.DataFrame({ID.name: [part.id]}), part.period.name) for part in empty]
            kinds = {name: _NULLABLE[one.kind] for name, one in table.dtypes.items() if one.kind in _NULLABLE}
            added = pd.concat(rows).assign(**{REASON.name: [_why_empty(part) for part in empty]})
            table = pd.concat([table.astype(kinds), added], ignore_index=True)
            table[REASON.name] = table[REASON.name].fillna("")
        orders = {ID.name: [one.id for one in self.whole.subjects], PERIOD_NAME.name: self.split.names}
        keys = [ID.name, PERIOD_NAME.name] if self.split.is_named else [ID.name]
        return table.sort_values(
            keys,
            key=lambda column: column.map({name: n for n, name in enumerate(orders[str(column.name)])}),
            kind="stable",
            ignore_index=True,
        )

    def _notices(self) -> Iterable[Notice]:
        yield from self.split.notices
        text = "It has no fix in {periods}, so its figures there rest on the model alone."
        for subject in self.whole.subjects if self.split.periods else ():
            unseen = [
                one.period.name for one in subject.parts if not (one.period.is_empty or one.fixes.any())
            ]
            if unseen:
                periods = listed(unseen) if self.split.is_named else "this time"
                yield Notice("no fixes", text, periods=periods).about(subject.id)

    def joined(self, answer: Answer, results: Sequence[ByPeriod]) -> tuple[Any, list[Notice]]:
        """The result for all the animals and periods, and the notices of the whole study."""
        import pandas as pd

        found, notices = self._by_period(answer, results)
        notices = [*notices, *self._notices()]
        found = {name: one for name, one in found.items() if one is not None}
        if not answer.columns and not found:
            raise InputError("There is nothing to map, since too little was tracked in the time asked for.")
        if not all(isinstance(one, pd.DataFrame) for one in found.values()):
            return stacked(found) if self.split.is_named else found[None], notices
        names = [name for column in answer.columns for name in column.names]
        tables = [_named(table, name) for name, table in found.items()]
        tables = tables or [_named(pd.DataFrame(columns=names), self.split.names[0])]
        return self._with_empty_rows(answer, _concatenated(tables)), notices
