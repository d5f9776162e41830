"""The columns that could tell the time of a fix, and putting them together."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fmm_dask.errors import quoted
from fmm_dask.tracks.columns.numbers import numbers
from fmm_dask.tracks.columns.roles import CLOCK, DATE, Columns
from fmm_dask.tracks.columns.vocabulary import TimeName, as_time_name, key, ranked, time_name, words
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.table import Column
from fmm_dask.tracks.times import timestamps
from fmm_dask.tracks.times.dates import FIRST_YEAR, LAST_YEAR
from fmm_dask.tracks.times.timestamps import DAY, Readings

_CLOCK_ONLY = r"^((1899-12-3[01]|1900-01-01)[ T])?\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([a-z. ]*|[a-z]*[+-][\d:]+)$"
_PAST_MIDNIGHT = r"[1-9]\d?:\d\d|:0?[1-9]|^\d+[.,]0*[1-9]\d*$|^\d{9,}|[ T]\d\d?[.h-]\d\d($|[.-]\d\d$)"


@dataclass(frozen=True)
class TimeSource:
    """A date in one, two (year, day of year) or three columns; a time of day in none, one or several."""

    date: list[Column]
    clock: list[Column]

    @property
    def name(self) -> str:
        return ",".join(column.name for column in self.date + self.clock)

    @property
    def event(self) -> str:
        return as_time_name(self.date[0].name).event


def _kind(column: Column) -> str:
    """What a column holds: a "date", a "clock", a "full" time, or a "number" that is none of these."""
    sample, cells = column.sample, column.sample.cells
    if sample.matches(_CLOCK_ONLY).sum() > len(cells) / 2:
        return "clock"
    if (values := timestamps.numeric_times(sample)) is not None:
        form = timestamps.number_format(float(np.nanmedian(values)))
        if form is None:
            return "number"
        if form.startswith("unix"):
            return "full"
    elif sample.matches(r"\d").sum() < len(cells) / 2:
        return "number"
    sample = replace(sample, cells=pc.replace_substring_regex(cells, "(?i)12:00(:00)? ?AM", ""))
    # A stray time among dates does not make the column of clocks beside them needless.
    timed = sample.matches(_PAST_MIDNIGHT)
    is_stray = timed.mean() < 0.1 and not (sample.matches(":") & ~timed).any()
    return "full" if timed.any() and not is_stray else "date"


def _first_of(columns: Columns, *roles: str) -> list[Column]:
    """The columns of these roles, up to the first role that has none."""
    found = []
    for role in roles:
        column = columns.best(role)
        if column is None:
            break
        found.append(column)
    return found


def _may_be_packed_clock(column: Column, kind: str) -> bool:
    """A column called just "time" may hold 1430, 143000, or a share of the day."""
    if kind == "full" or not re.fullmatch("(utc|gmt)?time(utc|gmt)?", key(column.name)):
        return False
    values = numbers(column)
    return bool(((values >= 0) & (values <= 240_000)).any())


def _belong_together(date: TimeName, clock: TimeName) -> bool:
    zones_agree = date.zone == clock.zone or "" in (date.zone, clock.zone)
    return zones_agree and (date.event == "receipt") == (clock.event == "receipt")


def _clock_for(
    date: TimeName, others: list[tuple[TimeName, Column, str]], hours: list[Column]
) -> list[Column]:
    """The time of day for a date: the column whose name is most like the date's, else hour and minute."""
    clocks = [
        (
            kind != "clock",
            name.zone == "local" != date.zone,
            name.zone != date.zone,
            name.event != date.event,
            i,
        )
        for i, (name, column, kind) in enumerate(others)
        if _belong_together(date, name)
        and (kind == "clock" or (not hours and _may_be_packed_clock(column, kind)))
    ]
    return [others[min(clocks)[-1]][1]] if clocks else hours


def _named(columns: Columns, keep: np.ndarray) -> list[tuple[TimeName, Column, str]]:
    """Each is judged by the rows in `keep`, since a failed fix may have anything in place of its time."""
    return [
        (name, column, _kind(kept))
        for column in sorted(columns.loaded.values(), key=lambda column: column.name)
        if (name := time_name(column.name)) and not (kept := column.where(keep)).is_empty
    ]


