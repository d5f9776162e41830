"""South and west, when they are written in a column's name or in a column of their own."""

import re

import numpy as np

from fmm_dask.errors import quoted
from fmm_dask.tracks.columns import vocabulary
from fmm_dask.tracks.columns.roles import Columns
from fmm_dask.tracks.table import Column

# For longitude, then latitude: the role of a column of letters, and the words for each sign.
_SIDES = (
    ("east_west", "e|east|est|este|ost|oost|ø", "w|west|ouest|oeste|ovest|vest"),
    ("north_south", "n|north|nord|norte|noord", "s|south|sud|süd|sur|sul|syd|zuid"),
)
_UNNAMED = r"(column|v|x|unnamed|field)?\d*|.*(hemi|dir|ref|sign|card|ns|ew|eo|we).*"


def _holds_sides(column: Column, axis: int) -> bool:
    _, positive, negative = _SIDES[axis]
    if not column.has_few_values(6):
        return False
    pattern = f"{positive}|{negative}" + ("|o" if axis == 0 else "")
    found = column.matches(f"^({pattern})$").sum()
    return bool(found > 0.8 * column.present().sum())


def _side_columns(columns: Columns, pair: tuple[Column, Column], warnings: list[str]) -> list[Column | None]:
    beside = [
        next((other for other in columns.near(column) if _holds_sides(other, axis)), None)
        for axis, column in enumerate(pair)
    ]
    sides = []
    for axis, (role, _, negative) in enumerate(_SIDES):
        side = columns.best(role) or beside[axis]
        # A lone column of W may as well mean winter.
        is_sure = columns.best(role) or all(beside)
        if side and not is_sure and not re.fullmatch(_UNNAMED, vocabulary.key(side.name)):
            if side.matches(f"^({negative})$").any():
                warnings.append(
                    f"{quoted(side.name)} was not taken for the hemisphere of {quoted(pair[axis].name)}. "
                    f"If it is that, rename it {('E/W', 'N/S')[axis]}."
                )
            side = None
        sides.append(side)
    return sides


def _is_west(side: Column) -> np.ndarray:
    west, letter = side.matches(f"^(w|({_SIDES[0][2]})$)"), side.matches("^o$")
    if not letter.any() or west.any():
        return west
    if side.matches("^e").any() or "eo" in vocabulary.key(side.name):
        return letter
    if "ow" in vocabulary.key(side.name):
        return west
    raise side.error(letter, "is east in some languages and west in others. Write E or W.")


def sign_degrees(
    columns: Columns, pair: tuple[Column, Column], values: np.ndarray, warnings: list[str]
) -> dict[str, str]:
    """Make south and west negative in `values`, and return the columns of letters that were used."""
    used = {}
    for axis, side in enumerate(_side_columns(columns, pair, warnings)):
        role, positive, negative = _SIDES[axis]
        angles, name = values[:, axis], pair[axis].name
        said = {
            bool(re.fullmatch(negative, word))
            for word in vocabulary.words(name)
            if re.fullmatch(f"{positive}|{negative}", word)
        }
        if side is not None:
            flipped = side.matches("^[sz]") if axis else _is_west(side)
            angles[flipped] = -np.abs(angles[flipped])
            used[role] = side.name
        elif said == {True} and "-" not in name[name.rfind("(") :][1:3] and "neg" not in name.lower():
            plain = ~pair[axis].matches("[a-z]$|^[a-z]")  # a value with its own letter has its sign
            # Values that are all negative already mean the same side.
            if (angles[plain] > 0).any():
                if (angles[plain] < 0).any():
                    warnings.append(
                        f"{quoted(name)} was read with {('west', 'south')[axis]} positive, as its name says, "
                        f"but has both signs. If it is signed as usual, rename it {('lon', 'lat')[axis]}."
                    )
                angles[plain] *= -1
    return used
