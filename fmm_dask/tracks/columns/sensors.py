"""What took each fix, and its Argos class if it has one."""

import re
from dataclasses import dataclass

import numpy as np

from fmm_dask.errors import listed, quoted
from fmm_dask.tracks.columns import vocabulary
from fmm_dask.tracks.columns.roles import Columns
from fmm_dask.tracks.table import Column

ARGOS_CLASSES = ("3", "2", "1", "0", "A", "B", "Z")
_SPELLINGS = {"-1": "A", "-2": "B", "-3": "Z", "-9": "Z", "GPS": "G", "F": "G"}

# For each system: what names it anywhere, with Movebank's number for it; then words that name it only in a
# column of sensors, because elsewhere they say how a GPS tag sends its fixes or is found again.
_SYSTEMS = {
    "gps": (r"gps|fastloc|gnss|^(653|3090218818)$", ""),
    "argos": (r"argos|doppler|^ptt$|^82798$", ""),
    "sigfox": (r"sigfox.?(geoloc|atlas)|^2299894820$", "sigfox|lora(wan)?"),
    "atlas": (r"^atlas.?geoloc|^4342918458$", "atlas|toa|watlas"),
    "network": (
        r"geolocation.?api|cell.?(id|tower|loc)|^lbs$|^3090218812$",
        "gsm|cell(ular)?|wi-?fi|network",
    ),
    "radio": (r"radio.?(transmitter|telemetry)|triangulat|^673$", "vhf|radio"),
    "acoustic": (r"acoustic.?telemetry|^1239574236$", "acoustic"),
    "sighting": (r"bird.?ring|natural.?mark|^(397|2365682)$", "ring|band|(re)?sighting"),
    "light": (r"\bgls\b|geoloc|^gpe|^light.?(level|loc)|^(3886361|9301403|914097241)$", "light|solar"),
}
_PLAIN_WORDS = r"^(fast.?)?(gps|gnss|fastloc(.?gps)?|argos|doppler|argos.?doppler(.?shift)?|ptt|gls|vhf|gsm)$"


@dataclass(frozen=True)
class Sensors:
    """For the rows in use."""

    system: dict[str, np.ndarray]  # the rows that are said to be of each; "Argos-GPS" is both
    classes: np.ndarray  # an Argos class, G, GL or ""


def _systems_in(text: str, names_sensors: bool, has_codes: bool) -> list[str]:
    text = text.lower().removesuffix(".0")
    if text.isdecimal() and not has_codes:
        return []
    found = [
        system
        for system, (anywhere, here) in _SYSTEMS.items()
        if re.search(anywhere, text) or (names_sensors and here and re.fullmatch(here, text))
    ]
    return found[:2] if found[:2] == ["gps", "argos"] else found[:1]


def _mixes_systems(column: Column) -> bool:
    """A column that says only "Argos" may tell how GPS fixes were sent."""
    return (
        column.has_few_values(8)
        and column.matches(_PLAIN_WORDS).sum() >= 0.9 * column.present().sum()
        and len({tuple(_systems_in(text, True, False)) for text in column.distinct()[0]}) > 1
    )


def _said(
    columns: Columns, keep: np.ndarray, used: dict[str, str], warnings: list[str]
) -> dict[str, np.ndarray]:
    said = {system: np.zeros(int(keep.sum()), dtype=bool) for system in _SYSTEMS}
    for column in columns.every("sensor") + [c for c in columns.unknown() if _mixes_systems(c)]:
        name = vocabulary.key(column.name)
        if not column.has_few_values(100):
            continue
        values, codes = column.where(keep).distinct()
        names_sensors = name.startswith(("sensor", "loc", "fix")) or _mixes_systems(column)
        systems = [_systems_in(text, names_sensors, name.startswith("sensortype")) for text in values]
        for system in {system for found in systems for system in found}:
            said[system] |= np.array([system in found for found in systems] + [False])[codes]
            used["sensor"] = column.name
        strange = sorted(text for text, found in zip(values, systems, strict=True) if not found)
        if strange and name.startswith("sensortype"):
            warnings.append(
                f"{quoted(column.name)} holds {listed(strange, 4)}, whose error is unknown. Such fixes are "
                "taken for GPS unless the file states an error; --accuracy-column can give one."
            )
    return said


def _location_class(text: str) -> str:
    text = re.sub(r"^(LC|CLASS|L(?=[0-3ABZ]$))[ _:]*", "", text.upper().removesuffix(".0"))
    text = _SPELLINGS.get(text, text)
    return text if text in (*ARGOS_CLASSES, "G", "GL") else ""


def _holds_classes(column: Column, trust: int, has_dop: np.ndarray) -> bool:
    """Whether the values bear out a name. `trust` is 2 beside other signs of Argos, 1 for a name like lc."""
    if column.is_empty or not column.has_few_values(30):
        return False
    classes = column.mapped(_location_class, "", "U2")
    seen, strays = set(np.unique(classes[column.present()])), (classes == "")[column.present()].mean()
    has_digits, has_letters = bool(seen & set("0123")), bool(seen & set("AB"))
    if not trust:  # -1 and -2 stand for A and B only in a column that is known to hold classes
        has_letters = bool(column.matches("[ab]$").any())
    if trust == 2:
        return bool(seen - {""})
    graded = np.isin(classes, ARGOS_CLASSES)
    if graded.any() and has_dop[graded].mean() > 0.9:  # only a satellite navigation fix has a DOP
        return False
    if has_digits and has_letters:
        return strays <= (0.2 if trust else 0.02) and (trust == 1 or len(seen) > 2 or not strays)
    is_other_code = column.matches(r"^(\d+(\.0)?|[a-z])$") & (classes == "")
    return trust == 1 and strays <= 0.2 and not is_other_code.any()


def _class_column(
    columns: Columns, keep: np.ndarray, is_argos: bool, has_dop: np.ndarray, warnings: list[str]
) -> Column | None:
    if columns.options.class_column is not None:
        return columns.best("class")
    for column in columns.every("class"):
        trust = 2 if is_argos or "argos" in vocabulary.key(column.name) else 1
        if _holds_classes(column.where(keep), trust, has_dop):
            return column
    # "quality" and "class" may as well grade a GPS fix or the animal's age.
    for column in columns.every("possible_class"):
        if _holds_classes(column.where(keep), 2 * is_argos, has_dop):
            return column
    for column in columns.unknown() + columns.every("status") + columns.every("sensor"):
        is_likely = column.has_few_values(12) and any(map(_location_class, column.distinct()[0]))
        if is_likely and column.matches("[ab]$").any() and _holds_classes(column.where(keep), 0, has_dop):
            warnings.append(
                f"{quoted(column.name)} was taken for the Argos class, from its values. If it is not, give "
                "--class-column none."
            )
            return column
    return None


def read_sensors(
    columns: Columns,
    keep: np.ndarray,
    origins: dict[str, np.ndarray],
    has_ellipse: bool,
    has_dop: np.ndarray,
    used: dict[str, str],
    warnings: list[str],
) -> Sensors:
    """`origins` holds, under the name of each column of positions, the rows that it gave."""
    said = _said(columns, keep, used, warnings)
    for name, rows in origins.items():
        for system in _systems_in(name, False, False):
            said[system] |= rows[keep]
    column = _class_column(columns, keep, has_ellipse or bool(said["argos"].any()), has_dop, warnings)
    if column is None:
        return Sensors(said, np.full(int(keep.sum()), "", "U2"))
    used["class"] = column.name
    return Sensors(said, column.where(keep).mapped(_location_class, "", "U2"))
