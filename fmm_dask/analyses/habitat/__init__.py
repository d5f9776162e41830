"""Habitat: a raster read along the paths, beside what each home range offers."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fmm_dask.analyses import bouts, home_range
from fmm_dask.analyses.base.columns import ID, Column, Values, by_column, estimated, frame
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.options import REST_SPEED, Option, duration, whole
from fmm_dask.analyses.base.subject import Study, Subject
from fmm_dask.analyses.base.words import amount
from fmm_dask.analyses.habitat import tallies
from fmm_dask.analyses.habitat.tallies import STATES, Tally
from fmm_dask.errors import InputError
from fmm_dask.files import fill
from fmm_dask.inference.periods import NOTABLE_GAP_SHARE
from fmm_dask.inference.settings import one_of
from fmm_dask.model.limits import mean_with_limits
from fmm_dask.model.seeds import Stream

if TYPE_CHECKING:
    from fmm_dask.geo.rasters import Raster

_LATTICE = 100
_NOTABLE = 0.03
_LEFT_OUT = "They are left out."
_COUNTS = (
    Column("points", "The drawn positions behind the row.", kind="count"),
    Column("points_off_raster", "Those that lie off the raster, and are left out.", kind="count"),
    Column("points_no_data", "Those that lie on no data, and are left out.", kind="count"),
)
_COLUMNS = (
    ID,
    Column("raster", "Its file's name, without the ending.", kind="text"),
    Column("state", "`all`, or the model-labelled `rest` or `travel`.", kind="text"),
    Column("class", "The raster's value, if it holds classes."),
    Column("class_name", "Its name, if a file beside the raster names the classes.", kind="text"),
    estimated("share", "The share of that state's time in the class."),
    estimated("mean", "The mean along the path, if the raster holds numbers."),
    Column("at_fixes", "The share or mean at the times of the fixes alone."),
    Column("available", "The share or mean over the 95 % home range, if the animal is resident."),
    estimated("ratio", "The share over what is available."),
    *_COUNTS,
)


class _Layer(NamedTuple):
    name: str
    raster: "Raster"
    classes: bool

    def lookup(self, subject: Subject) -> tallies.Lookup:
        return partial(self.raster.lookup, subject.track.plane)


class _Use(NamedTuple):
    used: Tally
    at_fixes: Tally
    available: Tally | None


def _holds_classes(raster: "Raster", subjects: list[Subject]) -> bool:
    """As `--values` says, or as it looks about the tracks."""
    from fmm_dask.geo.layers import lattice
    from fmm_dask.geo.rasters import MOST_CLASSES, look_like_classes

    seen = []
    for subject in subjects:
        about = lattice(np.array([subject.believed.min(0), subject.believed.max(0)]), _LATTICE)
        seen.append(raster.lookup(subject.track.plane, np.vstack([subject.believed, about]))[0])
    values, asked, name = np.concatenate(seen), subjects[0].option("values"), raster.path.name
    if np.isnan(values).all():
        raise InputError(f"{name} has no values where the animals were. Check its place and system.")
    if asked == "classes" and (count := len(np.unique(values))) > 10 * MOST_CLASSES:
        raise InputError(f"{name} has {count:,} values or more, too many for --values classes.")
    return asked == "classes" if asked else look_like_classes(values)


def _prepare(subjects: list[Subject]) -> dict[str, Any]:
    from fmm_dask.geo.rasters import Raster

    rasters = Raster.by_name(subjects[0].option("raster"), subjects[0].option("band"))
    return {"layers": [_Layer(name, one, _holds_classes(one, subjects)) for name, one in rasters.items()]}


def _weights(subject: Subject) -> np.ndarray:
    """(cell,) each one's time, unless it lies in a wait over --max-gap."""
    widths, fixes = subject.durations, np.unique(subject.track.times)
    if (longest := subject.option("max_gap")) is None:
        return widths
    if not (counted := np.diff(fixes) <= longest).any():
        raise InputError("Every wait between its fixes is over --max-gap. Give a longer one.")
    return widths * counted[subject.clock.scaled(fixes).searchsorted(subject.probes).clip(1) - 1]


def _count(subject: Subject) -> int:
    subject.once(_weights)
    return bouts.draw_count(subject)


def _tallies(subject: Subject, draws: Draws) -> list[Tally]:
    """Each layer's along the paths, and then each one's at the times of the fixes alone."""
    resting, edges, found = bouts.at_rest(subject, draws), bouts.edges_of(subject), []
    states = np.stack([np.ones_like(resting), resting, ~resting], axis=1)
    fixes = np.unique(subject.clock.scaled(subject.track.times[subject.fixes]))
    for times, weights in ((subject.probes, subject.once(_weights)), (fixes, 1.0)):
        cell = (edges.searchsorted(times, side="right") - 1).clip(max=len(edges) - 2)
        for layer in subject.option("layers"):
            values, off = layer.lookup(subject)(draws.at(times))
            found.append(tallies.tally(values, off, states[..., cell] * weights, layer.classes))
    return found


def _joined(subject: Subject, parts: list[list[Tally]]) -> list[Tally]:
    return [tallies.joined(list(own)) for own in zip(*parts, strict=True)]


_USED = Statistic(_tallies, _joined, _count, pilots=(bouts.criterion,))


