"""Which of a file's times is that of the fix: its names propose, and its values have the last word."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from fmm_dask.errors import InputError, quoted
from fmm_dask.tracks.columns.roles import Columns
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.times import time_columns
from fmm_dask.tracks.times.dates import ORDERS
from fmm_dask.tracks.times.time_columns import TimeSource, instants

_SECOND = np.timedelta64(1, "s")


def _differ(one: np.ndarray, other: np.ndarray) -> bool:
    """A copy that only rounds to the second, or drops the seconds, says the same thing."""
    apart = (np.abs(one - other) >= _SECOND) | (np.isnat(one) != np.isnat(other))
    return bool(apart.any()) and not _drops_seconds(other, one)


def _drops_seconds(coarse: np.ndarray, fine: np.ndarray) -> bool:
    known = ~np.isnat(coarse)
    minutes = coarse[known].astype("datetime64[m]")
    seconds = np.abs(fine[known] - minutes) / _SECOND
    return bool((minutes == coarse[known]).all() and (seconds < 60).all() and (seconds >= 1).any())


def attempt(source: TimeSource, rows: np.ndarray, options: ReadOptions) -> np.ndarray | None:
    with suppress(InputError):
        return instants(source, rows, options, [])
    return None


def _lumped(one: np.ndarray, other: np.ndarray) -> float:
    """The share of fixes that `one` puts next to another which `other` tells far apart."""
    order = np.lexsort((other, one))
    return float((10 * np.diff(one[order]) < np.abs(np.diff(other[order]))).mean())


def _is_upload(late: np.ndarray, early: np.ndarray, is_named_so: bool) -> bool:
    """Whether `late` is when fixes taken at `early` arrived: after them, and in batches."""
    known = ~np.isnat(late) & ~np.isnat(early)
    if known.sum() < max(3, 0.9 * (~np.isnat(late)).sum()):
        return False
    late, early = ((times[known] - late[known][0]) / _SECOND for times in (late, early))
    if len(np.unique(early)) < 0.9 * len(np.unique(late)) and (not is_named_so or len(np.unique(early)) < 3):
        return False
    lag = np.percentile(late - early, 5)
    in_batches = _lumped(late, early) >= max(0.3, 3 * _lumped(early, late))
    # The two may be in different zones.
    return bool(
        (in_batches and lag > -14 * 3600) or (is_named_so and lag > -60 and _lumped(early, late) < 0.1)
    )


def _clearer_twin(
    chosen: TimeSource, peers: list[TimeSource], rows: np.ndarray, options: ReadOptions
) -> TimeSource:
    """Another column of the same times, if it shows their seconds or the order of their day and month."""
    read = attempt(chosen, rows, options)
    if read is not None and (read != read.astype("datetime64[m]"))[~np.isnat(read)].any():
        return chosen
    orders = ORDERS if read is None and options.date_order is None else ()
    readings = [read, *(attempt(chosen, rows, replace(options, date_order=order)) for order in orders)]
    for peer in peers:
        fine = attempt(peer, rows, options)
        for coarse in readings if fine is not None else []:
            if coarse is None or fine is None:
                continue
            if _drops_seconds(coarse, fine) or (read is None and not _differ(coarse, fine)):
                return peer
    return chosen


def _choose(columns: Columns, keep: np.ndarray, warnings: list[str]) -> tuple[TimeSource, list[TimeSource]]:
    """The time of the fix, and the sources of equal standing that must agree with it."""
    options = columns.options
    named = time_columns.by_name(columns, keep)
    found = time_columns.by_value(columns, keep)
    if not (ranked := named or found):
        raise columns.missing("date and time", "--time-column")
    rank, chosen = ranked[0]
    rivals = [source for other, source in ranked[1:] if other == rank]
    others = [source for _, source in named + found if source is not chosen]
    if others:
        # A run of rows shows batches, and rows from all over show the order of day and month.
        place = np.cumsum(keep)
        sample = keep & ((place <= 2000) | (place % (place[-1] // 200 + 1) == 0))
        peers = [source for _, source in named[1:] if source.event == chosen.event]
        chosen = first = _clearer_twin(chosen, peers, sample, options)
        late = attempt(chosen, sample, options)
        for other in others if late is not None else []:
            early = None if other.event == "receipt" else attempt(other, sample, options)
            if late is None or early is None:
                continue
            if chosen is first and _is_upload(late, early, first.event == "receipt"):
                chosen, rivals = other, []
            elif _is_upload(early, late, False):
                rivals = [rival for rival in rivals if rival is not other]
        if chosen is not first and first.event != "receipt":
            warnings.append(
                f"{quoted(first.name)} comes in batches after {quoted(chosen.name)}, as a time of upload "
                "does, so the second was taken for the time of the fix. Give --time-column if it is not."
            )
    if chosen.event == "receipt":
        warnings.append(
            f"{quoted(chosen.name)} looks like the time at which a fix was sent, not taken. Give "
            "--time-column if the file has a better one."
        )
    elif not named:
        warnings.append(
            f"{quoted(chosen.name)} was taken for the time of the fix, from its values. Give --time-column "
            "if it is not."
        )
    return chosen, [rival for rival in rivals if rival is not chosen]


def read_instants(
    columns: Columns, keep: np.ndarray, warnings: list[str], spare: np.ndarray | None = None
) -> tuple[np.ndarray, TimeSource]:
    """The UTC time of each row in `keep` (NaT where it has none), and the columns that gave it.

    The `spare` rows are of a second sensor, and take the next best time if they lack the first's.
    """
    options = columns.options
    if options.time_column:
        chosen = time_columns.given(columns, keep)
        return instants(chosen, keep, options, warnings), chosen
    chosen, rivals = _choose(columns, keep, warnings)
    times = instants(chosen, keep, options, warnings)
    for rival in rivals:
        if _differ(times, instants(rival, keep, options, [])):
            raise columns.rivals((chosen.name, rival.name), "time of the fix", "--time-column")
    if spare is not None and (spare & keep).any():
        for _, source in time_columns.by_name(columns, keep) + time_columns.by_value(columns, keep):
            wanted = np.isnat(times) & spare[keep]
            if wanted.any() and source.event != "receipt":
                rows = keep.copy()
                rows[keep] = wanted
                times[wanted] = instants(source, rows, options, warnings)
    return times, chosen


def shown_order(source: TimeSource, keep: np.ndarray, times: np.ndarray, options: ReadOptions) -> str | None:
    """The order of day, month and year in which the `times` were read, if only one gives them."""
    sample = keep & (np.cumsum(keep) % (keep.sum() // 200 + 1) == 0)
    readings = {order: attempt(source, sample, replace(options, date_order=order)) for order in ORDERS}
    agreeing = [order for order, own in readings.items() if np.array_equal(own, times[sample])]  # type: ignore[arg-type]
    return options.date_order or (agreeing[0] if len(agreeing) == 1 else None)
