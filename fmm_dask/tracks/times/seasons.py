"""The periods that `--periods` names: a table of seasons, or the calendar's months or years."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fmm_dask.errors import InputError, listed
from fmm_dask.tracks.columns.labels import as_labels, refuse_two_spellings
from fmm_dask.tracks.formats.sources import open_table
from fmm_dask.tracks.names import animal_name
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.table import Column
from fmm_dask.tracks.times.bounds import read_bounds
from fmm_dask.tracks.times.dates import month_number

CALENDAR = {"month": "M", "year": "Y"}  # with NumPy's units
UNNAMED = "period"
_ROLES = ("start", "end", "period", "id")
_DAYS_IN_MONTH = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
# A spreadsheet saves 05-01 as 01-May.
_WITHOUT_YEAR = (
    r"(?:--)?(?P<month>\d\d?)-(?P<day>\d\d?)",
    r"(?P<day>\d\d?)[-. ]+(?P<month>[^\W\d]{3,})\.?",
    r"(?P<month>[^\W\d]{3,})[-. ]+(?P<day>\d\d?)",
)
_NANOSECOND = np.timedelta64(1, "ns")

Spans = np.ndarray  # (span, 2) datetime64[ns] in UTC: each start, and the instant at which it ends


class Season(NamedTuple):
    """One row. `bounds` is two instants, or if it repeats each year the (2, 2) months and days."""

    name: str
    animal: str | None
    bounds: np.ndarray


def midnights(dates: np.ndarray, zone: tzinfo) -> np.ndarray:
    """The instants at which these local days begin."""
    local = pd.DatetimeIndex(dates.ravel().astype("datetime64[ns]"))
    aware = local.tz_localize(zone, ambiguous=np.ones(len(local), bool), nonexistent="shift_forward")
    return aware.tz_convert(None).to_numpy("datetime64[ns]").reshape(dates.shape)


def _units_about(first: np.datetime64, last: np.datetime64, unit: str) -> np.ndarray:
    """The months or years from the first instant's to the last's, and one more each side for any zone."""
    return np.arange(first.astype(f"datetime64[{unit}]") - 1, last.astype(f"datetime64[{unit}]") + 2)


def calendar(word: str, first: np.datetime64, last: np.datetime64, zone: tzinfo) -> dict[str, Spans]:
    units = _units_about(first, last, CALENDAR[word])
    spans = midnights(np.column_stack([units, units + 1]), zone)
    return {str(unit): span[None] for unit, span in zip(units, spans, strict=True)}


def _each_year(bounds: np.ndarray, years: np.ndarray, zone: tzinfo) -> Spans:
    """In a year with no 29 February, that day lasts no time."""
    wraps = tuple(bounds[1]) < tuple(bounds[0])
    months = years[:, None].astype("datetime64[M]") + bounds[:, 0] - 1 + [0, 12 * wraps]
    days = months.astype("datetime64[D]") + bounds[:, 1] - [1, 0]
    return midnights(np.minimum(days, (months + 1).astype("datetime64[D]")), zone)


@dataclass(frozen=True)
class Seasons:
    source: str
    rows: list[Season]
    zone: tzinfo

    def of(self, animal: str, first: np.datetime64, last: np.datetime64) -> dict[str, Spans]:
        """Each period's spans for one animal, in the table's order. A period may have none."""
        years = _units_about(first, last, "Y")
        spans: dict[str, list[np.ndarray]] = defaultdict(list)
        for name, own, bounds in self.rows:
            repeats = bounds.ndim == 2
            found = spans[name]
            if own in (None, animal):
                found.extend(_each_year(bounds, years, self.zone) if repeats else [bounds])
        return {name: np.array(own, "datetime64[ns]").reshape(-1, 2) for name, own in spans.items()}


def _month_and_day(text: str) -> tuple[int, int]:
    """(0, 0) unless it is a date with no year. The month is -1 if there is no such day."""
    for pattern in _WITHOUT_YEAR:
        if found := re.fullmatch(pattern, text):
            month = int(found["month"]) if found["month"].isdigit() else month_number(found["month"]) or 0
            day = int(found["day"])
            return (month, day) if 1 <= month <= 12 and 1 <= day <= _DAYS_IN_MONTH[month - 1] else (-1, 0)
    return 0, 0


def _bounds(columns: dict[str, Column], zone_name: str | None, is_typed: bool) -> list[np.ndarray]:
    sides = {role: columns[role] for role in ("start", "end")}
    yearly = np.stack([one.mapped(_month_and_day, (0, 0)) for one in sides.values()], axis=1)
    for side, (role, column) in enumerate(sides.items()):
        if not column.present().all():
            raise column.error(~column.present(), f"gives no {role}. Fill it in, or remove the row.")
        if (unreal := yearly[:, side, 0] < 0).any():
            raise column.error(unreal, "is no day of the year. Write the month first, as in 05-31.")
    repeats = yearly[:, :, 0] > 0
    if (mixed := repeats[:, 0] != repeats[:, 1]).any():
        raise sides["end"].error(mixed, "and its start must both have a year, or both have none.")
    found, dated = list(yearly), ~repeats[:, 0]
    if dated.any():
        once = {role: column.where(dated) for role, column in sides.items()}
        start, end = read_bounds(
            once, ReadOptions(timezone=zone_name, clock_change="earlier"), is_typed
        ).values()
        if (backwards := end < start).any():
            raise once["end"].error(backwards, "is before its start. Correct it.")
        # A day's last nanosecond becomes the midnight at which the next period may begin.
        end = np.where(end.astype(np.int64) % 10**9 == 10**9 - 1, end + _NANOSECOND, end)
        for row, bounds in zip(np.flatnonzero(dated), np.column_stack([start, end]), strict=True):
            found[row] = bounds
    return found


def _names(column: Column | None, count: int) -> np.ndarray:
    if column is None or (labels := as_labels(column, [], is_name=True, is_required=True)).is_empty:
        return np.full(count, UNNAMED, object)
    if not labels.present().all():
        raise labels.error(~labels.present(), "names no period, though other rows do. Fill it in.")
    refuse_two_spellings(labels)
    return labels.mapped(animal_name, "", object)


def read_seasons(source: Any, zone_name: str | None, zone: tzinfo) -> Seasons:
    """From a file or frame with `start` and `end`, and perhaps `period` and `id`."""
    with open_table(source, ReadOptions(time_column="start")) as table:
        header = [name.strip().lower() for name in table.header]
        if "start" not in header or "end" not in header or any(header.count(role) > 1 for role in _ROLES):
            raise InputError(
                "--periods needs one column start and one column end, and may have period and id. "
                f"{table.source} has {listed(table.header)}."
            )
        places = {role: header.index(role) for role in _ROLES if role in header}
        loaded = table.load(list(places.values()))
    columns = {role: loaded[place] for role, place in places.items()}
    if "reason" in header:  # one of our own tables, whose empty rows say why they are so
        filled = columns["start"].present() | columns["end"].present()
        columns = {role: column.where(filled) for role, column in columns.items()}
    if not (count := len(columns["start"])):
        raise InputError(f"{table.source} has no rows, so there is no period to split by.")
    animals = np.full(count, None)
    if "id" in columns:
        animals = as_labels(columns["id"], [], is_name=True).mapped(animal_name, None, object)
    rows = zip(
        _names(columns.get("period"), count),
        animals,
        _bounds(columns, zone_name, table.is_typed),
        strict=True,
    )
    return Seasons(table.source, [Season(*row) for row in rows], zone)