def _uses(subject: Subject) -> list[_Use]:
    layers, regions, found = subject.option("layers"), home_range.regions(subject), []
    for number, layer in enumerate(layers):
        rng = subject.generator(Stream.HABITAT)
        available = tallies.available(regions, layer.lookup(subject), layer.classes, rng)
        used, at_fixes = subject[_USED][number :: len(layers)]
        found.append(_Use(used, at_fixes, available))
    return found


def _result(subject: Subject) -> list[_Use]:
    return subject.once(_uses)


def _estimate(tally: Tally, key: float | None, state: int) -> np.ndarray:
    draws = tally.means(key)[:, state]
    return np.full(3, np.nan) if np.isnan(draws).all() else mean_with_limits(draws[~np.isnan(draws)])


def _rows(study: Study, layer: _Layer, uses: Sequence[_Use]) -> Values:
    """Every animal has a row for every class that any of them used or was offered."""
    rows = []
    keys = {key for used, _, offered in uses for tally in (used, offered) if tally for key in tally.totals}
    for subject, (used, at_fixes, available) in zip(study.subjects, uses, strict=True):
        for state, name in enumerate(STATES):
            for key in sorted(keys, key=lambda key: key or 0):
                estimate = _estimate(used, key, state)
                offered = np.nan if available is None else available.means(key)[0, 0]
                row = {"id": subject.id, "raster": layer.name, "state": name, "available": offered}
                if layer.classes:
                    row |= {"class": key, "share": estimate, "ratio": estimate / (offered or np.nan)}
                else:
                    row["mean"] = estimate
                row["at_fixes"] = _estimate(at_fixes, key, state)[0]
                rows.append(row | {one.name: n for one, n in zip(_COUNTS, used.points[state], strict=True)})
    values = by_column(rows)
    if layer.classes and rows and (values["class"] % 1 == 0).all():
        values["class"] = values["class"].astype(np.int64)
        if names := layer.raster.class_names():
            values["class_name"] = np.array([names.get(key) for key in values["class"]], object)
    return values


def _table(study: Study, uses: list[list[_Use]]) -> tuple[Any, list[Notice]]:
    import pandas as pd

    layers = study.options["layers"]
    each = zip(layers, zip(*uses, strict=True), strict=True)
    table = pd.concat([frame(_COLUMNS, _rows(study, *one)) for one in each], ignore_index=True)
    names = [name for column in _COLUMNS for name in column.names if name in table]
    return table[names], [notice for layer in layers for notice in of_fill(layer.raster)]


def of_fill(raster: "Raster") -> Iterator[Notice]:
    if len(fills := raster.fills()):
        yield Notice(
            "fill value",
            "{name} holds {value}, far from its other values, and that was taken to mean no data. If it is a "
            "real value, recode it in a GIS.",
            name=raster.path.name,
            value=fill.in_words(fills),
        )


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


def _of_blur(used: Tally, at_fixes: Tally, of: str) -> Iterator[Notice]:
    """The paths know nothing of the habitat, so between sparse fixes they spill out of small patches."""
    for key in used.totals:
        (mean, lower, upper), seen = _estimate(used, key, 0), _estimate(at_fixes, key, 0)[0]
        if abs(seen - mean) > _NOTABLE * (1 if key is not None else abs(mean)) and not lower <= seen <= upper:
            yield Notice(
                "blurred habitat",
                "At the fixes {what} is {seen}, and along the paths {mean}. Paths are drawn without regard "
                "to habitat, which blurs patches that are small beside a step. If the fixes are evenly "
                "spread in time, prefer at_fixes.",
                what=("the mean" if key is None else f"the share of class {key:g}") + of,
                seen=amount(seen),
                mean=amount(mean),
            )
            return


def _notices(subject: Subject) -> Iterator[Notice]:
    layers, uses = subject.option("layers"), subject.once(_uses)
    which = [f" for {layer.name}" if len(layers) > 1 else "" for layer in layers]
    for of, (used, _, available) in zip(which, uses, strict=True):
        yield from without_values(f"drawn positions{of}", used.points[0], _LEFT_OUT)
        if available is not None:
            yield from without_values(f"points in its home range{of}", available.points[0], _LEFT_OUT)
    weights = subject.once(_weights)
    if weights.any() and (share := np.average(subject.in_gaps, weights=weights)) > NOTABLE_GAP_SHARE:
        yield Notice(
            "long gaps",
            "{percent:.0f} % of the time lies in long gaps, where the paths are the model's guess. --max-gap "
            "leaves those out.",
            percent=100 * share,
        )
    else:
        for of, use in zip(which, uses, strict=True):
            yield from _of_blur(use.used, use.at_fixes, of)
    yield from bouts.notices(subject)
    if uses[0].available is None:
        yield Notice("not resident", "It is not resident, so it has no home range to say what is available.")


BAND = Option("band", "N", "The raster's band, counted from 1, if it has several.", whole(1, 65_535), int)
_OPTIONS = (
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
        "What the raster holds. Default: classes, if it has 50 whole values or fewer about the tracks.",
        lambda flag, value: one_of(flag, value, ("classes", "numbers")),
    ),
    REST_SPEED,
    Option(
        "max_gap", "TIME", "Leave out the time in longer gaps between fixes.", duration, annotation="Duration"
    ),
)
register(
    Analysis(
        "habitat",
        "Read a raster along the paths, beside what each home range offers.",
        {Output.TABLE: Answer(_result, (_USED, home_range.POSITIONS), _COLUMNS, _notices, _table)},
        _OPTIONS,
        purpose=Purpose.WHERE,
        example="--raster cover.tif",
        prepare=_prepare,
    )
)
