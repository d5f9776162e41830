"""Finding the column names among the first rows, below any preamble."""

import re
from collections import Counter
from dataclasses import dataclass

from fmm_dask.errors import InputError, listed
from fmm_dask.tracks.columns.vocabulary import header_score, key
from fmm_dask.tracks.options import ReadOptions

ROWS_SEARCHED = 300
_VALUE = re.compile(r"[-+]?\d[\d.,:/ TZ+-]*")


@dataclass(frozen=True)
class Header:
    names: list[str]
    first_data: int  # index into the rows searched
    score: int


def usual_width(rows: list[list[str]]) -> int:
    """The commonest number of cells, judged from the last rows, which are past any preamble."""
    widths = [len(row) for row in rows if any(cell.strip() for cell in row)][-20:]
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _holds_values(row: list[str]) -> bool:
    values = sum(bool(_VALUE.fullmatch(cell)) for cell in row)
    return values >= min(2, len(row)) and values >= sum(map(bool, row)) / 4


def best_row(rows: list[list[str]], options: ReadOptions) -> tuple[int, int]:
    """The score and index of the row that reads most like column names."""
    named = {key(part, True) for given in options.named_columns() for part in (given, *given.split(","))}
    width, best, data_rows = usual_width(rows), (0, 0), 0
    for index, row in enumerate(rows):
        row = [cell.strip() for cell in row]
        data_rows = data_rows + 1 if _holds_values(row) else 0
        score = header_score(row, named)
        # "Date, 2024-03-01" in a preamble names a time too.
        if score == 1 and (len(row) < width or any(_VALUE.fullmatch(cell) for cell in row)):
            continue
        if score > best[0]:
            best = (score, index)
        if best[0] and data_rows >= (1 if best[0] >= 3 else 8):
            break
    return best


def find_header(source: str, rows: list[list[str]], options: ReadOptions) -> Header:
    filled = [index for index, row in enumerate(rows) if any(cell.strip() for cell in row)]
    if not filled:
        raise InputError(f"{source} is empty. Export or download it again.")
    score, index = (0, 0) if options.no_header else best_row(rows, options)
    if score:
        return Header([cell.strip() for cell in rows[index]], index + 1, score)

    width = usual_width(rows)
    full = [index for index in filled if len(rows[index]) == width]
    first_values = next((i for i in full if _holds_values([cell.strip() for cell in rows[i]])), None)
    above = [index for index in full if first_values is None or index < first_values]
    if above and not options.no_header:
        index = max(above, key=lambda i: sum(bool(cell.strip()) for cell in rows[i]))
        return Header([cell.strip() for cell in rows[index]], index + 1, 0)
    index = full[0] if first_values is None else first_values
    if not options.no_header and not any(given.isdigit() for given in options.named_columns()):
        raise InputError(
            f"{source} has no header: row {index + 1} holds {listed(rows[index], 6)}. Add a row of column "
            "names, or give the columns by number, as in "
            "--no-header --time-column 1 --lon-column 2 --lat-column 3 --id-column 4."
        )
    return Header([f"column {number}" for number in range(1, width + 1)], index, 0)
