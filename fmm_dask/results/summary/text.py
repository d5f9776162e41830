"""A summary's first words: the animal, and whether to trust the fit. A study has a line for each animal."""

import html
from collections import defaultdict
from typing import Any

from fmm_dask.analyses import path_length
from fmm_dask.analyses.base.words import amount
from fmm_dask.analyses.rhythm import WINDOW_HOURS
from fmm_dask.errors import listed
from fmm_dask.inference.periods import NOTABLE_GAP_SHARE
from fmm_dask.results.cautions import UNCONVERGED
from fmm_dask.results.summary.phrases import (
    animal_details,
    closing_lines,
    model_phrase,
    paragraph,
    shared_error_phrase,
)
from fmm_dask.tracks.describe import aligned, counted, length_in_words, printable

_MOST_ROWS = 20  # in a notebook
_NO_DETOURS, _FIX_TO_FIX = "no-detour km/d", "fix-to-fix km/d"
_DISTANCES = {
    path_length.HEADING: path_length.MEANING,
    _NO_DETOURS: "the path length in km a day, without the detours round the barrier that `table` adds",
    _FIX_TO_FIX: "the line through the fixes in km a day, errors included, where there is no path length",
}


def _limits(estimate: dict[str, float], unit: str, factor: float = 1) -> str:
    median, lower, upper = (amount(factor * estimate[part]) for part in ("median", "lower", "upper"))
    return f"{median} {unit} ({lower} to {upper})"


def _hours(window: dict[str, Any]) -> str:
    return f"{window['from_hour']:02}-{(window['from_hour'] + WINDOW_HOURS - 1) % 24 + 1:02} h"


def _is_unconverged(animal: dict[str, Any]) -> bool:
    return UNCONVERGED in animal["warning_kinds"]


def _travel(found: dict[str, Any]) -> tuple[str, str]:
    if (length := found["path_length_km"]) is None:
        km = found["fix_to_fix_km"]
        far = f"{amount(km)} km from fix to fix, errors included. `table` gives a distance with limits."
        return far, f"{amount(km / found['days'])} km a day from fix to fix."
    path = "path without detours" if found["omits_detours"] else "path"
    far = f"{_limits(length, f'km of {path}')}, following every turn. Turns between fixes rest on the model."
    if found["omits_detours"]:
        far += " The path length in `table` adds the detours round the barrier."
    return (
        far,
        f"{_limits(length, 'km a day', 1 / found['days'])} of {path}, and over "
        f"{amount(found['fast_km_h'])} km/h for a twentieth of the time.",
    )


def _when(daily: dict[str, Any] | None) -> str:
    if daily is None:
        return "Not known. That needs the default model, and fixes round the clock on several days."
    most, least = daily["most"], daily["least"]
    return (
        f"Most at {_hours(most)} {daily['clock']} (its activity over those hours is {most['rate']:.1f} times "
        f"the mean), and least at {_hours(least)} ({least['rate']:.1f}). `rhythm` gives each single hour, "
        "with limits."
    )


def _is_gappy(animal: dict[str, Any]) -> bool:
    return animal["overview"]["gap_share"] > NOTABLE_GAP_SHARE


def _trust(animal: dict[str, Any]) -> str:
    share = 100 * animal["overview"]["gap_share"]
    gaps = f" {share:.0f} % of the time lies in long gaps, where the path is a guess."
    gaps = gaps if _is_gappy(animal) else ""
    if _is_unconverged(animal):
        return f"Not in full: read the warning.{gaps}"
    checked = "The chains agree." if animal["diagnostics"] else "This model has no chains to check."
    return f"{checked}{gaps} Read the warnings." if animal["warnings"] else checked + gaps


def _minute(time: str) -> str:
    return time[:16].replace("T", " ")


def _still(animal: dict[str, Any]) -> str:
    return f"The tag has lain still since {_minute(animal['still_since'])} UTC: a death, or a dropped collar?"


def _last_fix(animal: dict[str, Any]) -> str:
    fix = animal["last_fix"]
    place = (
        f"lon {fix['lon']:.5f}, lat {fix['lat']:.5f}"
        if "lon" in fix
        else f"x {fix['x']:.0f}, y {fix['y']:.0f}"
    )
    text = f"{_minute(fix['timestamp'])} UTC, at {place}."
    return f"{text} {_still(animal)}" if animal["still_since"] else text


def _animal_lines(animal: dict[str, Any]) -> list[str]:
    found, outliers = animal["overview"], animal["outliers"]
    far, fast = _travel(found)
    error = f"A usual fix is off by {_limits(animal['parameters']['error_metres'], 'm')} along each axis. "
    error += "" if outliers is None else f"{counted(outliers, 'probable outlier')}. "
    topics = {
        "How far": far,
        "How fast": fast,
        "When active": _when(found["daily_activity"]),
        "Range": f"95 % of its fixes are within {length_in_words(1000 * found['radius_95_km'])} of "
        "their centre. `home-range` judges whether it is resident, and gives the area.",
        "Fixes": error + shared_error_phrase(animal),
        "Last fix": _last_fix(animal),
        "Trust": _trust(animal),
    }
    heading = (
        f"{printable(animal['id'])}: {animal['fixes']:,} fixes, {animal['schedule']}, "
        f"{animal['start'][:10]} to {animal['end'][:10]}"
    )
    return [heading, *(paragraph(f"  {topic:<13}", text) for topic, text in topics.items())]


