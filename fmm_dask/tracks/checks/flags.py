"""Rows that the file itself marks as no good."""

import re
from collections.abc import Iterator

import numpy as np

from fmm_dask.errors import InputError, listed, quoted
from fmm_dask.tracks.columns.roles import Columns
from fmm_dask.tracks.fixes import SAME_PLACE, Fixes, Steps
from fmm_dask.tracks.table import Column

YES = r"^(true|t|yes|y|1|1\.0|wahr|ja|vrai|oui|s[ií]|sim|verdadero|vero)$"
_NO = r"^(false|f|no|n|0|0\.0|falsch|nein|nei|nee|faux|non|falso|n[aã]o)$"
_NO_FIX = (
    r"no.?(gps.?)?fix|kein.?fix|invalid[eo]?|not.?valid|void|ung(ü|ue?)ltig|time.?out|outlier|last.?known"
)
_FAILED = "fail(ed|ure)?|bad|rejected"


def marked(columns: Columns) -> Iterator[tuple[np.ndarray, str]]:
    """Rows that a person or the tag's software set aside, each with the reason and its column."""
    if (visible := columns.best("visible")) is not None:
        yield visible.matches(_NO), "marked not visible"
    else:
        for marks in columns.every("outlier"):
            yield marks.matches(YES) & ~_vouched_for(columns), "marked as an outlier"
    if (early := columns.best("predeployment")) is not None:
        yield early.matches(YES), "marked pre-deployment"


def _vouched_for(columns: Columns) -> np.ndarray:
    column = columns.best("vouched")
    return np.zeros(len(columns.rows), dtype=bool) if column is None else column.matches(YES)


def _is_boolean(column: Column) -> bool:
    return bool((column.matches(f"{YES}|{_NO}") == column.present()).all())


def _by_status(column: Column) -> np.ndarray:
    """Words for failure, and the V beside A by which NMEA marks a void fix."""
    is_nmea = column.has_few_values(2) and set(column.distinct()[0]) == {"A", "V"}
    if is_nmea:
        return column.is_exactly("V")
    # Under a bare "status", it may be the nest that failed.
    is_of_fix = re.search("gps|gnss|fix|pos|loc|valid", column.name.lower())
    return column.matches(rf"^(gps.?)?({_NO_FIX}{f'|{_FAILED}' if is_of_fix else ''})\b")


def _by_dimension(column: Column) -> np.ndarray:
    """0 and 1 are no fix on the scale where 2 is 2D and 3 is 3D; on NMEA's other scale, 1 is a good one."""
    solved = column.matches(r"^[23](\.0|d)?$")
    is_scale = column.matches("^3").any() and solved.sum() > column.present().sum() / 2
    return column.matches(r"^[01](\.0)?$") & is_scale


def _chosen(columns: Columns) -> tuple[np.ndarray, Column] | None:
    column, values = columns.best("valid"), columns.options.valid_values()
    if column is None:
        return None
    if values:
        return ~column.mapped(lambda text: text.casefold() in values, "" in values, bool), column
    if not _is_boolean(column):
        raise InputError(
            f"{column.source}: {quoted(column.name)} holds {listed(column.distinct()[0], 6)}, not yes and "
            "no. Name the values of good fixes, as in --valid-column COLUMN=A,B."
        )
    return column.matches(_NO), column


def invalid(columns: Columns) -> Iterator[tuple[np.ndarray, Column]]:
    """Rows whose position a flag or status disowns, with its column."""
    if columns.options.valid_column is not None:
        yield from filter(None, [_chosen(columns)])
        return
    rules = {
        "valid": lambda column: column.matches(_NO) if _is_boolean(column) else _by_status(column),
        "invalid": lambda column: column.matches(YES) & _is_boolean(column),
        "eobs_status": lambda column: column.matches("^[BCD]$"),
        "checksum": lambda column: column.matches("^(e|error|fail(ed)?)$"),
        "dimension": _by_dimension,
        "status": _by_status,
    }
    for role, rule in rules.items():
        for column in columns.every(role):
            yield rule(column) & ~_vouched_for(columns), column


def hidden_flag(columns: Columns, fixes: Fixes, steps: Steps, used: dict[str, str]) -> list[str]:
    """A warning if some values of a column, whatever its name, pick out the fixes far off the path."""
    joined = np.flatnonzero(steps.second[:-1] == steps.first[1:])
    if len(joined) < 6 or columns.options.valid_column is not None:
        return []
    detour = np.minimum(steps.metres[joined], steps.metres[joined + 1])
    direct = fixes.between(steps.first[joined], steps.second[joined + 1]).metres
    is_spike = detour > np.maximum(10 * direct, 10 * max(SAME_PLACE, np.percentile(steps.metres, 25)))
    rows = fixes.rows[steps.second[joined]]
    for column in columns.unknown() + columns.every("status") if is_spike.sum() >= 2 else []:
        if column.name in used.values() or not column.has_few_values(8):
            continue
        values, codes = column.distinct()
        codes = codes[rows] % (len(values) + 1)  # blank is a value too, the last
        counts = np.bincount(codes, minlength=len(values) + 1)
        is_bad = np.bincount(codes, is_spike, len(counts)) > 0.7 * counts
        caught = (is_bad[codes] & is_spike).sum()
        if caught >= max(2, 0.7 * is_spike.sum()) and is_bad[codes].mean() < 0.45:
            labels = np.array([*values, ""])
            good = ",".join(sorted(labels[~is_bad & (counts > 0)]))
            return [
                f"The fixes with {listed(sorted(labels[is_bad].tolist()))} under {quoted(column.name)} lie "
                f"far off the path. If that marks them as invalid, give --valid-column "
                f"{quoted(f'{column.name}={good}')}."
            ]
    return []


def alarms(columns: Columns, keep: np.ndarray) -> np.ndarray | None:
    """For each row in `keep`, 1 if the tag reports a death, 0 if it reports none, and -1 if neither."""
    column = columns.best("mortality")
    if column is None or not column.has_few_values(20):
        return None
    raised = re.compile(f"{YES}|^(mort|dead)", re.IGNORECASE)
    return column.where(keep).mapped(lambda text: bool(raised.match(text)), -1, np.int8)
