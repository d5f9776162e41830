"""Columns of text to instants in UTC."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fmm_dask.errors import InputError, quoted
from fmm_dask.tracks.columns.numbers import numbers
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.table import Column
from fmm_dask.tracks.times.dates import FIRST_YEAR, LAST_YEAR, UNREADABLE, days_since_1970

NOT_A_TIME = np.datetime64("NaT", "ns")
DAY = 86400
_EXCEL_DAYS_TO_1970 = 25569
_UNIX_UNITS = {"unix": 1, "unix-ms": 10**3, "unix-us": 10**6, "unix-ns": 10**9}
# Hours east of UTC. Abbreviations with several meanings (CST, IST, BST, AST) are left to --timezone.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "UT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONES |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9}
_ZONES |= {"AKDT": -8, "HST": -10, "SAST": 2, "EAT": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12}
_ZONES |= {"NZDT": 13}
_OFFSET = r"(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?"
_CLOCK = (
    r"(?i)^(?:(?P<before>.*?)(?:[\s_,;@-]+|T))??(?P<hour>\d\d?):(?P<minute>\d\d?)(?::(?P<second>\d\d?)"
    r"(?:[.,](?P<fraction>\d{1,9})\d*)?)?\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?\s*"
    r"(?P<zone>(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?|(?:Z|UTC|[a-z]{1,3}T)\b)?(?P<after>[\s,].*)?$"
)
_RESPELLINGS = (
    (r"^(\d\d[A-Za-z]{3}\d{2,4}):", r"\1 "),
    (r"^(\d{8})[T _]?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4"),
    (r"^(\d{8})[T _]?(\d\d)(\d\d)(Z?)$", r"\1 \2:\3\4"),
    (r"^(\S+[./-]\S+[ T])(\d\d?)[.-](\d\d)[.-](\d\d)", r"\1\2:\3:\4"),
    (r"^(\S+[./-]\S+[ T])(\d\d?)[.h](\d\d)$", r"\1\2:\3"),
    (r"^(\d{4}-\d\d-\d\d[ T]\d\d)(Z?)$", r"\1:00\2"),
)


@dataclass(frozen=True)
class Readings:
    """What the clocks showed, and their seconds east of UTC where the file says (else NaN)."""

    wall: np.ndarray
    offset: np.ndarray

    @classmethod
    def of(cls, wall: np.ndarray, in_utc: bool = False) -> "Readings":
        return cls(wall, np.full(len(wall), 0.0 if in_utc else np.nan))

    def to_close_of_day(self, may_be_date: Any) -> "Readings":
        """As an end, a date alone includes its day."""
        is_date = may_be_date & (self.wall == self.wall.astype("datetime64[D]")) & np.isnan(self.offset)
        return replace(self, wall=self.wall + is_date * np.timedelta64(DAY * 10**9 - 1, "ns"))


def offset_seconds(text: str) -> float:
    """The offset that `+05:30`, `UTC-7` or `CEST` stands for, or NaN."""
    text = text.strip().upper()
    found = re.fullmatch(_OFFSET, text)
    if found and int(found[2]) <= 14 and int(found[3] or 0) < 60:
        return (int(found[2]) * 3600 + int(found[3] or 0) * 60) * (-1 if found[1] == "-" else 1)
    return _ZONES.get(text, np.nan) * 3600


def parse_zone(name: str) -> tzinfo:
    # CET and its like also name zones that keep summer time, which is what a user means by them.
    offset = np.nan if name.upper() in ("CET", "EET", "WET") else offset_seconds(name)
    if not np.isnan(offset):
        return timezone(timedelta(seconds=offset))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        for known in available_timezones():
            if known.lower() == name.lower().replace(" ", "_"):
                return ZoneInfo(known)
    raise InputError(
        f"--timezone {quoted(name)} is unknown. Give a name like America/Denver or an offset like -07:00."
    )


def duration(seconds: np.ndarray, digits: int = 6) -> np.ndarray:
    """Float seconds as timedelta64[ns], to `digits` decimals; NaN becomes NaT."""
    known = np.where(np.isnan(seconds), 0.0, seconds)
    whole = np.floor(known)
    ticks = np.rint((known - whole) * 10**digits).astype(np.int64) * 10 ** (9 - digits)
    result = (whole.astype(np.int64) * 10**9 + ticks).astype("timedelta64[ns]")
    return np.where(np.isnan(seconds), np.timedelta64("NaT", "ns"), result)


def since_1970(seconds: np.ndarray, digits: int = 6) -> np.ndarray:
    return np.datetime64(0, "ns") + duration(seconds, digits)


def serial_digits(days: np.ndarray) -> int:
    """Spreadsheet days cut to a few decimals no longer tell parts of a second."""
    return 0 if np.array_equal(np.round(days, 8), days, equal_nan=True) else 3


def number_format(value: float) -> str | None:
    """What a number must be if it is a time between the 1970s and about 2100."""
    if 25_000 <= value < 75_000:
        return "excel"
    if any(1970 <= value / 10**digits < 2100 for digits in (4, 8, 10)):
        return "digits"
    return next((name for name, unit in _UNIX_UNITS.items() if 1e8 <= value / unit < 4.2e9), None)


def numeric_times(column: Column) -> np.ndarray | None:
    """The values of a column that is mostly numbers."""
    if column.matches(r"^[-+]?\d+([.,]\d*)?(e[-+]?\d+)?$").sum() <= column.present().sum() / 2:
        return None
    values = numbers(replace(column, cells=pc.replace_substring(column.cells, ",", ".")))
    return None if np.isnan(values).all() else values


def _from_numbers(column: Column, values: np.ndarray, form: str) -> Readings:
    seconds = (values - _EXCEL_DAYS_TO_1970) * DAY if form == "excel" else values / _UNIX_UNITS[form]
    wrong = column.present() & ~(np.abs(seconds / (365.25 * DAY) - 80) < 150)
    if wrong.any():
        raise column.error(wrong, f"is not a time in the format {form}. Correct it or --time-format.")
    digits = serial_digits(values) if form == "excel" else 6
    return Readings.of(since_1970(seconds, digits), in_utc=form != "excel")


def _from_pattern(column: Column, pattern: str) -> Readings:
    zoned = "%z" in pattern.lower()
    try:
        parsed = pd.to_datetime(column.cells.to_pandas(), format=pattern, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise InputError(f"--time-format {quoted(pattern)} is not a valid pattern: {error}.") from None
    wrong = column.present() & ~parsed.dt.year.between(FIRST_YEAR, LAST_YEAR).to_numpy()
    if wrong.any():
        raise column.error(wrong, f"does not match --time-format {quoted(pattern)}. Correct one of them.")
    return Readings.of(parsed.dt.tz_localize(None).to_numpy("datetime64[ns]"), zoned)


def _from_iso(column: Column) -> Readings | None:
    first = column.cells[int(column.present().argmax())].as_py()
    zone = "UTC" if re.search(r":.*[Z+-]", first) else None
    try:
        wall = column.cells.cast(pa.timestamp("ns", zone)).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return None if (wall < np.datetime64(str(FIRST_YEAR))).any() else Readings.of(wall, zone is not None)


def split_clock(column: Column, options: ReadOptions) -> tuple[Column, np.ndarray, np.ndarray]:
    """Each cell's date text, its time of day (NaT if it has none) and its offset."""
    cells = pc.replace_substring_regex(column.cells, "[\u00a0\u202f]", " ")
    if (column.present() & ~column.matches(r"(^|[\sT])\d\d?:")).any():
        for spelling, usual in _RESPELLINGS:
            cells = pc.replace_substring_regex(cells, spelling, usual)
    found = pc.extract_regex(cells, _CLOCK)

    def part(name: str) -> Column:
        return replace(column, cells=pc.struct_field(found, name))

    hour, minute, second = (
        part(n).mapped(lambda t: int(t or 0), np.nan) for n in ("hour", "minute", "second")
    )
    half = part("half").mapped(str.lower, "")
    wrong = (minute > 59) | (second > 60) | (hour * 3600 + minute * 60 + second > DAY)
    wrong |= (half == "a") & (hour > 12)
    if wrong.any():
        raise column.error(wrong, UNREADABLE)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    nanoseconds = pc.utf8_rpad(part("fraction").cells.fill_null(""), 9, "0").cast(pa.int64()).to_numpy()
    clock = duration(hour * 3600 + minute * 60 + second) + nanoseconds.astype("timedelta64[ns]")
    offset = part("zone").mapped(offset_seconds, np.nan, float)
    unknown = np.isnan(offset) & part("zone").mapped(bool, False)
    if unknown.any() and options.timezone is None:
        raise column.error(unknown, "has a zone with no single meaning. Name it with --timezone.")
    around = pc.binary_join_element_wise(part("before").cells, part("after").cells, " ")
    return replace(column, cells=pc.coalesce(around, cells)), clock, offset


