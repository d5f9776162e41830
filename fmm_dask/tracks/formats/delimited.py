"""CSV and its relatives, in any encoding, read a block at a time."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa

from fmm_dask.errors import InputError
from fmm_dask.files import limits
from fmm_dask.files.text import CODE_PAGES, decoded
from fmm_dask.tracks.formats.header import ROWS_SEARCHED, best_row, find_header, usual_width
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.table import TEXT_NA, Table

Opener = Callable[[], IO[bytes]]

BLOCK_CHARACTERS = 4_000_000
# Below this, the standard library finishes before Arrow's reader has started.
FAST_PATH_CHARACTERS = 200_000
# The comma comes last because it also turns up inside numbers and dates.
_DELIMITERS = "\t;|,"


class _Text:
    """A file's text with Unix line ends, in blocks of whole rows."""

    def __init__(self, source: str, opener: Opener, encoding: str | None) -> None:
        self.source, self.opener, data = source, opener, bytearray()
        with opener() as stream:
            while block := stream.read(BLOCK_CHARACTERS):
                data += block
                limits.check_size(source, len(data), limits.MAX_UNPACKED_BYTES, unpacked=True)
        # Only the encoding is kept, so that a large file is not in memory beside its columns.
        self.encoding = decoded(source, data, encoding).encoding

    def blocks(self, size: int) -> Iterator[str]:
        with io.TextIOWrapper(self.opener(), self.encoding) as text:
            while block := text.read(size):
                # Loggers pad with NUL, and each of several joined files may have a byte order mark.
                yield self._finish_row(block, text).replace("\0", "").replace("\ufeff", "")

    def _finish_row(self, block: str, text: IO[str]) -> str:
        lines, quotes = [block], block.count('"')
        # An odd count means a line break inside quotes, or else a stray inch mark, so do not wait for ever.
        while (len(lines) == 1 or quotes % 2) and len(lines) < 100:
            lines.append(text.readline(limits.MAX_LINE_CHARACTERS))
            quotes += lines[-1].count('"')
            if len(lines[-1]) == limits.MAX_LINE_CHARACTERS:
                raise InputError(f"{self.source} is not a table: it has a line of over a million characters.")
        return "".join(lines)


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    """One row for each line, so that a quote left open in a preamble spoils only its own line."""
    limit = csv.field_size_limit()
    return [
        next(csv.reader([ln[:limit].strip(" ")], delimiter=delimiter, skipinitialspace=True)) for ln in lines
    ]


def _delimiter(lines: list[str], options: ReadOptions) -> str:
    declared = re.fullmatch(r'"?sep=([^\w"])"?', lines[0].strip(" "), re.IGNORECASE)
    if declared:
        return declared[1]
    text = "".join(lines)

    def merit(delimiter: str) -> tuple[int, bool]:
        rows = _split(lines, delimiter)
        return 0 if options.no_header else best_row(rows, options)[0], usual_width(rows) > 1

    candidates = [delimiter for delimiter in _DELIMITERS if delimiter in text]
    if len(candidates) == 1 and text.count(candidates[0]) >= len(lines):
        return candidates[0]
    # A tab that is not there stands for a file of one column.
    merits = {delimiter: merit(delimiter) for delimiter in dict.fromkeys([*candidates, "\t"])}
    best = max(merits, key=merits.__getitem__)
    if not merits[best][1] and merit(" ")[0] > merits[best][0]:
        return " "
    return " " if not any(merits[best]) and usual_width(_split(lines, " ")) >= 3 else best