def _km_a_day(found: dict[str, Any]) -> dict[str, float]:
    """The animal's figure under its own heading, so that no column holds two kinds of distance."""
    if (length := found["path_length_km"]) is None:
        return {_FIX_TO_FIX: found["fix_to_fix_km"] / found["days"]}
    return {_NO_DETOURS if found["omits_detours"] else path_length.HEADING: length["median"] / found["days"]}


def _distance_headings(animals: list[dict[str, Any]]) -> list[str]:
    used = {heading for animal in animals for heading in _km_a_day(animal["overview"])}
    return [heading for heading in _DISTANCES if heading in used]


def study_rows(animals: list[dict[str, Any]]) -> list[list[str]]:
    distances = _distance_headings(animals)
    rows = [
        [
            "id",
            "fixes",
            "days",
            *distances,
            "last fix",
            "most active",
            "radius km",
            "error m",
            "outliers",
            "trust",
        ]
    ]
    for animal in animals:
        found, outliers = animal["overview"], animal["outliers"]
        km, daily = _km_a_day(found), found["daily_activity"]
        trust = "warning" if animal["warnings"] else "long gaps" if _is_gappy(animal) else "ok"
        trust = "lies still" if animal["still_since"] else trust
        rows.append(
            [
                animal["id"],
                f"{animal['fixes']:,}",
                amount(found["days"]),
                *(amount(km[heading]) if heading in km else "-" for heading in distances),
                animal["last_fix"]["timestamp"][:10],
                _hours(daily["most"]) if daily else "-",
                amount(found["radius_95_km"]),
                amount(animal["parameters"]["error_metres"]["median"]),
                "-" if outliers is None else f"{outliers:,}",
                "not converged" if _is_unconverged(animal) else trust,
            ]
        )
    return rows


def _legend(animals: list[dict[str, Any]]) -> str:
    distances = " ".join(f"{heading} is {_DISTANCES[heading]}." for heading in _distance_headings(animals))
    clock = "solar time" if animals[0]["crs"] else "UTC"
    return f"{distances} Hours are {clock}. The radius holds 95 % of the fixes."


def _study_warnings(animals: list[dict[str, Any]]) -> list[str]:
    alike = defaultdict(list)
    for animal in animals:
        if animal["still_since"]:
            alike[_still(animal)].append(animal["id"])
        for text, kind in zip(animal["warnings"], animal["warning_kinds"], strict=True):
            if kind == UNCONVERGED:
                text = "The chains have not converged. The summary of one animal says what not to rely on."
            alike[text].append(animal["id"])
    return [f"{listed(ids)}: {text}" for text, ids in alike.items()]


def format_summary(summary: dict[str, Any], details: bool = False) -> str:
    animals = summary["animals"]
    lines = [paragraph("", f"{summary['source']}, fitted with {model_phrase(summary)}")]
    if details or len(animals) == 1:
        for animal in animals:
            lines += ["", *_animal_lines(animal)]
            lines += animal_details(animal) if details else []
            lines += [paragraph("  Warning: ", warning) for warning in animal["warnings"]]
        advice = "Brackets hold 95 % limits."
        advice += "" if details else " --details adds the model's own figures."
    else:
        rows = study_rows(animals)
        numbers = [index for index, name in enumerate(rows[0]) if name not in ("id", "most active", "trust")]
        lines += ["", *aligned(rows, right=tuple(numbers))]
        lines += [paragraph("Warning: ", warning) for warning in _study_warnings(animals)]
        advice = f"{_legend(animals)} For limits, choose an animal with --id, or use `table`."
    return "\n".join([*lines, "", *closing_lines(summary, details), paragraph("", advice)])


def as_html(summary: dict[str, Any]) -> str:
    """For a notebook. The class keeps MathJax from reading a name with dollar signs as mathematics."""

    def tagged(tag: str, text: str) -> str:
        return f"<{tag}>{html.escape(printable(text))}</{tag}>"

    animals, more = summary["animals"][:_MOST_ROWS], len(summary["animals"]) - _MOST_ROWS
    header, *rows = study_rows(animals)
    cells = [[tagged("th", cell) for cell in header], *([tagged("td", cell) for cell in row] for row in rows)]
    title = f"{counted(len(summary['animals']), 'animal')} of {summary['source']}"
    notes = [f"{more:,} more are not shown. {_legend(animals)}" if more > 0 else _legend(animals)]
    notes += [f"Warning: {text}" for text in _study_warnings(animals) + summary["warnings"]]
    table = tagged("caption", title) + "".join(f"<tr>{''.join(row)}</tr>" for row in cells)
    paragraphs = "".join(tagged("p", note) for note in notes)
    return f'<div class="tex2jax_ignore mathjax_ignore"><table>{table}</table>{paragraphs}</div>'
