"""Spreadsheets (.xlsx, .xls and .ods) as tables."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from datetime import date, datetime
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from fmm_dask.errors import InputError, listed, quoted
from fmm_dask.files import limits
from fmm_dask.tracks.formats.frames import cell_text
from fmm_dask.tracks.formats.header import ROWS_SEARCHED, best_row, find_header
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.table import Table

Rows = Iterator[Sequence[Any]]
Sheets = dict[str, Callable[[], Rows]]


@contextmanager
def open_xlsx(path: Path) -> Iterator[Sheets]:
    """Streamed, since a sheet may hold a million rows."""
    import openpyxl

    def rows(sheet: Any) -> Rows:
        sheet.reset_dimensions()  # some writers record a wrong size, which would cut rows off
        return sheet.iter_rows(values_only=True)

    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which are not read
        try:
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            yield {sheet.title: partial(rows, sheet) for sheet in book.worksheets}
        except InputError:
            raise
        except (KeyError, ValueError, TypeError, SyntaxError) as error:
            raise InputError(f"{path.name} is a damaged workbook ({error}). Save it again.") from None


@contextmanager
def open_xls_or_ods(path: Path) -> Iterator[Sheets]:
    from python_calamine import CalamineError, CalamineWorkbook

    def rows(title: str) -> Rows:
        for row in book.get_sheet_by_name(title).to_python(skip_empty_area=False):
            # Midnight comes as a bare date, unlike the other times in its column.
            yield [datetime(v.year, v.month, v.day) if type(v) is date else v for v in row]

    try:
        with path.open("rb") as stream:  # given a path, it would trust the suffix
            book = CalamineWorkbook.from_filelike(stream)
        yield {title: partial(rows, title) for title in book.sheet_names}
    except BaseException as error:
        # Some damage makes the library panic, in a class that cannot be imported.
        if not isinstance(error, CalamineError) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{path.name} is locked, damaged or no workbook ({error}). Save it as plain .xlsx or CSV."
        ) from None


def _first_rows(sheet: Rows) -> list[list[str]]:
    rows = [[cell_text(value) for value in row] for row in islice(sheet, ROWS_SEARCHED)]
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def read_workbook(
    path: Path, open_book: Callable[[Path], AbstractContextManager[Sheets]], options: ReadOptions
) -> Table:
    with open_book(path) as sheets:
        starts = {title: _first_rows(rows()) for title, rows in sheets.items()}
    if options.sheet is None:
        merits = {title: (min(best_row(rows, options)[0], 3), any(rows)) for title, rows in starts.items()}
        titles = [title for title in starts if merits[title] == max(merits.values())]
        if len(titles) != 1:
            raise InputError(f"{path.name} has the sheets {listed(titles)}. Choose one with --sheet.")
    else:
        titles = [title for title in starts if title.casefold() == options.sheet.casefold()]
        if not titles:
            raise InputError(
                f"{path.name} has no sheet {quoted(options.sheet)}. Give --sheet one of {listed([*starts])}."
            )
    header = find_header(path.name, starts[titles[0]], options)

    def fetch(wanted: list[int]) -> tuple[list[pa.Array], np.ndarray]:
        columns: list[list[str]] = [[] for _ in wanted]
        with open_book(path) as sheets:
            for row in islice(sheets[titles[0]](), header.first_data, None):
                for position, column in zip(wanted, columns, strict=True):
                    column.append(cell_text(row[position]) if position < len(row) else "")
                limits.check_rows(path.name, len(columns[0]))
        numbers = np.arange(len(columns[0])) + header.first_data + 1
        return [pa.array(column, pa.string()) for column in columns], numbers

    return Table(path.name, header.names, fetch, is_typed=True)
