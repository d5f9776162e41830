"""The report's sentences: findings, warnings, and what was thinned."""

from typing import Any

import pandas as pd

from fmm_dask.analyses.base.words import amount
from fmm_dask.analyses.rhythm import FEWEST_DAYS
from fmm_dask.geo.plane import Plane
from fmm_dask.results.map_content import origin_of
from fmm_dask.results.report.material import Material
from fmm_dask.results.report.room import Room
from fmm_dask.results.summary.data import MIRRORED
from fmm_dask.results.summary.phrases import kernel_meaning, shared_error_phrase
from fmm_dask.tracks.describe import counted, length_of_time

_DECISIVE = 0.8


def estimate(row: Any, name: str, unit: str = "", factor: float = 1) -> str:
    value, lower, upper = (amount(factor * row[name + part]) for part in ("", "_lower", "_upper"))
    return f"{value} {unit}".rstrip() + f" ({lower} to {upper})"


def moment(time: Any) -> str:
    return pd.Timestamp(time).strftime("%Y-%m-%d %H:%M")


def day(time: Any) -> str:
    return pd.Timestamp(time).strftime("%d %B %Y").lstrip("0")


def _kernel_finding(summary: dict[str, Any]) -> str:
    probabilities = {name: summary["kernel_probabilities"][name] for name in summary["kernels_fitted"]}
    if len(probabilities) == 1:
        return ""
    kinds = {
        f"{name} ({kernel_meaning(name, summary['switching'])})": probability
        for name, probability in probabilities.items()
    }
    if set(MIRRORED) <= set(probabilities):
        kinds = {kind: p for kind, p in kinds.items() if kind.split()[0] not in MIRRORED}
        kinds["tail_up or tail_down (persistent for a limited time)"] = sum(
            map(probabilities.__getitem__, MIRRORED)
        )
    best = max(kinds, key=kinds.__getitem__)
    opening = "The fixes favour" if kinds[best] >= _DECISIVE else "No kernel stands out. The likeliest is"
    return f"{opening} {best}, with probability {kinds[best]:.2f}."


def _turning_finding(summary: dict[str, Any]) -> str:
    exponent = summary["parameters"].get("exponent")
    if exponent is None or exponent["lower"] <= 0 <= exponent["upper"]:
        return ""
    return f"The faster the animal moves, the {'later' if exponent['upper'] < 0 else 'sooner'} it turns."


def _length_finding(row: pd.Series) -> str:
    return (
        f"Following every turn, its path was {estimate(row, 'path_length_km', 'km')} long, or "
        f"{estimate(row, 'path_length_km_per_day', 'km')} a day. The turns between fixes were not seen, so "
        "that figure rests on the model."
    )


def _rest_finding(row: pd.Series, bouts: pd.DataFrame) -> str:
    rests = bouts[bouts["state"] == "rest"]
    if rests.empty:
        return "The model labels no bout as rest."
    longest = rests.loc[rests["duration_hours"].idxmax()]
    return (
        f"The model labels {estimate(row, 'rest_share', '%', 100)} of the time as rest, and finds "
        f"{counted(len(rests), 'clear bout')} of it{'. The longest' if len(rests) > 1 else ', which'} lasted "
        f"{length_of_time(3600 * longest.duration_hours)}, from {moment(longest.start)} UTC"
        f"{'' if longest.resolved else ', but mostly in a gap between fixes'}."
    )


def _range_finding(row: pd.Series) -> str:
    if row.resident:
        return (
            f"In the long run it spends half of its time within {estimate(row, 'area_50_km2', 'km²')}, and "
            f"95 % within {estimate(row, 'area_95_km2', 'km²')}. It crossed that range "
            f"{estimate(row, 'crossings', 'times')}."
        )
    stretches = [" to ".join(map(moment, one.split("/"))) for one in row.resident_stretches.split()]
    when = f" It is resident from {', and from '.join(stretches)} UTC." if stretches else ""
    return f"It is not resident. {row.reason}{when}"


def _rhythm_finding(rhythm: pd.DataFrame) -> str:
    if rhythm["days"].min() < FEWEST_DAYS:
        return "When it is most active is not known. That needs fixes round the clock on several days."
    most, least = rhythm.loc[rhythm["rate"].idxmax()], rhythm.loc[rhythm["rate"].idxmin()]
    if most.rate_lower <= least.rate_upper:
        return "No hour of the day stands out."
    return (
        f"It moved most in the hour from {most.hour:02}:00 {'UTC' if most.clock == 'UTC' else 'solar time'}, "
        f"at {estimate(most, 'rate', 'times')} its mean speed, and least in that from {least.hour:02}:00, at "
        f"{estimate(least, 'rate')}."
    )


