"""Bounds on input, far above real studies, so that a wrong or hostile file cannot exhaust the machine."""

from fmm_dask.errors import InputError

MAX_FILE_BYTES = 4 * 10**9
MAX_UNPACKED_BYTES = 4 * 10**9
# Workbooks, GPX and GeoJSON are parsed an element at a time, at many times the cost of CSV.
MAX_MARKUP_BYTES = 10**9
MAX_ROWS = 10_000_000
MAX_LINE_CHARACTERS = 1_000_000
MAX_RECOGNISED_COLUMNS = 200
MAX_ANIMALS = 10_000

_FIX = "Split it by animal or by year."


def check_size(source: str, size: int, limit: int, unpacked: bool = False, advice: str = _FIX) -> None:
    if size > limit:
        verb = "unpacks to more than" if unpacked else "is larger than"
        raise InputError(f"{source} {verb} the limit of {limit / 1e9:g} GB. {advice}")


def check_rows(source: str, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{source} has more than the limit of {MAX_ROWS:,} rows. {_FIX}")
