"""Habitat: a raster read along the paths, beside what each home range offers."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fmm_dask.analyses import bouts, home_range
from fmm_dask.analyses.base.columns import ID, Column, Values, by_column, estimated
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
from fmm_dask.inference.periods import NOTABLE_GAP_SHARE, gap_shares
from fmm_dask.inference.settings import one_of
from fmm_dask.model.limits import mean_with_limits
from fmm_dask.model.seeds import Stream

if TYPE_CHECKING:
    from fmm_dask.geo.rasters import Raster

_LATTICE = 100
_NOTABLE = 0.03
_COUNTS = (
    Column("points", "The drawn positions behind the row.", kind="count"),
    Column("points_off_raster", "Those that lie off the raster, and are left out.", kind="count"),
    Column("points_no_data", "Those that lie on no data, and are left out.", kind="count"),
)
_COLUMNS = (
    ID,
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


def _prepare(subjects: list[Subject]) -> dict[str, Any]:
    """The raster, and whether it holds classes: as `--values` says, or as it looks about the tracks."""
    from fmm_dask.geo.layers import lattice
    from fmm_dask.geo.rasters import MOST_CLASSES, Raster, look_like_classes

    raster, seen = Raster.checked(subjects[0].option("raster"), subjects[0].option("band")), []
    for subject in subjects:
        about = lattice(np.array([subject.believed.min(0), subject.believed.max(0)]), _LATTICE)
        seen.append(raster.lookup(subject.track.plane, np.vstack([subject.believed, about]))[0])
    values, asked, name = np.concatenate(seen), subjects[0].option("values"), raster.path.name
    if np.isnan(values).all():
        raise InputError(f"{name} has no values where the animals were. Check its place and system.")
    if asked == "classes" and (count := len(np.unique(values))) > 10 * MOST_CLASSES:
        raise InputError(f"{name} has {count:,} values or more, too many for --values classes.")
    return {"raster": raster, "classes": asked == "classes" if asked else look_like_classes(values)}


def _lookup(subject: Subject) -> tallies.Lookup:
    return partial(subject.option("raster").lookup, subject.track.plane)


def _weights(subject: Subject) -> np.ndarray:
    """(cell,) each one's time, unless it lies in a wait over --max-gap."""
    widths, fixes = np.diff(subject.cells), np.unique(subject.track.times)
    if (longest := subject.option("max_gap")) is None:
        return widths
    if not (counted := np.diff(fixes) <= longest).any():
        raise InputError("Every wait between its fixes is over --max-gap. Give a longer one.")
    return widths * counted[subject.clock.scaled(fixes).searchsorted(subject.probes).clip(1) - 1]


def _count(subject: Subject) -> int:
    subject.once(_weights)
    return bouts.draw_count(subject)


def _tallies(subject: Subject, draws: Draws) -> list[Tally]:
    """Along the paths, and at the times of the fixes alone."""
    resting, edges, found = bouts.at_rest(subject, draws), bouts.edges_of(subject), []
    states = np.stack([np.ones_like(resting), resting, ~resting], axis=1)
    fixes = np.unique(subject.clock.scaled(subject.track.times))
    for times, weights in ((subject.probes, subject.once(_weights)), (fixes, 1.0)):
        cell = (edges.searchsorted(times, side="right") - 1).clip(max=len(edges) - 2)
        values, off = _lookup(subject)(draws.at(times))
        found.append(tallies.tally(values, off, states[..., cell] * weights, subject.option("classes")))
    return found


def _joined(subject: Subject, parts: list[list[Tally]]) -> list[Tally]:
    return [tallies.joined(list(own)) for own in zip(*parts, strict=True)]


_USED = Statistic(_tallies, _joined, _count, pilots=(bouts.criterion,))


def _available(subject: Subject) -> Tally | None:
    rng = subject.generator(Stream.HABITAT)
    return tallies.available(home_range.regions(subject), _lookup(subject), subject.option("classes"), rng)


