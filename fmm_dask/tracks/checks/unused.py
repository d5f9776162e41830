"""The columns that were not used, but look as if they matter."""

from fmm_dask.tracks.checks.mixtures import SERIAL
from fmm_dask.tracks.columns import vocabulary
from fmm_dask.tracks.columns.roles import CLOCK, Columns
from fmm_dask.tracks.table import Column

_FLAG = "valid|outlier|flag|qual|reject|exclu|suspect|modelled|interpol|proof|mort|dead|test"


def _doubt(column: Column, has_animals: bool, has_clock: bool) -> str | None:
    sample = column.sample
    varies = len(sample.distinct()[0]) > 1 or not column.present().all()
    is_number = sample.matches(r"^[-+]?[\d.,]+(e[-+]?\d+)?$").mean() > 0.9
    if is_number and varies and vocabulary.hints_at_error(column.name):
        return "may be each fix's error (--accuracy-column, --dop-column)"
    if sample.matches(r"^(argos|doppler|gls|vhf)$").any():
        return "may name a coarse sensor (--class-column, --accuracy-column)"
    # A status of breeding or of the battery says nothing of the fix.
    is_flag = vocabulary.has_word(column.name, _FLAG) or bool(vocabulary.ranked([column.name], "status"))
    if varies and column.has_few_values(12) and is_flag:
        return "may mark fixes to leave out (--valid-column)"
    if sample.matches(CLOCK).mean() > 0.9:
        return None if has_clock else "may be the time of day (--time-column DATE,TIME)"
    is_label = 1 < len(sample.distinct()[0]) <= len(sample) / 3 and not vocabulary.is_a_reading(column.name)
    if (
        is_label
        and not has_animals
        and (vocabulary.hints_at_id(column.name) or sample.matches(rf"^\pL|{SERIAL}").all())
    ):
        return "may name animals (--id-column)"
    return None


def unused_columns(columns: Columns, used: dict[str, str], has_clock: bool) -> dict[str, str]:
    """Each such column's name, with what it may be and the option that would use it."""
    taken, found = {*used.values(), *columns.covariates}, {}
    roles = ("class", "possible_class", "status", "valid", "invalid", "x_sd", "y_sd", "mortality")
    for column in columns.unknown() + [column for role in roles for column in columns.every(role)]:
        if column.name not in taken and (doubt := _doubt(column, "id" in used, has_clock)):
            found[column.name] = doubt
    if "class" not in used:
        found |= {c.name: "does not hold Argos classes (--class-column)" for c in columns.every("class")}
    main = next(c for c in columns.loaded.values() if c.name == used.get("lon", used.get("x")))
    for column in columns.loaded.values():
        axis = vocabulary.axis_name(column.name)
        is_other = axis is not None and axis.axis == "lon" and column.name not in taken
        if is_other and (count := int((column.matches("[1-9]") & ~main.present()).sum())):
            found[column.name] = f"has a position on {count:,} of the rows that have none (--lon-column)"
    return dict(sorted(found.items()))
