"""Calendar dates in the usual spellings. The order of day and month is settled by the whole column."""

import re
import unicodedata
from datetime import date

import numpy as np

from fmm_dask.tracks.table import Column

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|mrt",
    "apr|avr|abr",
    "may|mai|mei|maj|mag",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|out|ott",
    "nov",
    "dec|dez|dic|des",
)
_NOISE = r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\b(of|at|de)\b"
_FAR_SHORTER = 5  # a span is so many times longer when its days are misread as years
_EPOCH = date(1970, 1, 1)
# Nanosecond timestamps end in 2262; no animal was tracked before 1900.
FIRST_YEAR, LAST_YEAR = 1900, 2200
UNREADABLE = (
    "is not a date and time that can be read. Write it as 2024-03-01 14:30:00, or give --time-format."
)


def month_number(word: str) -> int | None:
    word = unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode().lower()
    return next((number for number, stems in enumerate(_MONTHS, 1) if re.match(stems, word)), None)


def _days(parts: list[str], order: str) -> float:
    fields = dict(zip(order, parts, strict=True))
    year, day = fields["y"], fields["d"]
    month = int(fields["m"]) if fields["m"].isdecimal() else month_number(fields["m"])
    if not (month and year.isdecimal() and day.isdecimal() and len(year) in (2, 4) and len(day) <= 2):
        return np.nan
    number = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 69 else 1900)
    try:
        return (date(number, month, int(day)) - _EPOCH).days if FIRST_YEAR <= number <= LAST_YEAR else np.nan
    except (ValueError, OverflowError):
        return np.nan


def _readings(text: str) -> list[float]:
    """Days since 1970 under each order. A date that spells out its own order reads alike under all."""
    parts = re.findall(r"\d+|[^\W\d_年月日]+", re.sub(_NOISE, " ", text[:80].lower()))
    if len(parts) == 1 and len(parts[0]) == 8:
        year_first = _days([parts[0][:4], parts[0][4:6], parts[0][6:]], "ymd")
        if not np.isnan(year_first):
            return [year_first] * 3
    if len(parts) == 1 and len(parts[0]) in (6, 8):
        parts = [parts[0][:2], parts[0][2:4], parts[0][4:]]
    if len(parts) != 3:
        return [np.nan] * 3
    if not parts[0].isdecimal():
        return [_days(parts, "mdy")] * 3
    if len(parts[0]) == 4:
        return [_days(parts, "ymd")] * 3
    if not parts[1].isdecimal():
        day_first = _days(parts, "dmy")
        return [day_first, day_first, day_first if len(parts[2]) == 4 else _days(parts, "ymd")]
    return [_days(parts, order) for order in ORDERS]


def days_since_1970(column: Column, texts: Column, order: str | None) -> np.ndarray:
    """The days of `texts`, the date parts of `column`; NaN where missing."""
    values, codes = texts.distinct()
    readings = np.array([*map(_readings, values), [np.nan] * 3], dtype=float)
    failures = np.isnan(readings)
    failures[-1] = False
    if failures.all(axis=1).any():
        raise column.error(failures.all(axis=1)[codes], UNREADABLE)
    if not values:
        return readings[codes, 0]
    rows = np.bincount(codes % len(readings), minlength=len(readings))
    best = ORDERS.index(order) if order else int((rows @ failures).argmin())
    if failures[:, best].any():
        blame = "--date-order says" if order else "the other rows are"
        raise column.error(
            failures[codes, best],
            f"is not in the order {ORDERS[best]}, as {blame}. Write dates alike, or correct --date-order.",
        )
    if order:
        return readings[codes, best]

    possible = [index for index in range(3) if not failures[:, index].any()]
    spans = np.ptp(readings[:-1], axis=0)
    # Read year first, 14/03/21 and 15/03/21 would be a year apart: that rare order must do better to count.
    if len(possible) > 1 and possible[-1] == 2:
        shortest = spans[possible[:-1]].min()
        if spans[2] > shortest:
            possible.pop()
        elif len(values) >= 3 and _FAR_SHORTER * spans[2] < shortest:
            possible = [2]
    differs = np.ptp(readings[:, possible], axis=1) > 0
    if differs.any():
        choices = " or ".join(f"--date-order {ORDERS[index]}" for index in possible)
        raise column.error(differs[codes], f"could have the day or the month first. Give {choices}.")
    return readings[codes, possible[0]]