def _use(subject: Subject) -> tuple[Tally, Tally, Tally | None]:
    used, at_fixes = subject[_USED]
    return used, at_fixes, subject.once(_available)


def _estimate(tally: Tally, key: float | None, state: int) -> np.ndarray:
    draws = tally.means(key)[:, state]
    return np.full(3, np.nan) if np.isnan(draws).all() else mean_with_limits(draws[~np.isnan(draws)])


def _table(study: Study, uses: list[tuple[Tally, Tally, Tally | None]]) -> tuple[Values, list[Notice]]:
    """Every animal has a row for every class that any of them used or was offered."""
    classes, raster, rows = study.options["classes"], study.options["raster"], []
    keys = {key for used, _, offered in uses for tally in (used, offered) if tally for key in tally.totals}
    for subject, (used, at_fixes, available) in zip(study.subjects, uses, strict=True):
        for state, name in enumerate(STATES):
            for key in sorted(keys, key=lambda key: key or 0):
                estimate = _estimate(used, key, state)
                offered = np.nan if available is None else available.means(key)[0, 0]
                row = {"id": subject.id, "state": name, "available": offered}
                if classes:
                    row |= {"class": key, "share": estimate, "ratio": estimate / (offered or np.nan)}
                else:
                    row["mean"] = estimate
                row["at_fixes"] = _estimate(at_fixes, key, state)[0]
                rows.append(row | {one.name: n for one, n in zip(_COUNTS, used.points[state], strict=True)})
    values = by_column(rows)
    if classes and rows and (values["class"] % 1 == 0).all():
        values["class"] = values["class"].astype(np.int64)
        if names := raster.class_names():
            values["class_name"] = np.array([names.get(key) for key in values["class"]], object)
    return values, list(of_fill(raster))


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


def _of_blur(used: Tally, at_fixes: Tally) -> Iterator[Notice]:
    """The paths know nothing of the habitat, so between sparse fixes they spill out of small patches."""
    for key in used.totals:
        (mean, lower, upper), seen = _estimate(used, key, 0), _estimate(at_fixes, key, 0)[0]
        if abs(seen - mean) > _NOTABLE * (1 if key is not None else abs(mean)) and not lower <= seen <= upper:
            yield Notice(
                "blurred habitat",
                "At the fixes {what} is {seen}, and along the paths {mean}. Paths are drawn without regard "
                "to habitat, which blurs patches that are small beside a step. If the fixes are evenly "
                "spread in time, prefer at_fixes.",
                what="the mean" if key is None else f"the share of class {key:g}",
                seen=amount(seen),
                mean=amount(mean),
            )
            return


def _notices(subject: Subject) -> Iterator[Notice]:
    used, at_fixes, available = _use(subject)
    yield from without_values("drawn positions", used.points[0], "They are left out.")
    if available is not None:
        yield from without_values("points in its home range", available.points[0], "They are left out.")
    in_gaps = gap_shares(subject.track, subject.clock.utc(subject.cells))
    if (share := np.average(in_gaps, weights=subject.once(_weights))) > NOTABLE_GAP_SHARE:
        yield Notice(
            "long gaps",
            "{percent:.0f} % of the time lies in long gaps, where the paths are the model's guess. --max-gap "
            "leaves those out.",
            percent=100 * share,
        )
    else:
        yield from _of_blur(used, at_fixes)
    yield from bouts.notices(subject)
    if available is None:
        yield Notice("not resident", "It is not resident, so it has no home range to say what is available.")


BAND = Option("band", "N", "The raster's band, counted from 1, if it has several.", whole(1, 65_535), int)
_OPTIONS = (
    Option(
        "raster",
        "FILE",
        "A GeoTIFF or an ASCII grid in any coordinate system, which every worker can see.",
        lambda flag, value: value,
        required=True,
        leading=True,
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
        {Output.TABLE: Answer(_use, (_USED, home_range.POSITIONS), _COLUMNS, _notices, _table)},
        _OPTIONS,
        purpose=Purpose.WHERE,
        example="--raster cover.tif",
        prepare=_prepare,
    )
)