def read_clocks(column: Column, options: ReadOptions) -> Readings:
    """A column of dates, with or without times of day."""
    form = options.time_format
    if column.is_empty:
        return Readings.of(np.full(len(column), NOT_A_TIME))
    if form is not None:
        return _from_pattern(column, form) if "%" in form else _from_numbers(column, numbers(column), form)
    iso = _from_iso(column)
    if iso is not None:
        return iso
    if (
        options.date_order
        and column.matches(r"^(\d{6}|\d{7,8})$").any()
        and not column.matches(r"\D|\d{9}").any()
    ):
        # Dates with no marks between their parts, which may have lost a leading zero.
        column = replace(column, cells=pc.replace_substring_regex(column.cells, r"^(\d{5}|\d{7})$", r"0\1"))
    elif (values := numeric_times(column)) is not None:
        form = number_format(float(np.nanmedian(values)))
        strays = np.array([number_format(v) != form for v in (np.nanmin(values), np.nanmax(values))])
        if form is None or strays.any():
            raise column.error(
                values == (np.nanmin(values) if form is None or strays[0] else np.nanmax(values)),
                "is a number that is no recent Unix or spreadsheet time. Write dates, or give --time-format "
                "unix (seconds), unix-ms, excel (days) or a pattern such as %y%m%d.",
            )
        if form != "digits":
            return _from_numbers(column, values, form)
    texts, clock, offset = split_clock(column, options)
    midnight = since_1970(days_since_1970(column, texts, options.date_order) * DAY)
    return Readings(midnight + np.where(np.isnat(clock), np.timedelta64(0, "ns"), clock), offset)


