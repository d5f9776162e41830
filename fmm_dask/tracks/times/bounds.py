"""A table's columns of starts and ends."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from fmm_dask.tracks.columns import vocabulary
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.table import Column
from fmm_dask.tracks.times import timestamps

OPEN_ENDS = _EARLIEST, _LATEST = np.datetime64("1700-01-01", "ns"), np.datetime64("2250-01-01", "ns")


def read_bounds(columns: dict[str, Column], options: ReadOptions, is_typed: bool) -> dict[str, np.ndarray]:
    """Both columns are read as one, so that either may show the order of day and month.

    An empty cell leaves its side open, and a date as an end is the last nanosecond of its day.
    """
    given = [columns[role] for role in ("start", "end") if role in columns]
    both = replace(
        given[0],
        name=" or ".join(column.name for column in given),
        cells=pa.concat_arrays([column.cells for column in given]),
        rows=np.concatenate([column.rows for column in given]),
        spelled=None,
    )
    readings = timestamps.read_clocks(both, ReadOptions(date_order=options.date_order))
    count = len(given[0])
    is_end = np.repeat([role == "end" for role in ("start", "end") if role in columns], count)
    has_no_clock = ~both.matches(":") | (is_typed & both.matches(r"00:00:00(\.0+)?$"))
    readings = readings.to_close_of_day(is_end & has_no_clock)
    is_utc = options.timezone is None or re.search("deployo|utc|gmt", vocabulary.key(both.name, True))
    zone = None if is_utc else timestamps.parse_zone(options.timezone or "")
    times = timestamps.to_utc(both, readings, zone, options.clock_change)
    times = np.where(np.isnat(times), np.where(is_end, _LATEST, _EARLIEST), times)
    return {
        "start": times[:count] if "start" in columns else np.full(count, _EARLIEST),
        "end": times[-count:] if "end" in columns else np.full(count, _LATEST),
    }
