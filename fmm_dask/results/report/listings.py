"""The report's tables, as rows of text."""

from typing import Any, NamedTuple

import pandas as pd

from fmm_dask.analyses.base.words import amount
from fmm_dask.analyses.fixes import FIXES
from fmm_dask.analyses.parameters import PARAMETERS
from fmm_dask.results.cautions import LABELS
from fmm_dask.results.report.material import Material
from fmm_dask.results.report.room import Room
from fmm_dask.results.report.wording import estimate, moment
from fmm_dask.results.summary.phrases import parameter_phrase, warps_phrase
from fmm_dask.tracks.describe import counted, length_of_time


class Listing(NamedTuple):
    rows: list[dict[str, str]]  # each under the column headings
    note: str = ""


def _place(row: Any) -> dict[str, str]:
    if "lon" in row:
        return {"Longitude": f"{row.lon:.5f}", "Latitude": f"{row.lat:.5f}"}
    return {"x": f"{row.x:.0f}", "y": f"{row.y:.0f}"}


def animal_row(material: Material, with_length: bool) -> dict[str, str]:
    row = material.derived["table"].iloc[0]
    length = estimate(row, "path_length_km_per_day") if material.has_path_length else "-"
    return {
        "Fixes": f"{row.fixes:,}",
        "Start": f"{row.start:%Y-%m-%d}",
        "Days": amount(row.days),
        "Step": length_of_time(row.interval_seconds),
        "Distance in steps, km": estimate(row, "distance_km"),
        "Distance in steps, km a day": estimate(row, "distance_km_per_day"),
        **({"Path length, km a day": length} if with_length else {}),
        "Net displacement, km": estimate(row, "net_displacement_km"),
        "Rest, %": estimate(row, "rest_share", factor=100),
        "50 % occurrence, km²": estimate(row, "area_50_km2"),
        "95 % occurrence, km²": estimate(row, "area_95_km2"),
        "Error, m": estimate(row, "error_m"),
        "Outliers": "-" if pd.isna(row.outliers) else f"{row.outliers:,}",
    }


def bouts(material: Material, room: Room) -> Listing:
    table = material.derived["bouts"]
    rows = [
        {
            "State": row.state if row.resolved else f"{row.state}, in a gap",
            "Start (UTC)": moment(row.start),
            "End (UTC)": moment(row.end),
        }
        | {"Hours": estimate(row, "duration_hours"), "Probability": f"{row.probability:.2f}"}
        | _place(row)
        for _, row in table.nlargest(room.rows, "duration_hours").sort_index().iterrows()
    ]
    first = table.iloc[0]
    step = amount(first.rest_speed_m_s * first.interval_seconds)
    window = length_of_time(first.interval_seconds)
    note = f"Model-labelled, not observed: rest is a usual step of under {step} m in {window}."
    if not table["resolved"].all():
        note += " A bout in a gap has no fixes for most or all of its time, so its state is a guess."
    if len(rows) < len(table):
        note += f" These are the {len(rows)} longest of {len(table):,} bouts."
    return Listing(rows, note)


def outliers(material: Material, room: Room) -> Listing:
    subject = material.subject
    table = FIXES.answer.result(subject).assign(distance=material.from_the_path)[subject.animal.outliers]
    rows = [
        {"Time (UTC)": f"{row.timestamp:%Y-%m-%d %H:%M:%S}"}
        | _place(row)
        | ({"Argos class": row.argos_class} if table["argos_class"].any() else {})
        | {"From the path, m": amount(row.distance), "Probability": f"{row.outlier_probability:.2f}"}
        for _, row in table.nlargest(room.rows, "distance").sort_index().iterrows()
    ]
    note = "Fixes whose error is probably ten times the usual or more. They are fitted with little weight. "
    note += (
        "A fix that is better explained by a real trip is not listed, and the path visits it."
        if subject.animal.switching
        else "One that the animal could have reached in the time may be a real trip, and the path then "
        "visits it."
    )
    if len(rows) < len(table):
        note += f" These are the {len(rows)} furthest of {counted(len(table), 'outlier')}."
    return Listing(rows, note)


def parameters(summary: dict[str, Any]) -> Listing:
    estimates, checks, rows = summary["parameters"], summary["diagnostics"], []
    for name, label in LABELS.items():
        estimated = name in PARAMETERS and name in estimates
        if estimated or name in checks:
            row = {
                "Parameter": label,
                "Median": parameter_phrase(name, estimates[name]) if estimated else "-",
            }
            if checks:
                check = checks.get(name)
                row["R-hat"] = f"{check['r_hat']:.2f}" if check else "-"
                row["ESS"] = f"{check['ess'] or 0:,.0f}" if check else "-"
            rows.append(row)
    if warps := warps_phrase(summary):
        return Listing(rows, f"{warps}.")
    note = "A turning exponent below 0 means that a heading lasts longer at speed, and above 0 the reverse."
    return Listing(rows, note if "exponent" in estimates else "")


def settings(chosen: dict[str, Any]) -> Listing:
    def shown(value: Any) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return ", ".join(value) if isinstance(value, list) else "not set" if value is None else str(value)

    chosen = {key: value for key, value in chosen.items() if chosen["barrier"] or "barrier" not in key}
    values = chosen | {"knots": chosen["knots"] or "none (exact covariance)"}
    return Listing(
        [{"Setting": key.replace("_", " "), "Value": shown(value)} for key, value in values.items()]
    )
