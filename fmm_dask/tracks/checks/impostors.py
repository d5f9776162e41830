"""Telling from the fixes that a column which is named like the animal's holds something else."""

import re
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa

from fmm_dask.tracks.fixes import Fixes, Steps
from fmm_dask.tracks.table import Column

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


def _counts_fixes(column: Column, fixes: Fixes, own: Steps) -> bool:
    """Whether it runs 1, 2, 3 along each track, as where several downloads were joined."""
    if fixes.animals.max() < 9 or not column.matches(r"^\d+$")[fixes.rows].all():
        return False
    order = np.argsort(fixes.rows)
    counter = column.mapped(lambda text: float(text) if text.isdecimal() else np.nan, np.nan)
    down = fixes.between(order[:-1], order[1:])
    # A herd listed in turn at each time counts in the same way, but time stands still as it does.
    moves_on = np.median(np.abs(down.seconds)) * (fixes.animals.max() + 1) > 0.9 * np.median(own.seconds)
    is_track = down.metres.size and 3 * np.median(down.metres) < np.median(own.metres)
    return bool((np.abs(np.diff(counter[fixes.rows[order]])) == 1).mean() >= 0.8 and moves_on and is_track)


def names_places(fixes: Fixes, own: Steps) -> bool:
    """Whether the groups whose steps are `own` never move, as receivers and traps do not."""
    return len(own.first) >= max(5, len(fixes.rows) / 2) and not own.metres.any()


def _is_scattered(fixes: Fixes, own: Steps, joined: Steps) -> bool:
    """Whether its values come and go at random along one track, as satellites' numbers do."""
    if len(np.unique(fixes.animals)) < 5 or len(own.first) < 5:
        return False
    # The members of a herd are also close together, but each keeps a schedule.
    usual = pd.Series(own.seconds).groupby(fixes.animals[own.first]).transform("median").to_numpy()
    is_timed = (np.abs(own.seconds - usual) <= 0.05 * usual).mean() >= 0.8
    return bool(not is_timed and 1.5 * joined.metres.mean() < own.metres.mean())


def unmasked(column: Column, fixes: Fixes, own: Steps, is_vague: bool) -> str:
    """What shows that the column which parts `fixes` names no animals, or nothing."""
    if not len(own.first) or np.ptp(fixes.animals) == 0:
        return ""
    if _counts_fixes(column, fixes, own):
        return "counts the fixes"
    if not is_vague:
        return ""
    order = np.argsort(fixes.seconds, kind="stable")
    joined = fixes.between(order[:-1], order[1:])
    if (joined.seconds < 0.01 * np.median(own.seconds)).mean() > 0.4:  # tags that fix together
        return ""
    is_revisited = np.count_nonzero(np.diff(fixes.animals[order])) >= len(np.unique(fixes.animals))
    if names_places(fixes, own) and is_revisited and joined.metres.any():
        return "names places that never move"
    return "changes at random along one track" if _is_scattered(fixes, own, joined) else ""


@lru_cache(maxsize=4096)
def _spellings(day: date) -> re.Pattern[str]:
    """The usual ways to write this day, or one beside it, as it may be in another zone."""
    forms, parts = [], []
    for near in (day + timedelta(days) for days in (0, -1, 1)):
        d, y = f"0?{near.day}(?:st|nd|rd|th)?", f"(?:{near.year // 100})?{near:%y}"
        month, weekday = f"{_MONTHS[near.month - 1]}[a-z]*", rf"\b{_WEEKDAYS[near.weekday()]}[a-z]*"
        m = f"(?:0?{near.month}|{month})"
        orders = ((d, m, y), (m, d, y), (y, m, d), (d, month), (month, d), (month, y))
        forms += [f"(?:{weekday},? )?" + "[-/._, ]{0,2}".join(order) for order in orders]
        parts += [f"{d}[-/.]{m}", f"{m}[-/.]{d}", rf"\b{month}", weekday]
    clock = r"(?:[ T_]\d\d?:\d\d(?::\d\d)?)?"
    return re.compile(rf"(?<!\d)(?:{'|'.join(forms + parts)})(?!\d){clock}", re.IGNORECASE)


def without_own_dates(column: Column, fixes: Fixes, own: Steps, times: np.ndarray) -> pa.Array | None:
    """The names less their dates, if they are those of the days into which unbroken tracks were cut."""
    labels, codes = column.distinct()
    codes, firsts = np.unique(codes[fixes.rows], return_index=True)
    if len(codes) < 2 or codes[0] < 0 or not len(own.first):
        return None
    bare = {}
    for code, day in zip(codes, times[fixes.rows[firsts]].astype("datetime64[D]").tolist(), strict=True):
        stem, found = _spellings(day).subn("", labels[code], count=1)
        if not found:
            return None
        bare[labels[code]] = stem.strip(" ,:;_-()") or "animal"
    names = column.mapped(bare.get, None, object)
    # Animals that are named after the day of their release have dates too, but do not carry on one track.
    joined = fixes.regrouped(pd.factorize(names)[0])
    steps, labelled = joined.steps(), column.distinct()[1][joined.rows]
    across = labelled[steps.first] != labelled[steps.second]
    carries_on = (steps.seconds <= 1.5 * own.seconds.max()) & (steps.metres <= 3 * own.metres.max())
    is_cut = 0 < across.mean() < 0.6 and carries_on[across].mean() >= 0.5
    return pa.array(names, pa.string()) if is_cut else None
