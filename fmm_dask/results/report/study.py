"""The study at a glance: every animal on one map, and forest plots. They are SVG, so names stay text."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from matplotlib.ticker import LogLocator, MaxNLocator

from fmm_dask.analyses.base.charts import COLOURS, KILOMETRE, spread_evenly
from fmm_dask.analyses.base.words import amount
from fmm_dask.analyses.population.pooling import Pools
from fmm_dask.geo.plane import Plane
from fmm_dask.results.backdrop import Source, simplified
from fmm_dask.results.map_content import broken_at_land, land_of
from fmm_dask.results.report.material import Material
from fmm_dask.results.report.room import Room
from fmm_dask.results.report.underlay import underlay
from fmm_dask.tracks.describe import counted, length_of_time
from fmm_dask.tracks.options import EVERYONE

SIDE, _MARGIN = 600, 25  # of the map, in its own pixels
_MOST_POINTS, _MOST_CORNERS = 1500, 300
_MOST_LABELS = 20  # more would hide the ranges
_LABEL_HEIGHT, _LETTER_WIDTH, _MOST_LETTERS = 15, 7, 24
_AXIS = (170, 450)  # the ends of a forest plot's axis


class Drawn(NamedTuple):
    """One animal, in metres on the study's plane."""

    path: np.ndarray
    ranges: list[Any]
    land: list[Any]


def _on_one_plane(materials: list[Material], room: Room) -> tuple[Plane, list[Drawn]]:
    planes = [material.subject.track.plane for material in materials]
    paths = [KILOMETRE * material.path.mean for material in materials]
    paths = [path[spread_evenly(len(path), min(room.points, _MOST_POINTS))] for path in paths]
    shared = None
    if len(set(planes)) > 1:
        shared = Plane.centred_on(
            np.vstack([plane.degrees(path) for plane, path in zip(planes, paths, strict=True)])
        )

    def drawn(material: Material, plane: Plane, path: np.ndarray) -> Drawn:
        def moved(xy: np.ndarray) -> np.ndarray:
            return xy if shared is None else shared.from_lonlat(plane.degrees(xy))

        shapes = material.range_outlines, land_of(material.subject.animal)
        path = KILOMETRE * broken_at_land(material.subject.animal, path / KILOMETRE)
        known = np.isfinite(path).all(1)
        path[known] = moved(path[known])
        return Drawn(path, *([shapely.transform(shape, moved) for shape in own] for own in shapes))

    return shared or planes[0], list(map(drawn, materials, planes, paths))


def label_places(names: list[str], wanted: np.ndarray) -> np.ndarray:
    """Each label at its (x, y), or as few lines above or below as keeps it clear of those before."""
    widths = _LETTER_WIDTH * np.minimum([len(name) for name in names], _MOST_LETTERS)
    places = wanted.astype(float)
    shifts = _LABEL_HEIGHT * np.array(sorted(range(-len(names), len(names) + 1), key=abs))
    for number, (x, y) in enumerate(wanted):
        beside = abs(places[:number, 0] - x) < (widths[:number] + widths[number]) / 2
        clear = (abs(y + shifts[:, None] - places[:number, 1][beside]) >= _LABEL_HEIGHT).all(1)
        places[number, 1] += shifts[clear.argmax()]
    return places.round(1)