def _ranked(
    entries: list[tuple[TimeName, Column, str]], hours: list[Column]
) -> list[tuple[tuple, TimeSource]]:
    found: list[tuple[tuple, TimeSource]] = []
    for name, column, kind in entries:
        others = [entry for entry in entries if entry[1] is not column]
        is_date = kind == "date" or (kind == "number" and "date" in key(column.name))  # such as 140324
        clock = _clock_for(name, others, hours) if is_date else []
        if kind == "date" and key(column.name) == "timestamp" and clock is hours:
            clock = []  # a stamp at midnight is whole; an hour beside it is a covariate
        if kind != "clock" and not (len(entries) > 1 and _may_be_packed_clock(column, kind)):
            doubt = 2 if kind == "number" else 1 if kind == "date" and not clock else 0
            found.append(((doubt, *name.rank, bool(clock)), TimeSource([column], clock)))
    return found


def by_value(columns: Columns, keep: np.ndarray) -> list[tuple[tuple, TimeSource]]:
    """As `by_name`, for the columns of unknown names whose values are dates or times."""
    is_timed = f"^[^;]{{0,20}}({DATE}|{CLOCK})"
    samples = [(c, c.where(keep).sample) for c in columns.unknown() if c.sample.matches(is_timed).any()]
    samples = [
        (column, sample) for column, sample in samples if sample.matches(is_timed).sum() > 0.9 * len(sample)
    ]
    # A date of capture, or of a download, stands on many rows.
    most = max((len(sample.distinct()[0]) for _, sample in samples), default=0)
    entries = [
        (as_time_name(column.name), column, kind)
        for column, sample in samples
        if (kind := _kind(sample)) != "full" or 2 * len(sample.distinct()[0]) >= most
    ]
    clocks = [entry for entry in _named(columns, keep) if entry[2] == "clock"] if entries else []
    return sorted(_ranked(entries + clocks, []), key=lambda item: (item[0], item[1].name))


def by_name(columns: Columns, keep: np.ndarray) -> list[tuple[tuple, TimeSource]]:
    """Each way to tell the time, best first. Equal ranks are rivals."""
    entries, hours = _named(columns, keep), _first_of(columns, "hour", "minute", "second")
    hours = hours or [column for column in _first_of(columns, "second") if (numbers(column) > 60).any()]
    found = _ranked(entries, hours)
    for roles in (("year", "month", "day"), ("year", "day_of_year")):
        date = _first_of(columns, *roles)
        if len(date) == len(roles):
            clock = _clock_for(TimeName("", "", ()), entries, hours)
            found.append(((0 if clock else 1, 0, 1, 9, len(roles) == 2), TimeSource(date, clock)))
    return sorted(found, key=lambda item: (item[0], item[1].name))


def given(columns: Columns, keep: np.ndarray) -> TimeSource:
    named = columns.named("time_column")
    if not named:
        raise columns.missing("time", "--time-column")
    if len(named) > 1 and _kind(named[0].where(keep)) == "clock":
        named.reverse()
    split = 3 if len(named) >= 3 and _kind(named[0].where(keep)) == "number" else 1
    return TimeSource(named[:split], named[split:])


def _date_from_parts(parts: list[Column]) -> Column:
    """Three parts are in the order of --date-order or of their values, unless the first is named a year."""
    year, name = parts[0].cells, ",".join(part.name for part in parts)
    if len(parts) == 2 or ranked([parts[0].name], "year"):
        year = pc.if_else(
            pc.equal(pc.utf8_length(year), 2), pc.binary_join_element_wise("20", year, ""), year
        )
    if len(parts) == 3:
        # A year such as 05 may have lost its zero.
        padded = [pc.utf8_lpad(cells, 2, "0") for cells in (year, parts[1].cells, parts[2].cells)]
        return replace(parts[0], name=name, cells=pc.binary_join_element_wise(*padded, "-"))
    years, days = numbers(replace(parts[0], cells=year)), numbers(parts[1])
    known = (years >= FIRST_YEAR) & (years <= LAST_YEAR) & (days >= 1) & (days <= 366) & (days % 1 == 0)
    wrong = parts[0].present() & parts[1].present() & ~known
    if wrong.any():
        raise parts[1].error(wrong, "is not a day of a year. Correct it, or give --time-column.")
    first_days = np.where(known, years - 1970, 0).astype("datetime64[Y]").astype("datetime64[D]")
    dates = first_days + np.where(known, days - 1, 0).astype("timedelta64[D]")
    return replace(parts[0], name=name, cells=pa.array(dates, mask=~known).cast(pa.string()))


