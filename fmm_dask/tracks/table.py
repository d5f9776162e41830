"""The form to which every kind of file is reduced: named columns of text that remember their rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fmm_dask.errors import InputError, quoted

_BLANKS = (
    "",
    "NA",
    "N/A",
    "NaN",
    "NaT",
    "Inf",
    "-Inf",
    "NULL",
    "None",
    "<NA>",
    "-",
    "--",
    ".",
    "?",
    "\\N",
    "#N/A",
)
_SPREADSHEET_ERRORS = ("#VALUE!", "#DIV/0!", "#REF!", "#NUM!", "#NAME?", "#NULL!")
TEXT_NA = '"NA"'  # how readers spell an NA that the source marks as text
_WORDS = pa.array([TEXT_NA, "NA", "None", "none", "NONE"])  # which can also be labels
_MISSING = pa.array(
    [
        form
        for word in (*_BLANKS, *_SPREADSHEET_ERRORS, TEXT_NA)
        for form in (word, word.lower(), word.upper())
    ]
)


def tidy(cells: Any) -> pa.Array:
    """Trimmed text, with null for each spelling of a missing value."""
    cells = pc.utf8_trim_whitespace(cells)
    cells = pc.if_else(pc.is_in(cells, _MISSING), pa.scalar(None, cells.type), cells)
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


@dataclass(frozen=True)
class Column:
    source: str
    name: str
    cells: pa.Array  # tidy text
    rows: np.ndarray  # where each cell stands in the file, counted from 1
    spelled: pa.Array | None = None  # the cells before tidying, if a word was taken for a missing value

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def is_empty(self) -> bool:
        return self.cells.null_count == len(self.cells)

    def present(self) -> np.ndarray:
        return self.cells.is_valid().to_numpy(zero_copy_only=False)

    def matches(self, pattern: str) -> np.ndarray:
        cells, codes = self.cells, None
        if "_encoded" in vars(self):  # then each different value is tried once
            values, codes = self._encoded
            cells = pa.array([*values, None], pa.string())
        found = pc.match_substring_regex(cells, pattern, ignore_case=True)
        found = found.fill_null(False).to_numpy(zero_copy_only=False)
        return found if codes is None else found[codes]

    def is_exactly(self, text: str) -> np.ndarray:
        return pc.equal(self.cells, text).fill_null(False).to_numpy(zero_copy_only=False)

    def where(self, keep: np.ndarray) -> Column:
        if keep.all():
            return self
        spelled = None if self.spelled is None else self.spelled.filter(keep)
        return replace(self, cells=self.cells.filter(keep), rows=self.rows[keep], spelled=spelled)

    def distinct(self) -> tuple[list[str], np.ndarray]:
        """The different values, and each cell's place among them (-1 where missing)."""
        return self._encoded

    @cached_property
    def _encoded(self) -> tuple[list[str], np.ndarray]:
        encoded = self.cells.dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.fill_null(-1).to_numpy()

    @cached_property
    def sample(self) -> Column:
        """About 2,000 evenly spread values, which tell what a column holds and spare a pass over it."""
        places = np.flatnonzero(self.present())
        places = places[:: max(1, len(places) // 2000)]
        return replace(self, cells=self.cells.take(places), rows=self.rows[places], spelled=None)

    def has_few_values(self, most: int) -> bool:
        """Whether it holds labels: something, at most this many, and not a new one on nearly every row."""
        seen = len(self.sample.distinct()[0])
        return 0 < seen <= min(most, max(100, 0.95 * len(self.sample))) and len(self.distinct()[0]) <= most

    def mapped(self, convert: Callable[[str], Any], missing: Any, dtype: Any = None) -> np.ndarray:
        """`convert` of each cell, called once for each different value."""
        values, codes = self.distinct()
        return np.array([*map(convert, values), missing], dtype=dtype)[codes]

    def error(self, wrong: np.ndarray, problem: str) -> InputError:
        """The complaint about the first of the cells marked `wrong`."""
        first, others = int(np.argmax(wrong)), int(np.sum(wrong)) - 1
        value = self.cells[first].as_py()
        return InputError(
            f"{self.source}, row {self.rows[first]}{f' (and {others:,} more)' if others else ''}, "
            f"column {quoted(self.name)}: {'the empty cell' if value is None else quoted(value)} {problem}"
        )


class NothingLeftError(InputError):
    """A source holds no fixes to use, which is no fault in one download of several."""


@dataclass
class Table:
    """A header, and a way to load only the columns that matter."""

    source: str
    header: list[str]
    fetch: Callable[[list[int]], tuple[list[pa.Array], np.ndarray]]  # positions -> cells, row numbers
    has_points: bool = False  # the last two columns are the x and y of a geometry
    crs: str | None = None  # of that geometry
    delimiter: str | None = None
    is_typed: bool = False  # a date and its midnight are then the same value
    assumed_code_page: bool = False  # the text was not UTF-8, and nothing said what it was
    preview: Callable[[int], list[str]] | None = None  # a column's first cells, where they cost little

    def load(self, positions: Sequence[int], extra: Sequence[int] = ()) -> dict[int, Column]:
        """Columns by position, without the rows that are empty in all but the `extra` ones."""
        wanted = sorted({*positions, *extra})
        cells, rows = self.fetch(wanted)
        columns = [self._column(position, cells.pop(0), rows) for position in wanted]
        filled = np.logical_or.reduce(
            [c.present() for p, c in zip(wanted, columns, strict=True) if p in positions]
        )
        return {p: column.where(filled) for p, column in zip(wanted, columns, strict=True)}

    def _column(self, position: int, cells: Any, rows: np.ndarray) -> Column:
        cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
        spelled = cells if pc.is_in(cells, _WORDS).true_count else None
        return Column(self.source, self.header[position], tidy(cells), rows, spelled)
