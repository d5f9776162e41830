"""The unit that a column's name states, as in `x_ft` or `Error radius (km)`."""

from fmm_dask.tracks.columns.vocabulary import words

METRES_PER_DEGREE = 111_195.0
_METRES = {
    "m meter meters metre metres metros metri": 1.0,
    "km kms kilometer kilometers kilometre kilometres kilometros": 1000.0,
    "dm": 0.1,
    "cm": 0.01,
    "mm": 0.001,
    "ft feet foot ift pieds pies": 0.3048,
    "usft ftus": 1200 / 3937,
    "yd yard yards": 0.9144,
    "mi mile miles": 1609.344,
    "nm nmi": 1852.0,
    "deg degree degrees grad": METRES_PER_DEGREE,
}
UNITS = {name: metres for names, metres in _METRES.items() for name in names.split()}


def stated_unit(name: str) -> float | None:
    """Metres in the unit of length that ends a name; None if it has none."""
    parts = [part for part in words(name.replace("°", " deg ")) if not part.isdecimal()]
    if {"us", "survey"} & set(parts) and {"ft", "feet", "foot"} & set(parts):
        return UNITS["usft"]
    if parts[-2:-1] == ["nautical"]:
        return UNITS["nmi"]
    return UNITS.get(parts[-1]) if len(parts) > 1 else None
