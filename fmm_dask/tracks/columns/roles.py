"""Choosing the columns for the animal, the position and the other roles."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fmm_dask.errors import InputError, listed, quoted
from fmm_dask.files import limits
from fmm_dask.tracks.columns import vocabulary
from fmm_dask.tracks.columns.labels import as_labels
from fmm_dask.tracks.columns.numbers import numbers
from fmm_dask.tracks.options import SUN, ReadOptions, flag
from fmm_dask.tracks.table import Column, NothingLeftError, Table

NO_COLUMN = "none"
CLOCK, DATE = r"\d:\d\d", r"\d\d?[-./](\d\d?|[A-Za-z]{3,})[-./]\d\d"


@dataclass(frozen=True)
class Position:
    east: Column
    north: Column
    are_degrees: bool  # by their names; x and y may yet turn out to be degrees
    crs: str | None = None  # as the file states it
    spare: tuple[Column, Column] | None = None  # Argos positions, for the rows with no GPS one


def _may_tell(name: str, cells: list[str]) -> bool:
    """Whether a column's first cells could be labels or times, and so are worth a pass over a large file."""
    cells = [cell for cell in cells if cell]
    if any(len(cell) > 200 for cell in cells):
        return False
    if len(cells) < 100 or re.search(f"{CLOCK}|{DATE}", cells[-1]) or vocabulary.hints_at_error(name):
        return True
    is_reading = vocabulary.is_a_reading(name) and re.fullmatch(r"[-+\d.,e]+", "".join(cells))
    return not is_reading and len(set(cells)) < 0.95 * len(cells)


def _is_acceleration(x: Column, y: Column, z: Column) -> bool:
    """Three axes that add up to gravity, in g, m/s2 or mg."""
    first = np.arange(len(x)) < 2000
    axes = np.column_stack([numbers(column.where(first)) for column in (x, y, z)])
    sizes = np.linalg.norm(axes[~np.isnan(axes).any(axis=1)], axis=1)
    if not len(sizes):
        return False
    low, high = np.percentile(sizes, [20, 80])
    return any(0.7 * gravity < low and high < 1.4 * gravity for gravity in (1, 9.81, 1000))


def _numbers_rows(column: Column) -> bool:
    """Whether it holds different whole numbers that rise down the file, or did before it was sorted."""
    values = numbers(column)
    gaps = np.diff(np.sort(values))
    is_whole = len(gaps) > 0 and (values % 1 == 0).all() and (gaps > 0).all()
    return bool(is_whole and (np.median(gaps) == 1 or (np.diff(values) > 0).all()))


