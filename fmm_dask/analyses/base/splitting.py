"""From `--periods`, `--start` and `--end` to each animal's periods."""

import os
from collections.abc import Mapping, Sequence
from datetime import UTC
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.period import Period
from fmm_dask.errors import InputError, listed, quoted

if TYPE_CHECKING:
    from fmm_dask.store.stored_run import StoredAnimal

MOST_PERIODS = 1000  # each gets statistics of its own from every draw


class Split(NamedTuple):
    """`periods` has each animal's, in one order. It is empty if the whole tracks were asked for."""

    periods: dict[str, tuple[Period, ...]] = {}  # noqa: RUF012
    names: tuple[str | None, ...] = (None,)
    is_listed: bool = False  # by the user, who then wants a row for each, and has them compared
    notices: tuple[Notice, ...] = ()

    @property
    def is_named(self) -> bool:
        return self.names != (None,)


def _limits(options: Mapping[str, Any]) -> list[np.datetime64 | None]:
    from fmm_dask.tracks.options import ReadOptions
    from fmm_dask.tracks.times.requested import parse_bound

    reading = ReadOptions(timezone=options.get("timezone"))
    limits = [
        None if options.get(name) is None else parse_bound(options[name], f"--{name}", reading)
        for name in ("start", "end")
    ]
    if limits[0] is not None and limits[1] is not None and limits[0] >= limits[1]:
        raise InputError("--start must be before --end.")
    return limits


def _of_strangers(named: set[str | None], known: Sequence[str], source: str) -> tuple[Notice, ...]:
    strangers = sorted(name for name in named - set(known) if name is not None)
    if len(strangers) == len(named):
        raise InputError(f"{source} gives periods to {listed(strangers)}, but the run has {listed(known)}.")
    text = "--periods names animals that are not in the run: {ids}."
    return (Notice("strangers", text, ids=listed(strangers)),) if strangers else ()


def split(animals: Sequence["StoredAnimal"], options: Mapping[str, Any], known: Sequence[str]) -> Split:
    """`known` has the names of all the run's animals."""
    given, (start, end) = options.get("periods"), _limits(options)
    if given is None and start is None and end is None:
        return Split()
    from fmm_dask.tracks.times import seasons
    from fmm_dask.tracks.times.timestamps import parse_zone

    zone = parse_zone(options["timezone"]) if options.get("timezone") else UTC
    is_listed = given is not None and not (isinstance(given, str) and given in seasons.CALENDAR)
    if is_listed and isinstance(given, str) and given.isalpha() and not os.path.exists(given):
        raise InputError(f"--periods takes month, year or a file, and there is no file {quoted(given)}.")
    table = seasons.read_seasons(given, options.get("timezone"), zone) if is_listed else None
    found: dict[str, dict[str | None, Period]] = {}
    for animal in animals:
        first, last = animal.track.times[[0, -1]]
        spans: Mapping[Any, np.ndarray] = {None: np.array([[first, last]])}
        if given is not None:
            spans = table.of(animal.id, first, last) if table else seasons.calendar(given, first, last, zone)
        first = first if start is None else max(first, start)
        last = last if end is None else min(last, end)
        found[animal.id] = {name: Period.within(name, own, first, last) for name, own in spans.items()}
    names = list(found[animals[0].id])
    if given is not None and not is_listed:
        names = sorted(
            {name for own in found.values() for name, one in own.items() if not one.is_empty}, key=str
        )
    if not names:
        raise InputError("No animal was tracked between --start and --end.")
    if len(names) > MOST_PERIODS:
        raise InputError(
            f"--periods gives {len(names):,} periods, over the limit of {MOST_PERIODS:,}. Rows that share a "
            "name are one period."
        )
    nothing = np.empty((0, 2), "datetime64[ns]")
    periods = {
        id: tuple(own.get(name) or Period(name, nothing) for name in names) for id, own in found.items()
    }
    notices = _of_strangers({row.animal for row in table.rows}, known, table.source) if table else ()
    return Split(periods, tuple(names), is_listed, notices)