def study_map(materials: list[Material], room: Room, layers: Sequence[Source]) -> dict[str, Any]:
    plane, animals = _on_one_plane(materials, room)
    points = np.vstack([part for one in animals for part in (one.path, shapely.get_coordinates(one.ranges))])
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    metres = max((high - low).max(), 1.0) / (SIDE - 2 * _MARGIN)  # in a pixel
    height = max(round((high - low)[1] / metres) + 4 * _MARGIN, SIDE // 3)

    def pixels(xy: np.ndarray) -> np.ndarray:
        return ((xy - (low + high) / 2) / [metres, -metres] + [SIDE / 2, height / 2]).round(1)

    def line(xy: np.ndarray) -> str:
        parts = (part[np.isfinite(part).all(1)] for part in np.split(xy, np.flatnonzero(np.isnan(xy[:, 0]))))
        return "".join("M" + " ".join(f"{x:g},{y:g}" for x, y in pixels(part)) for part in parts if len(part))

    def outline(shape: Any) -> str:
        rings = shapely.get_rings(shapely.get_parts(simplified(shape, metres / 4, _MOST_CORNERS)))
        return "".join(line(shapely.get_coordinates(ring)) + "Z" for ring in rings)

    view = (low + high)[:, None] / 2 + metres * np.outer([SIDE, height], [-0.5, 0.5])
    first = materials[0].subject
    scale = first.ground.scale if plane == first.track.plane else 1.0
    land = (
        [shapely.union_all(shapely.make_valid(lands))]
        if (lands := [s for a in animals for s in a.land])
        else []
    )
    middles = pixels(np.array([np.nanmedian(one.path, axis=0) for one in animals]))
    labelled = len(animals) <= _MOST_LABELS
    labels = label_places([one.subject.id for one in materials], middles) if labelled else middles
    return {
        "height": height,
        "view": (view / KILOMETRE).tolist(),
        "underlay": underlay(plane, view, scale, layers, land, Room.among(1)),
        "labelled": labelled,
        "animals": [
            {
                "id": material.subject.id,
                "colour": COLOURS[number % len(COLOURS)],
                "path": line(one.path),
                "ranges": list(map(outline, one.ranges)),
                "label": labels[number].tolist(),
            }
            for number, (material, one) in enumerate(zip(materials, animals, strict=True))
        ],
    }


def _phrase(limits: np.ndarray) -> str:
    return "{} ({} to {})".format(*map(amount, limits))


def forest(study: Pools, quantity: str, title: str) -> dict[str, Any] | None:
    """None if no animal has a value."""
    used, pool = study.used(EVERYONE, quantity), study.pools[EVERYONE, quantity]
    used = {name: one for name, one in used.items() if not one.doubtful}
    if not used:
        return None
    shown = np.array([one.estimate for one in used.values()] + ([pool.mean] if pool else []))
    low, high = shown.min() / 1.1, shown.max() * 1.1

    def mark(limits: np.ndarray) -> dict[str, Any]:
        return {"x": place(limits).tolist(), "text": _phrase(limits)}

    def place(values: np.ndarray) -> np.ndarray:
        return np.interp(np.log(values), np.log([low, high]), _AXIS).round(1)

    decades = math.log10(high / low)
    locator = MaxNLocator(4) if decades < 1 else LogLocator(subs=(1, 3) if decades < 3 else (1,), numticks=7)
    ticks = np.array([tick for tick in locator.tick_values(low, high) if low <= tick <= high])
    colours = {name: COLOURS[number % len(COLOURS)] for number, name in enumerate(study.members)}
    note = f"The animals vary with a coefficient of variation of {_phrase(pool.cv)}." if pool else ""
    if absent := len(study.members) - len(used):
        note += f" This leaves out {counted(absent, 'animal')} with no such value."
    if short := len(study.used(EVERYONE, quantity)) - len(used):
        note += f" The mean still counts {counted(short, 'short track')}."
    return {
        "title": title,
        "rows": [{"id": name, "colour": colours[name]} | mark(one.estimate) for name, one in used.items()],
        "mean": pool and mark(pool.mean),
        "ticks": list(zip(place(ticks).tolist(), map(amount, ticks), strict=True)),
        "note": note,
    }


def overview(study: Pools, materials: list[Material], room: Room, layers: Sequence[Source]) -> dict[str, Any]:
    step = length_of_time(study.step_seconds)
    titles = {
        "area_95_km2": "Home range (95 %), km²",
        "distance_km_per_day": f"Usual daily distance, km, in steps of {step}",
    }
    residents = int(pd.concat([material.derived["home_range"] for material in materials])["resident"].sum())
    verb = "is" if residents == 1 else "are"
    return {
        "residents": f"{residents:,} of the {len(materials):,} animals {verb} resident.",
        "map": study_map(materials, room, layers),
        "forests": list(filter(None, (forest(study, *one) for one in titles.items()))),
    }
