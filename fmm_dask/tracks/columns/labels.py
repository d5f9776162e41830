"""Labels that people type, such as categories and groups."""

import re
import unicodedata
from dataclasses import replace

import numpy as np
import pyarrow as pa

from fmm_dask.errors import quoted
from fmm_dask.tracks.names import plainly
from fmm_dask.tracks.table import TEXT_NA, Column


def _is_label(word: str, labels: list[str]) -> bool:
    """Whether a word for a missing value is one of a column's `labels` instead."""
    if word == TEXT_NA:
        return not labels or any(re.search(r"[^\W\deE]", label) for label in labels)
    if word == "NA":  # among codes such as EU and SA
        return 2 * sum(bool(re.fullmatch("[A-Z]{2}", label)) for label in labels) > len(labels)
    return word.lower() == "none" and any(map(str.isalpha, labels))


def as_labels(
    column: Column, warnings: list[str], is_name: bool = False, is_required: bool = False
) -> Column:
    """In one Unicode form, with `NA` or `None` where the other values show it to be a label."""
    labels, codes = column.distinct()
    cells = np.array([*(unicodedata.normalize("NFC", label) for label in labels), None], object)[codes]
    if column.spelled is not None:
        words = replace(column, cells=column.spelled.fill_null("")).mapped(str, "", object)
        missing = set(words[codes < 0])
        for word in sorted(missing - {"None", "none", "NONE"} if is_name else missing):
            if _is_label(word, labels) or (is_required and word in ("NA", TEXT_NA)):
                cells[words == word] = label = word.strip('"')
                warnings.append(
                    f"{label!r} under {quoted(column.name)} was taken for a name. If it means that there is "
                    "none, empty those cells."
                )
    return replace(column, cells=pa.array(cells, pa.string()))


def about_na(column: Column) -> str:
    """What to add to a warning of missing values, where they may be a name after all."""
    is_na = column.spelled is not None and replace(column, cells=column.spelled).is_exactly("NA").any()
    return ' NA was taken for a missing value; if it is a name, put it in quotes, as "NA".' if is_na else ""


def refuse_two_spellings(column: Column) -> None:
    """`wet` and `Wet` would be two categories, and the stray one might become the reference of the rest."""
    labels, codes = column.distinct()
    counts = np.bincount(codes[codes >= 0], minlength=len(labels))
    usual: dict[str, str] = {}
    for code in np.argsort(-counts, kind="stable"):
        label = labels[code]
        if (commonest := usual.setdefault(plainly(label), label)) != label:
            raise column.error(
                codes == code,
                f"is nearly {quoted(commonest)}. Spell them alike, or if they differ, name them apart.",
            )