def to_utc(column: Column, readings: Readings, zone: tzinfo | None, clock_change: str | None) -> np.ndarray:
    """Instants as datetime64[ns]. `zone` applies to the readings that carry no offset."""
    naive = np.isnan(readings.offset) & ~np.isnat(readings.wall)
    utc = readings.wall - duration(np.nan_to_num(readings.offset))
    if zone is None or not naive.any():
        return utc
    local = pd.DatetimeIndex(readings.wall[naive])

    def localised(ambiguous: Any) -> np.ndarray:
        aware = local.tz_localize(zone, ambiguous=ambiguous, nonexistent="NaT")
        return aware.tz_convert(None).to_numpy("datetime64[ns]")

    both = np.array([localised(np.full(len(local), summer)) for summer in (True, False)])
    earlier, later = both.min(axis=0), both.max(axis=0)
    skipped, repeated = np.zeros_like(naive), np.zeros_like(naive)
    skipped[naive], repeated[naive] = np.isnat(earlier), earlier < later
    if skipped.any() and clock_change != "drop":
        raise column.error(
            skipped,
            f"never happened in {zone}: the clocks went forward. If the tag ignores summer time, give "
            "--timezone as an offset such as -07:00; otherwise give --clock-change drop.",
        )
    if repeated.any() and clock_change is None:
        raise column.error(
            repeated,
            f"happened twice in {zone}: the clocks went back. Give --clock-change earlier, later or drop.",
        )
    utc[naive] = later if clock_change == "later" else earlier
    if clock_change == "drop":
        utc[repeated] = NOT_A_TIME
    return utc
