"""The table of animals, short enough to read on a terminal."""

import pandas as pd

from fmm_dask.results.summary_text import PATH_HEADING, PATH_MEANING, amount
from fmm_dask.tracks.describe import aligned, length_of_time

_ESTIMATES = {
    "steps km/d": ("distance_km_per_day", 1),
    PATH_HEADING: ("path_length_km_per_day", 1),
    "net km": ("net_displacement_km", 1),
    "rest %": ("rest_share", 100),
    "occ. 50 %": ("area_50_km2", 1),
    "occ. 95 %": ("area_95_km2", 1),
}


def format_animals(table: pd.DataFrame) -> str:
    shown = {heading: column for heading, column in _ESTIMATES.items() if table[column[0]].notna().any()}
    rows = [["id", "fixes", "days", "step", *shown]]
    for _, row in table.iterrows():
        values, lowers, uppers = (
            [amount(factor * row[name + part]) for name, factor in shown.values()]
            for part in ("", "_lower", "_upper")
        )
        rows.append(
            [row["id"], f"{row.fixes:,}", amount(row.days), length_of_time(row.interval_seconds), *values]
        )
        limits = [
            "" if lower == "-" else f"{lower}-{upper}" for lower, upper in zip(lowers, uppers, strict=True)
        ]
        rows.append([*[""] * 4, *limits])
    notes = [
        "Under each estimate are its 95 % limits. For every column, add --out table.csv.",
        "steps km/d is the distance in straight steps, in km a day.",
    ]
    if PATH_HEADING in shown:
        notes.append(f"{PATH_HEADING} is {PATH_MEANING}.")
    notes.append("occ. is the occurrence area in km2: where the animal was, and not its home range.")
    return "\n".join([*aligned(rows, right=tuple(range(1, len(rows[0])))), "", *notes])
