"""Which animal each row belongs to."""

import difflib
import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fmm_dask.errors import InputError
from fmm_dask.tracks import limits
from fmm_dask.tracks.columns import Columns
from fmm_dask.tracks.table import Column, listed, quoted

ONLY_ANIMAL = "animal"


@dataclass(frozen=True)
class Animals:
    names: list[str]  # sorted
    codes: np.ndarray  # each row's place in `names`, or -1
    column: str | None

    def chosen(self, ids: tuple[str, ...], source: str) -> np.ndarray:
        """The rows of the animals that --id asks for."""
        wanted = [animal_name(name.strip()) for name in ids]
        for name in wanted:
            if name not in self.names:
                raise InputError(f"{source} has no animal {quoted(name)}. {self._advice(name)}")
        return np.isin(self.codes, [self.names.index(name) for name in wanted])

    def _advice(self, name: str) -> str:
        if all(part in self.names for part in re.split(r"[,; ]+", name)):
            return "Repeat --id for each animal."
        folded = {known.casefold(): known for known in self.names}
        close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.8)
        guess = f"The nearest is {quoted(folded[close[0]])}. " if close else ""
        return f"{guess}Give --id one of {listed(self.names)}."


def animal_name(text: str) -> str:
    """One spelling for a name that software has written as 317.0, or with its accents apart."""
    return re.sub(r"^(\d+)\.0$", r"\1", unicodedata.normalize("NFC", text))


def _numbers_the_rows(column: Column) -> bool:
    filled = len(column) - column.cells.null_count
    return filled >= 10 and len(column.cells.drop_null().unique()) == filled


def _choose(columns: Columns, role: str, warnings: list[str] | None) -> Column | None:
    """The best column of a role. Without `warnings`, the choice is only a fallback and passes in silence."""
    for tier in columns.tiers(role):
        usable = [column for column in tier if not _numbers_the_rows(column)]
        if warnings is None:
            if usable:
                return usable[0]
            continue
        if not usable:
            warnings.append(
                f"{quoted(tier[0].name)} differs on every row, so it was not taken to name animals. "
                "Give --id-column if it does."
            )
            continue
        for rival in usable[1:]:
            if not np.array_equal(rival.distinct()[1], usable[0].distinct()[1]):
                raise columns.rivals((usable[0].name, rival.name), "animal's name", "--id-column")
        return usable[0]
    return None


def identify(columns: Columns, is_data: np.ndarray, warnings: list[str]) -> Animals:
    device = None
    if columns.options.id_column is not None:
        column = columns.best("id")
    else:
        column = _choose(columns, "id", warnings)
        device = column and _choose(columns, "device", None)
        column = column or _choose(columns, "device", warnings)
    if column is None:
        return Animals([ONLY_ANIMAL], np.zeros(len(columns.rows), dtype=np.intp), None)

    labels = column.mapped(animal_name, None, object)
    unnamed = ~column.present()
    if device is not None and unnamed.any():
        # A tag that is named on other rows was off the animal here; one that never is stands for its animal.
        tags = device.distinct()[1]
        stands_in = unnamed & ~np.isin(tags, tags[~unnamed])
        labels[stands_in] = device.mapped(animal_name, None, object)[stands_in]
    labels[~is_data] = None
    codes, names = pd.factorize(labels, sort=True)
    if len(names) > limits.MAX_ANIMALS:
        raise InputError(
            f"{column.source}: the column {quoted(column.name)} names {len(names):,} animals, over the limit "
            f"of {limits.MAX_ANIMALS:,}. Choose another with --id-column, or split the file."
        )
    if columns.table.assumed_code_page and (odd := [name for name in names if not name.isascii()]):
        warnings.append(
            f"The file is not UTF-8 and was read as Western European (cp1252). If names such as "
            f"{quoted(odd[0])} look wrong, give --encoding."
        )
    return Animals(list(names), codes, column.name)
