"""Labels that people type, such as categories and groups."""

import unicodedata

import numpy as np

from fmm_dask.errors import quoted
from fmm_dask.tracks.table import Column


def refuse_two_spellings(column: Column) -> None:
    """`wet` and `Wet` would be two categories, and the stray one might become the reference of the rest."""
    labels, codes = column.distinct()
    counts = np.bincount(codes[codes >= 0], minlength=len(labels))
    usual: dict[str, str] = {}
    for code in np.argsort(-counts, kind="stable"):
        label = labels[code]
        plain = " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split())
        if usual.setdefault(plain, label) != label:
            raise column.error(
                codes == code,
                f"is nearly {quoted(usual[plain])}. Spell them alike, or if they differ, name them apart.",
            )
