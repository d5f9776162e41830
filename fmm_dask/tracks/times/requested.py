"""Times and durations that a user asks for."""

import os
import re
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fmm_dask.errors import InputError, quoted
from fmm_dask.tracks.columns.roles import Columns
from fmm_dask.tracks.formats.sources import open_table
from fmm_dask.tracks.names import animal_name
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.table import Column
from fmm_dask.tracks.times import timestamps
from fmm_dask.tracks.times.fix_times import read_instants

_UNIT_SECONDS = {
    "ms|millis(ec(ond)?s?)?": 1e-3,
    "s|sec(ond)?s?": 1,
    "m|min(ute)?s?": 60,
    "h|hrs?|hours?": 3600,
    "d|days?": 86400,
    "w|weeks?": 604800,
}
_AMOUNT = r"(\d+\.?\d*|\.\d+)\s*([a-z]+)[\s,]*"


def read_times(source: Any, options: ReadOptions | None = None) -> pd.DataFrame:
    """`timestamp` (naive UTC, in the order given) and any `id`, from a file, frame or sequence."""
    options = options or ReadOptions()
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        values = pd.Series(source if hasattr(source, "dtype") or not np.iterable(source) else list(source))
        if values.empty or values.isna().any():
            raise InputError("The times to predict at are empty or have missing values. Give every time.")
        source = pd.DataFrame({"timestamp": values.reset_index(drop=True)})
    with open_table(source, options) as table:
        columns = Columns(table, options)
    instants, chosen = read_instants(columns, np.ones(len(columns.rows), dtype=bool), [])
    if np.isnat(instants).any():
        raise chosen.date[0].error(np.isnat(instants), "gives no time. Complete the row or remove it.")
    frame = pd.DataFrame({"timestamp": instants})
    columns.read_as_names([], is_required=True)
    if (ids := columns.best("id")) is not None:
        if not ids.present().all():
            raise ids.error(~ids.present(), "names no animal. Fill it in, or remove the column.")
        frame["id"] = ids.mapped(animal_name, "", object)
    return frame


def parse_bound(text: str, option: str, options: ReadOptions) -> np.datetime64:
    """The instant of --start or --end. As an end, a date alone means the close of that day."""
    column = Column(option, option, pa.array([text.strip()]), np.array([1]))
    zone = None if options.timezone is None else timestamps.parse_zone(options.timezone)
    try:
        readings = timestamps.read_clocks(column, ReadOptions(date_order=options.date_order))
        readings = readings.to_close_of_day(option == "--end" and ":" not in text)
        return timestamps.to_utc(column, readings, zone, "later" if option == "--end" else "earlier")[0]
    except InputError:
        raise InputError(
            f"{option} {quoted(text)} is not a clear time. Write it as 2024-03-01 or 2024-03-01T14:30:00Z."
        ) from None


def _from_words(text: str) -> pd.Timedelta:
    if re.fullmatch(r"(\d+ days? )?\d+:\d\d:\d\d(\.\d+)?|P[\dTWDHS.]+(?:(?<=\d)M[\d.S]*)?", text):
        if text.startswith("P") and "M" in text.partition("T")[0]:
            raise ValueError("months have no fixed length")
        return pd.Timedelta(text)
    if len(text) > 80 or not re.fullmatch(f"({_AMOUNT})+", text.lower()) or re.search(r"\dM$", text):
        raise ValueError("not amounts with units")
    nanoseconds = 0
    for amount, unit in re.findall(_AMOUNT, text.lower()):
        seconds = [length for names, length in _UNIT_SECONDS.items() if re.fullmatch(names, unit)]
        if not seconds:
            raise ValueError("unknown unit")
        nanoseconds += round(float(amount) * (seconds[0] * 1e9))
    return pd.Timedelta(nanoseconds, "ns")


def parse_duration(text_or_timedelta: Any, option_name: str) -> pd.Timedelta:
    """A positive duration from `10min`, `1h30min`, `2 hours` or a timedelta. A bare number has no unit."""
    given = text_or_timedelta
    try:
        is_typed = isinstance(given, timedelta | np.timedelta64)
        length = pd.Timedelta(given).as_unit("ns") if is_typed else _from_words(str(given).strip())
    except (ValueError, OverflowError):
        length = None
    if length is None or not length > pd.Timedelta(0):
        raise InputError(
            f"{option_name} {quoted(given)} is not a positive length of time with a unit. "
            "Write it as 30s, 10min, 2h or 1d."
        )
    return length