def _usual_largest(values: np.ndarray) -> float:
    """The largest value, but for a stray few that are on another scale than all the rest."""
    known = np.sort(values[~np.isnan(values)])
    usual = known[: len(known) - 1 - len(known) // 100]
    return float(usual[-1] if len(np.unique(usual)) >= 5 else known[-1])


def _are_seconds(column: Column, values: np.ndarray, largest: float) -> bool:
    """Whether a time of day counts the seconds since midnight: by its name, or as hhmmss suits it ill."""
    known = values[~np.isnan(values)]
    is_unpackable = (known % 100 >= 60) | (known // 100 % 100 >= 60)
    are_hours = len(np.unique(known // 3600)) >= 3 and bool((known % 3600 < 60).all())
    is_named = bool({"s", "sec", "secs", "second", "seconds", "sod"} & set(words(column.name)))
    return largest <= DAY and (is_named or are_hours or (largest > 2400 and is_unpackable.mean() > 0.1))


def _time_of_day(parts: list[Column], options: ReadOptions) -> tuple[np.ndarray, np.ndarray]:
    first = parts[0]
    offset = np.full(len(first), np.nan)
    values = numbers(first)
    # The form is that of most cells, so that the odd one takes the blame.
    if (~np.isnan(values)).sum() <= first.present().sum() / 2:
        dotted = pc.replace_substring_regex(first.cells, r"^(\d\d?)\.(\d\d)\.(\d\d)$", r"\1:\2:\3")
        _, clock, offset = timestamps.split_clock(replace(first, cells=dotted), options)
    else:
        largest, digits = _usual_largest(values), 3
        if len(parts) == 1 and _are_seconds(first, values, largest):
            seconds: Any = values
        elif len(parts) > 1 or (largest <= 24 and (largest > 1 or "time" not in key(first.name))):
            seconds = sum(numbers(part) * unit for part, unit in zip(parts, (3600, 60, 1), strict=False))
        elif largest <= 1:
            seconds, digits = values * DAY, timestamps.serial_digits(values)
        else:  # hhmm or hhmmss
            packed = values * 100 if largest <= 2400 and first.matches(r"^0\d{4}").mean() < 0.1 else values
            hour, minute, second = packed // 10_000, packed // 100 % 100, packed % 100
            seconds = np.where((minute < 60) & (second < 60), hour * 3600 + minute * 60 + second, np.nan)
        clock = timestamps.duration(np.where((seconds >= 0) & (seconds <= DAY), seconds, np.nan), digits)
    wrong = np.isnat(clock) & np.logical_and.reduce([part.present() for part in parts])
    if wrong.any():
        raise first.error(wrong, "is not a time of day. Write it as 14:30:00, or give --time-column.")
    return clock, offset


def _zone_named(name: str) -> str:
    if known := time_name(name):
        return known.zone
    # A name that is not understood has a zone only as a word of its own.
    return next((as_time_name(w).zone for w in words(name) if re.fullmatch("utc|gmt|locale?|lmt", w)), "")


def _zone(source: TimeSource, options: ReadOptions, warnings: list[str]) -> tzinfo | None:
    """The zone of times with no offset: the one in the columns' names, else the user's."""
    given = None if options.timezone is None else timestamps.parse_zone(options.timezone)
    zones = {_zone_named(column.name) for column in source.date + source.clock}
    if "utc" in zones:
        shift = re.search(r"(UTC|GMT) ?[+-][\d:]+", source.name.upper())
        offset = float(np.nan_to_num(timestamps.offset_seconds(shift[0]))) if shift else 0.0
        if given is not None and given != timezone(timedelta(seconds=offset)):
            warnings.append(f"--timezone does not apply to {quoted(source.name)}, which names its own zone.")
        return timezone(timedelta(seconds=offset))
    if "local" in zones and given is None:
        warnings.append(f"{quoted(source.name)} looks like local time but was read as UTC. Give --timezone.")
    return given


def instants(source: TimeSource, keep: np.ndarray, options: ReadOptions, warnings: list[str]) -> np.ndarray:
    dates, clocks = ([column.where(keep) for column in part] for part in (source.date, source.clock))
    date = dates[0] if len(dates) == 1 else _date_from_parts(dates)
    shown = date
    if clocks:
        joined = pc.binary_join_element_wise(date.cells, *(clock.cells for clock in clocks), " ")
        shown = replace(date, name=source.name, cells=joined)
    if not clocks or re.search("%[HIX]", options.time_format or ""):
        readings = timestamps.read_clocks(shown, options)
    else:
        days = timestamps.read_clocks(date, options).wall.astype("datetime64[D]")
        clock, offset = _time_of_day(clocks, options)
        readings = Readings(days + clock, offset)
    zone = _zone(source, options, warnings if np.isnan(readings.offset).any() else [])
    return timestamps.to_utc(shown, readings, zone, options.clock_change)
