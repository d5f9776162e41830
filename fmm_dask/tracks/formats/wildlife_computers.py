"""The Locations files of a Wildlife Computers download, as one table.

`TAG-Locations.csv` holds what came through Argos. Each later processing, such as solving the Fastloc GPS
snapshots, adds a `TAG-1-Locations.csv`, `TAG-2-Locations.csv` with those fixes and the Argos ones up to then.
"""

import re
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from fmm_dask.files import limits
from fmm_dask.tracks.formats.frames import frame_table
from fmm_dask.tracks.table import Table, tidy

_FILE = re.compile(r"(?:-(\d{1,3}))?-Locations\.csv$")
_NEEDED = {"DeployID", "Ptt", "Date", "Type"}


def read_locations(source: str, names: list[str], table_of: Callable[[str], Table]) -> Table | None:
    """Every tag's fixes, each once and as last processed. None if `names` are not such a download."""
    runs = {name: int(match[1] or 0) for name in names if (match := _FILE.search(name))}
    tables = {name: table_of(name) for name in sorted(runs, key=lambda name: (-runs[name], name))}
    if len(tables) < 2 or not all(set(table.header) >= _NEEDED for table in tables.values()):
        return None
    kept = pd.DataFrame()
    for name, table in tables.items():
        fixes = _frame(table)
        kept = pd.concat([kept, _new_fixes(fixes, kept, runs[name] > 0)]) if len(kept) else fixes
        limits.check_rows(source, len(kept))
    joined, rows = frame_table(kept.reset_index(drop=True), source), kept.index.to_numpy()
    return replace(joined, fetch=lambda wanted: (joined.fetch(wanted)[0], rows))


def _frame(table: Table) -> pd.DataFrame:
    """Indexed by the rows' numbers in their own file, which is how a message should name them."""
    cells, rows = table.fetch(list(range(len(table.header))))
    columns = {name: tidy(column).to_pylist() for name, column in zip(table.header, cells, strict=True)}
    return pd.DataFrame(columns, index=rows.tolist(), dtype=object).dropna(how="all").fillna("")


def _new_fixes(older: pd.DataFrame, kept: pd.DataFrame, is_processed: bool) -> pd.DataFrame:
    animal_of = dict(zip(_keys(kept), kept["DeployID"], strict=True))
    known = _keys(older).map(animal_of.get)
    # A deployment may have been given its name between two processings.
    renamed = dict(zip(older["DeployID"][known.notna()], known.dropna(), strict=True))
    older = older.assign(DeployID=[renamed.get(name, name) for name in older["DeployID"]])
    is_new = known.isna()
    if is_processed:  # a later solution replaces this one, even where it dropped or retimed a fix
        is_new &= ~_kinds(older).isin(_kinds(kept))
    return older[is_new]


def _keys(fixes: pd.DataFrame) -> pd.Series:
    return fixes["Ptt"] + " " + fixes["Type"] + " " + fixes["Date"].str.replace(r"\.0+\b", "", regex=True)


def _kinds(fixes: pd.DataFrame) -> pd.Series:
    return fixes["DeployID"] + " " + fixes["Ptt"] + " " + fixes["Type"]