def _parse_fast(block: str, lines: int, delimiter: str, width: int, wanted: list[int]) -> list | None:
    """Arrow's parse of a block with one full row on each line; None for any other block."""
    if len(block) < FAST_PATH_CHARACTERS or delimiter == " " or f'{delimiter} "' in block:
        return None
    from pyarrow import csv as arrow_csv

    names = [str(position) for position in wanted]
    buffer = pa.BufferOutputStream()
    buffer.write(block.encode())
    try:
        parsed = arrow_csv.read_csv(
            pa.BufferReader(buffer.getvalue()),
            arrow_csv.ReadOptions(
                column_names=[str(position) for position in range(width)],
                use_threads=False,
                block_size=4 * len(block),
            ),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return parsed.columns if parsed.num_rows == lines else None


def _lined_up(block: str, width: int) -> str:
    """Columns that spaces line up, with a mark in each blank cell, lest those after it move left."""
    lines = block.split("\n")
    full = next((line for line in lines if len(line.split()) == width), "")
    spans = [cell.span() for cell in re.finditer(r"\S+", full)]
    starts, ends = ({span[side]: place for place, span in enumerate(spans)} for side in (0, 1))
    for index, line in enumerate(lines):
        if "  " in line and '"' not in line and len(line.split()) < width:
            found = re.finditer(r"\S+", line)
            cells = {ends.get(cell.end(), starts.get(cell.start())): cell[0] for cell in found}
            if cells and None not in cells and len(cells) == len(line.split()):
                lines[index] = " ".join(cells.get(place, '""') for place in range(width))
    return "\n".join(lines)


def _parse_carefully(
    table: Table, block: str, first_line: int, wanted: list[int]
) -> tuple[list[pa.Array], np.ndarray]:
    delimiter, width = table.delimiter or ",", len(table.header)
    block = _lined_up(block, width) if delimiter == " " else block
    reader = csv.reader(io.StringIO(block), delimiter=delimiter, skipinitialspace=True)
    kept, numbers, line = [], [], first_line

    def unclosed_quote() -> InputError:
        return InputError(f'{table.source}, row {line}: a quote (") is never closed. Close or remove it.')

    try:
        for row in reader:
            next_line = first_line + reader.line_num
            if next_line > line + 1 and any(
                part.count(delimiter) >= width - 1 for cell in row for part in cell.split("\n")[1:]
            ):
                raise unclosed_quote()
            if row and not (len(row) != width and row[0].startswith(("#", "```"))):
                if len(row) > width and "".join(row[width:]).strip():
                    raise InputError(
                        f"{table.source}, row {line}: there are {len(row)} cells for {width} columns. Put "
                        f"quotes around any value that contains {delimiter!r}, or name the extra column."
                    )
                kept.append([row[position] if position < len(row) else "" for position in wanted])
                numbers.append(line)
            line = next_line
    except csv.Error:
        raise unclosed_quote() from None
    columns = zip(*kept, strict=True) if kept else [()] * len(wanted)
    return [pa.array(column, pa.string()) for column in columns], np.array(numbers, dtype=np.int64)


def _has_row_names(header: list[str], rows: list[list[str]]) -> bool:
    """R's write.table numbers the rows in a first column that has no name."""
    rows = [row for row in rows if row]
    numbered = all(len(row) == len(header) + 1 and row[0].isdigit() and row[-1] for row in rows)
    return len(rows) > 1 and numbered and len({row[0] for row in rows}) == len(rows)


def read_delimited(source: str, opener: Opener, options: ReadOptions) -> Table:
    text = _Text(source, opener, options.encoding)
    start = "".join(islice(text.blocks(100_000), 1))
    if len(re.findall("[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise InputError(
            f"{source} is not a kind of file that can be read. Export it as CSV, a workbook, GPX, KML, "
            "Parquet, GeoPackage or a shapefile."
        )
    lines = start.split("\n")[:ROWS_SEARCHED]
    delimiter = _delimiter(lines, options)
    rows = _split(lines, delimiter)
    header = find_header(source, rows, options)
    names = [""] * _has_row_names(header.names, rows[header.first_data :]) + header.names

    def fetch(wanted: list[int]) -> tuple[list[pa.Array], np.ndarray]:
        pieces: list[list[pa.Array]] = [[] for _ in wanted]
        numbers, line = [], header.first_data + 1
        for index, block in enumerate(text.blocks(BLOCK_CHARACTERS)):
            if index == 0:
                block = "".join(block.split("\n", header.first_data)[header.first_data :])
            if TEXT_NA in block:  # parsing would take off the quotes
                whole_cell = f'{TEXT_NA}(?<![^\n{re.escape(delimiter)}]{TEXT_NA})(?!")'
                block = re.sub(whole_cell, f'""{TEXT_NA}""', block)
            count = block.count("\n") + (not block.endswith("\n"))
            limits.check_rows(source, line + count - header.first_data - 1)
            cells = _parse_fast(block, count, delimiter, len(names), wanted)
            row_numbers = np.arange(line, line + count)
            if cells is None:
                cells, row_numbers = _parse_carefully(table, block, line, wanted)
            for piece, column in zip(pieces, cells, strict=True):
                piece += column.chunks if isinstance(column, pa.ChunkedArray) else [column]
            numbers.append(row_numbers)
            line += count
        return [pa.concat_arrays(pieces.pop(0)) for _ in wanted], np.concatenate(numbers)

    def preview(position: int) -> list[str]:
        return [row[position] for row in rows[header.first_data :] if position < len(row)]

    is_assumed = options.encoding is None and text.encoding in CODE_PAGES
    table = Table(source, names, fetch, delimiter=delimiter, assumed_code_page=is_assumed, preview=preview)
    return table