class Columns:
    """The columns of a table that could matter, loaded in one pass."""

    def __init__(self, table: Table, options: ReadOptions, search: bool = False) -> None:
        """With `search`, columns of unknown names are loaded too, to be judged by their values."""
        self.table, self.options = table, options
        self.impostors: set[str] = set()  # named like the animal's column, until the fixes showed otherwise
        header = table.header
        self._ranked = {role: vocabulary.ranked(header, role) for role in vocabulary.roles()}
        wanted = {position for ranks in self._ranked.values() for _, position in ranks}
        wanted |= {
            p for p, name in enumerate(header) if vocabulary.axis_name(name) or vocabulary.time_name(name)
        }
        wanted |= {p for option in options.column_options() for p in self._positions(option)}
        wanted |= {len(header) - 2, len(header) - 1} if table.has_points else set()
        if not wanted:
            raise self.missing("time", "--time-column")
        if len(wanted) > limits.MAX_RECOGNISED_COLUMNS:
            raise InputError(
                f"{table.source} has {len(wanted):,} columns of times, positions and names. "
                "Give each fix a row of its own, with the animal in an id column."
            )
        rest = [p for p in range(len(header)) if search and p not in wanted][: limits.MAX_RECOGNISED_COLUMNS]
        is_z = [p for p in rest if vocabulary.key(header[p]) == "z"]
        rest = [
            p for p in rest if p in is_z or table.preview is None or _may_tell(header[p], table.preview(p))
        ]
        asked = self._covariate_positions()
        found = table.load(sorted(wanted), [*rest, *(p for p in asked.values() if p is not None)])
        self.covariates = {name: None if p is None else found[p] for name, p in asked.items()}
        self._all = {p: column for p, column in found.items() if p in wanted or p in rest}
        self.loaded = {p: column for p, column in self._all.items() if p in wanted}
        self.rows = next(iter(self.loaded.values())).rows
        if not len(self.rows):
            raise NothingLeftError(f"{table.source} has column names but no rows of data. Export it again.")

    def missing(self, what: str, flags: str) -> InputError:
        return InputError(
            f"{self.table.source}: no column holds the {what}. Name it with {flags}. "
            f"The columns are {listed(self.table.header, 40)}."
        )

    def rivals(self, names: Iterable[str], what: str, flags: str) -> InputError:
        return InputError(
            f"{self.table.source}: the columns {' and '.join(map(quoted, names))} could each be the {what}, "
            f"and they differ. Choose with {flags}."
        )

    def _find(self, given: str) -> list[int]:
        header = self.table.header
        for spelling in (str, lambda name: vocabulary.key(name, True), vocabulary.key):
            found = [p for p, name in enumerate(header) if spelling(name) == spelling(given) != ""]
            if found and not (given.isdecimal() and all(name.isdecimal() for name in header)):
                return found
        return [int(given) - 1] if given.isdecimal() and 1 <= int(given) <= len(header) else []

    def _positions(self, option: str) -> list[int]:
        given = self.options.column(option)
        if given is None or (given.lower() == NO_COLUMN and not self._find(given)):
            return []
        parts = given.split(",") if option == "time_column" and not self._find(given) else [given]
        return [self._position(part, option) for part in parts]

    def _position(self, given: str, option: str) -> int:
        if len(found := self._find(given.strip())) != 1:
            problem = "several columns" if found else "no column"
            raise InputError(
                f"{self.table.source} has {problem} {quoted(given)}. Give {flag(option)} a number from 1 "
                f"to {len(self.table.header)}, or one of {listed(self.table.header, 40)}."
            )
        return found[0]

    def _covariate_positions(self) -> dict[str, int | None]:
        """None for the sun."""
        names, header = (self.options.covariates or "").split(","), self.table.header
        positions = [
            None if name.strip() == SUN and SUN not in header else self._position(name, "covariates")
            for name in names
            if name.strip()
        ]
        return {SUN if p is None else header[p]: p for p in positions}

    def named(self, option: str) -> list[Column]:
        """The columns that an option names."""
        return [self.loaded[position] for position in self._positions(option)]

    def tiers(self, role: str) -> list[list[Column]]:
        """A role's columns that hold anything, grouped by precedence."""
        tiers: dict[int, list[Column]] = {}
        for rank, position in self._ranked[role]:
            if not self.loaded[position].is_empty:
                tiers.setdefault(rank, []).append(self.loaded[position])
        return list(tiers.values())

    def read_as_names(self, warnings: list[str], is_required: bool = False) -> None:
        """Let `NA` be a name in the columns of animals, where their values show that it is."""
        has_names = not self.options.id_column and (self.every("id") or self.every("device"))
        for position in {*(p for _, p in self._ranked["id"]), *self._positions("id_column")}:
            column = self.loaded[position]
            if column.spelled is not None and not (column.is_empty and has_names):
                named = as_labels(column, warnings, is_name=True, is_required=is_required)
                self.loaded[position] = self._all[position] = named

    def every(self, role: str) -> list[Column]:
        return [column for tier in self.tiers(role) for column in tier]

    def peers(self, role: str) -> list[Column]:
        """The best column of a role, and those of equal standing."""
        if getattr(self.options, f"{role}_column", None) is not None:
            return self.named(f"{role}_column")
        return next(iter(self.tiers(role)), [])

    def unknown(self) -> list[Column]:
        """The columns that hold anything and whose names give them no role, by name."""
        found = [column for p, column in self._all.items() if p not in self.loaded and not column.is_empty]
        return sorted(found, key=lambda column: column.name)

    def near(self, column: Column) -> list[Column]:
        """The unknown columns within two places of a column, the next one first."""
        place = next(p for p, other in self._all.items() if other is column)
        places = (place + shift for shift in (1, -1, 2, -2))
        return [self._all[p] for p in places if p in self._all and p not in self.loaded]

    def best(self, role: str) -> Column | None:
        option = f"{role}_column"
        given = getattr(self.options, option, None)
        return next(iter(self.every(role) if given is None else self.named(option)), None)

    def position(self, prefer_projected: bool) -> Position:
        for east, north in (("lon", "lat"), ("x", "y")):
            given = [self.named(f"{axis}_column") for axis in (east, north)]
            if any(given):
                pair = [
                    named or [column for _, column in self._axis(axis)]
                    for named, axis in zip(given, (east, north), strict=True)
                ]
                if not all(pair):
                    raise self.missing("other coordinate", f"--{north if pair[0] else east}-column")
                return Position(pair[0][0], pair[1][0], east == "lon")
        width = len(self.table.header)
        if self.table.has_points and (self.table.crs or self.options.crs or not self._pairs("lon", "lat")):
            return Position(self.loaded[width - 2], self.loaded[width - 1], False, self.table.crs)
        geographic, projected = self._pairs("lon", "lat"), self._pairs("x", "y")
        empty = [c for c in self.loaded.values() if c.is_empty and vocabulary.axis_name(c.name)]
        projected = [pair for pair in projected if self._is_place(*pair[1:], bool(empty or geographic))]
        # UTM copies may change zone from row to row, so only a plain x and y can stand for --crs.
        if projected and (not geographic or (prefer_projected and projected[0][0] == 0)):
            return Position(*self._only(projected, "--x-column and --y-column"), False)
        if geographic:
            chosen = self._only(geographic, "--lon-column and --lat-column")
            spares = [(east, north) for rank, east, north in geographic if rank == vocabulary.ARGOS_RANK]
            has_both = spares and geographic[0][0] == vocabulary.GPS_RANK
            return Position(*chosen, True, spare=spares[0] if has_both else None)
        if empty:
            raise InputError(
                f"{self.table.source} has no positions: the column {quoted(empty[0].name)} is empty. "
                "Export the fixes, or give --lon-column and --lat-column, or --x-column and --y-column."
            )
        for _, x, y in self._pairs("x", "y"):
            raise InputError(
                f"{self.table.source} has no positions: {quoted(x.name)} and {quoted(y.name)} look like a "
                "motion sensor's axes. Export the fixes, or give --x-column and --y-column if they are not."
            )
        raise self.missing("position", "--lon-column and --lat-column, or --x-column and --y-column")

    def _is_place(self, x: Column, y: Column, has_degrees: bool) -> bool:
        """Loggers call the axes of an accelerometer or a magnetometer X, Y and Z too."""
        if re.search(vocabulary.SENSOR_UNIT, x.name, re.IGNORECASE):
            return False
        if vocabulary.key(x.name) != "x" or (self.options.crs or "").lower() == "local":
            return True
        z = next((column for column in self.unknown() if vocabulary.key(column.name) == "z"), None)
        if z is None:
            return True
        # Raw counts have 16 bits, and map coordinates are nearly always larger.
        is_small = np.nan_to_num(np.abs(np.r_[numbers(x.sample), numbers(y.sample)])).max() <= 2**16
        return not (_is_acceleration(x, y, z) or (has_degrees and is_small))

    def _axis(self, axis: str) -> list[tuple[vocabulary.AxisName, Column]]:
        names = ((vocabulary.axis_name(column.name), column) for column in self.loaded.values())
        found = [
            (name, column) for name, column in names if name and name.axis == axis and not column.is_empty
        ]
        if len(found) > 1 and axis == "x":  # R calls its row numbers X
            found = [item for item in found if not _numbers_rows(item[1])] or found
        return sorted(found, key=lambda item: (item[0].rank, len(item[0].family), item[1].name))

    def _pairs(self, east: str, north: str) -> list[tuple[int, Column, Column]]:
        pairs = [(a, b, one, other) for a, one in self._axis(east) for b, other in self._axis(north)]
        matched = [pair for pair in pairs if pair[0].family == pair[1].family]
        return [(a.rank, one, other) for a, _, one, other in matched or pairs]

    def _only(self, pairs: list[tuple[int, Column, Column]], flags: str) -> tuple[Column, Column]:
        rank, *chosen = pairs[0]
        for other_rank, *other in pairs[1:]:
            for one, rival in zip(chosen, other, strict=True):
                if other_rank == rank and not np.array_equal(numbers(one), numbers(rival), equal_nan=True):
                    raise self.rivals((one.name, rival.name), "position", flags)
        return chosen[0], chosen[1]
