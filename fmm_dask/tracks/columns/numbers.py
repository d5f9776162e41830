"""Numbers and angles, as they are written in different countries."""

import re
import unicodedata
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fmm_dask.tracks.columns.units import UNITS, stated_unit
from fmm_dask.tracks.table import Column

_SPACES = " '\u2019\u00a0\u202f\u2009"
_OTHER_MARK = {".": ",", ",": "."}
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = (
    rf"([NSEW+-]?)\s*{_PART}(?:[°ºod:\s]+{_PART}(?:['\u2032\u2019:\s]+{_PART})?)?"
    r"[°ºo'\"\u2032\u2019\u201d\s]*([NSEW]?)"
)


def _grammar(decimal: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}([{_OTHER_MARK[decimal]}{_SPACES}]\d{{3}})+"
    return rf"^[-+]?((\d+|{grouped})([{decimal}]\d*)?|[{decimal}]\d+)(e[-+]?\d+)?$"


def _cast(cells: pa.Array) -> np.ndarray:
    values = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(values), values, np.nan)


def _contains(column: Column, mark: str) -> bool:
    return bool(pc.any(pc.match_substring(column.cells, mark)).as_py())


def decimal_mark(columns: list[Column], are_degrees: bool, delimiter: str | None) -> str:
    """The decimal mark that the coordinates show; 1,234 alone shows none."""
    if not any(_contains(column, ",") for column in columns):
        return "," if delimiter == ";" and any(c.matches(r"\.\d{3}\.").any() for c in columns) else "."
    fits = {mark: np.concatenate([c.matches(_grammar(mark)) for c in columns]) for mark in ".,"}
    only_point, only_comma = (fits["."] & ~fits[","]).sum(), (fits[","] & ~fits["."]).sum()
    if are_degrees or only_comma > only_point:
        return ","
    if only_point:
        return "."
    if delimiter == ";":
        return ","
    column = next(column for column in columns if _contains(column, ","))
    raise column.error(
        column.matches(","), "may have a decimal comma or a thousands comma. Give --decimal , or --decimal ."
    )


def numbers(column: Column, decimal: str = ".") -> np.ndarray:
    """Floats, with NaN for whatever is missing or is not a finite number."""
    if decimal == "." or not _contains(column, "."):
        try:
            return _cast(column.cells if decimal == "." else pc.replace_substring(column.cells, ",", "."))
        except pa.ArrowInvalid:
            pass
    cells = pc.replace_substring_regex(pc.utf8_normalize(column.cells, "NFKC"), "[\u2212\u2013]", "-")
    column, values = replace(column, cells=cells), np.full(len(column), np.nan)
    for mark in (_OTHER_MARK[decimal], decimal):  # the file's own mark has the last word
        fits = column.matches(_grammar(mark))
        plain = pc.replace_substring_regex(cells.filter(fits), f"[{_OTHER_MARK[mark]}{_SPACES}]", "")
        values[fits] = _cast(pc.replace_substring(plain, ",", "."))
    return values


def _angle(text: str, hemispheres: str) -> float:
    found = re.fullmatch(_ANGLE, unicodedata.normalize("NFKC", text).replace("\u2212", "-"))
    if not found:
        return np.nan
    before, *parts, after = found.groups("0")
    degrees, minutes, seconds = (float(part.replace(",", ".")) for part in parts)
    side = before + after
    if side not in ("", "+", "-", *hemispheres) or max(minutes, seconds) >= 60 or (minutes and degrees % 1):
        return np.nan
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if side in ("-", "S", "W") else 1)


def degrees(column: Column, hemispheres: str) -> np.ndarray:
    """Decimal degrees, also from 57.1N or 57°06'00"N. No angle has thousands, so either mark is decimal."""
    values = numbers(replace(column, cells=pc.replace_substring(column.cells, ",", ".")))
    unread = np.isnan(values) & column.present()
    if unread.any():
        values[unread] = column.where(unread).mapped(lambda text: _angle(text, hemispheres), np.nan)
    return values


def lengths(column: Column, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's number, and the metres in its unit: its own as in `4.5 km`, else the name's, else NaN."""
    values, units = numbers(column, decimal), np.full(len(column), stated_unit(column.name) or np.nan)
    if (unread := np.isnan(values) & column.present()).any():
        parts = pc.extract_regex(column.cells.filter(unread), r"^±?(?P<number>.*\d)[\s\pZ]*(?P<unit>\pL+)$")
        number, unit = (replace(column, cells=pc.struct_field(parts, name)) for name in ("number", "unit"))
        units[unread] = unit.mapped(lambda text: UNITS.get(text.lower(), np.nan), np.nan)
        values[unread] = np.where(np.isnan(units[unread]), np.nan, numbers(number, decimal))
    return values, units