def _effects_finding(effects: pd.DataFrame) -> str:
    factors = [
        f"{estimate(row, 'effect')} for {row.covariate}"
        + (f" against {row.reference}" if row.reference else ", by the unit")
        for _, row in effects.dropna(subset="effect").iterrows()
    ]
    return f"Its speed changed by a factor of {'; '.join(factors)}." if factors else "None can be told."


def findings(summary: dict[str, Any], material: Material) -> dict[str, str]:
    row = material.derived["table"].iloc[0]
    manner = " ".join(filter(None, [_kernel_finding(summary), _turning_finding(summary)]))
    error = f"A usual fix is off by about {estimate(row, 'error_m', 'm')} along each axis."
    error = f"{error} {shared_error_phrase(summary)}".rstrip()
    if summary["outliers"] is None:
        error += " This model does not look for outliers."
    else:
        count = summary["outliers"]
        error += f" The track has {counted(count, 'probable outlier') if count else 'no probable outliers'}."
    return {
        "Track": f"{summary['fixes']:,} fixes, {summary['schedule']}, "
        f"from {day(row.start)} to {day(row.end)}.",
        "Travel": f"The animal covered {estimate(row, 'distance_km', 'km')} in straight steps of "
        f"{length_of_time(row.interval_seconds)}, or {estimate(row, 'distance_km_per_day', 'km')} a day. "
        f"It ended {estimate(row, 'net_displacement_km', 'km')} from where it began.",
        **({"Path length": _length_finding(row)} if material.has_path_length else {}),
        "Rest": _rest_finding(row, material.derived["bouts"]),
        "Daily rhythm": _rhythm_finding(material.derived["rhythm"]),
        **(
            {"Effects": _effects_finding(material.derived["effects"])}
            if "effects" in material.derived
            else {}
        ),
        "Space": f"It spent half of this time within {estimate(row, 'area_50_km2', 'km²')}, and 95 % within "
        f"{estimate(row, 'area_95_km2', 'km²')}. Those are its occurrence areas: where it was, and not "
        "a home range.",
        "Home range": _range_finding(material.derived["home_range"].iloc[0]),
        **({"Movement": manner} if manner else {}),
        "Error": error,
    }


def _span(least: str, most: str) -> str:
    return least if least == most else f"between {least} and {most}"


def herd_finding(materials: list[Material]) -> str:
    table = pd.concat([material.derived["table"] for material in materials])
    daily, rest = table["distance_km_per_day"], 100 * table["rest_share"]
    first, last = day(table["start"].min()), day(table["end"].max())
    return (
        f"The {len(table):,} animals have {table['fixes'].sum():,} fixes, from {first} to {last}. "
        f"They covered {_span(amount(daily.min()), amount(daily.max()))} km a day in straight steps, "
        f"and the model labels {_span(f'{rest.min():.0f}', f'{rest.max():.0f}')} % of their time as rest."
    )


def warnings(summary: dict[str, Any], material: Material, of_reading: list[str]) -> list[str]:
    derived = [notice.text for notices in material.notices.values() for notice in notices]
    return list(dict.fromkeys(of_reading + summary["warnings"] + derived))


def thinning(material: Material, room: Room) -> str:
    """Empty when the plots show everything."""
    animal = material.subject.animal
    counts = {
        "ordinary fixes": int((~animal.outliers).sum()),
        "periods of activity": len(material.derived["activity"]),
        "steps of speed": len(material.derived["speed"]),
    }
    thinned = [
        f"{room.points:,} of {count:,} {what}" for what, count in counts.items() if count > room.points
    ]
    if not thinned and len(material.path.times) >= 2 * len(animal.track.times):
        return ""
    shown = ", ".join([f"the path at {len(material.path.times):,} times", *thinned])
    return (
        f"To keep this file small, the plots show {shown}, chosen evenly. Every probable outlier is shown, "
        "and every number rests on all the fixes."
    )


def plane_phrase(plane: Plane) -> str:
    if plane.crs is None:
        return "the file's own x and y, which have no known coordinate system"
    origin = origin_of(plane)
    if origin is None:
        return plane.crs
    turned = f", turned by {plane.turn}°" if plane.turn else ""
    instead = f", as {plane.crs} distorts this track; tables and exports are in that system"
    centred = f"an azimuthal equidistant plane centred on {origin[1]}, {origin[0]}"
    return centred + turned + instead if plane.fitted_on else centred + turned
