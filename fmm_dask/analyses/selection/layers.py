"""The rasters of a request: their options, what each holds about the tracks, and what each lacks."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.options import Option, whole
from fmm_dask.analyses.base.subject import Study, Subject
from fmm_dask.analyses.base.words import amount
from fmm_dask.analyses.selection.estimate import Lookup
from fmm_dask.errors import InputError
from fmm_dask.files import fill
from fmm_dask.inference.settings import one_of

if TYPE_CHECKING:
    from fmm_dask.geo.rasters import Raster

LEFT_OUT = "They are left out."
_LATTICE = 100


class Layer(NamedTuple):
    name: str
    raster: "Raster"
    classes: tuple[float, ...]  # those about the tracks; none if it holds numbers
    reference: float | None  # the class that the others are set against
    spread: float  # the sd of its numbers about a track, or 1 for classes

    @property
    def is_binary(self) -> bool:
        return bool(self.classes) and set(self.classes) <= {0, 1}

    def lookup(self, subject: Subject) -> Lookup:
        return partial(self.raster.lookup, subject.track.plane)


def _about(raster: "Raster", subjects: list[Subject]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """For each animal that it reaches, its values at the fixes, and over their box too."""
    from fmm_dask.geo.layers import lattice

    at_fixes, about, reached = [], [], False
    for subject in subjects:
        fixes = subject.believed
        box = lattice(np.array([fixes.min(0), fixes.max(0)]), _LATTICE)
        values, off = raster.lookup(subject.track.plane, np.vstack([fixes, box]))
        reached |= not off.all()
        if (known := ~np.isnan(values)).any():
            at_fixes.append(values[: len(fixes)][known[: len(fixes)]])
            about.append(values[known])
    if not about:
        why = "It has only no data there." if reached else "It lies nowhere near them."
        raise InputError(
            f"{raster.path.name} has no values where the animals were. {why} Check its place and system."
        )
    return at_fixes, about


def _layer(name: str, raster: "Raster", holds: str | None, subjects: list[Subject]) -> Layer:
    """It holds what `--values` says, or what it seems to about the tracks."""
    from fmm_dask.geo.rasters import MOST_CLASSES, look_like_classes

    at_fixes, about = _about(raster, subjects)
    seen = np.unique(np.concatenate(about))
    if not (holds == "classes" if holds else look_like_classes(seen)):
        return Layer(name, raster, (), None, float(np.sqrt(np.mean([own.var() for own in about]))) or 1.0)
    if len(seen) > 10 * MOST_CLASSES:
        raise InputError(
            f"{raster.path.name} has {len(seen):,} values or more, too many for --values classes."
        )
    animals = Counter(value for own in at_fixes for value in np.unique(own))
    fixes = Counter(np.concatenate(at_fixes))
    commonest = float(max(seen, key=lambda value: (animals[value], fixes[value])))
    layer = Layer(name, raster, tuple(seen.tolist()), commonest, 1.0)
    return layer._replace(reference=0.0) if layer.is_binary else layer


def prepare(subjects: list[Subject]) -> dict[str, Any]:
    from fmm_dask.geo.rasters import Raster

    rasters = Raster.by_name(subjects[0].option("raster"), subjects[0].option("band"))
    kinds = subjects[0].option("values") or (None,)
    if len(kinds) not in (1, len(rasters)):
        raise InputError(f"--values has {len(kinds)} words. Give one, or one for each --raster.")
    each = zip(rasters.items(), kinds * (len(rasters) // len(kinds)), strict=True)
    return {"layers": [_layer(name, raster, kind, subjects) for (name, raster), kind in each]}


def of_fill(raster: "Raster") -> Iterator[Notice]:
    if len(fills := raster.fills()):
        yield Notice(
            "fill value",
            "{name} holds {value}, far from its other values, and that was taken to mean no data. If it is a "
            "real value, recode it in a GIS.",
            name=raster.path.name,
            value=fill.in_words(fills),
        )


def of_fills(study: Study) -> list[Notice]:
    return [notice for layer in study.options["layers"] for notice in of_fill(layer.raster)]


def missing(values: np.ndarray, off: np.ndarray) -> np.ndarray:
    """(3, ...) all the points, those off the raster, and those on no data."""
    return np.array([np.ones_like(off), off, np.isnan(values) & ~off])


def without_values(what: str, counts: np.ndarray, outcome: str) -> Iterator[Notice]:
    """From the `counts` of all points, of those off the raster, and of those on no data."""
    points, *missed = counts
    parts = [
        f"{count:,} ({amount(100 * count / points)} %) are {where}"
        for where, count in zip(("off the raster", "on no data"), missed, strict=True)
        if count
    ]
    if parts:
        text = "Of {points:,} {what}, {parts}. {outcome}"
        yield Notice("no value", text, points=points, what=what, parts=" and ".join(parts), outcome=outcome)


def _kinds(flag: str, value: Any) -> tuple[str, ...]:
    words = value if isinstance(value, list | tuple) else str(value).split(",")
    return tuple(one_of(flag, word, ("classes", "numbers")) for word in words)


BAND = Option("band", "N", "The raster's band, counted from 1, if it has several.", whole(1, 65_535), int)
OPTIONS = (
    Option(
        "raster",
        "FILE",
        "A GeoTIFF or an ASCII grid in any coordinate system, which every worker can see. Repeatable.",
        lambda flag, value: value,
        required=True,
        leading=True,
        repeated=True,
        annotation="FilePath",
    ),
    BAND,
    Option(
        "values",
        "classes|numbers",
        "What the rasters hold, or with commas what each does. Default: classes, if it has 50 whole values "
        "or fewer about the tracks.",
        _kinds,
        annotation="str | Sequence[str]",
    ),
)
