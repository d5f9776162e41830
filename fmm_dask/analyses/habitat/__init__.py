"""Habitat: the time that each animal spent in it, beside what its home range offers."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fmm_dask.analyses import bouts, home_range
from fmm_dask.analyses.base import charts
from fmm_dask.analyses.base.charts import Chart
from fmm_dask.analyses.base.columns import ID, Column, Values, by_column, estimated, frame
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.draws import Draws, Statistic
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.options import REST_SPEED, Option, duration
from fmm_dask.analyses.base.states import notices as of_the_states
from fmm_dask.analyses.base.states import terms
from fmm_dask.analyses.base.subject import Study, Subject
from fmm_dask.analyses.habitat import offer, tallies, use
from fmm_dask.analyses.habitat.tallies import STATES, Tally
from fmm_dask.analyses.habitat.use import Amount, Use
from fmm_dask.analyses.selection import layers, sample
from fmm_dask.analyses.selection.layers import LEFT_OUT, Layer, without_values
from fmm_dask.errors import InputError
from fmm_dask.inference.periods import NOTABLE_GAP_SHARE
from fmm_dask.model.limits import with_limits
from fmm_dask.model.seeds import Stream

if TYPE_CHECKING:
    import pandas as pd

# A path that leaves under this share of the error's variance, as a dense Argos track's does, says more of a
# share than the fixes themselves do.
_SHARP_PATH = 0.5
_LIMITS = np.array([0.025, 0.975])
_QUANTILES = (np.arange(200) + 0.5) / 200
_UNKNOWN = np.full(3, np.nan)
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
    estimated("mean", "The mean over that time, if the raster holds numbers."),
    Column("at_fixes", "The share or mean at the times of the fixes, each of which counts the same."),
    estimated("available", "The share or mean over the 95 % home range, if the animal is resident."),
    estimated("ratio", "The share over what is available."),
    *_COUNTS,
)


class _Found(NamedTuple):
    """Of one animal and raster."""

    uses: list[Use]  # by state
    points: np.ndarray  # (state, 3) as in a `Tally`
    at_fixes: Tally | None = None
    available: Tally | None = None
    replicates: Tally | None = None  # of what is available, with one in the place of each state


def _weights(subject: Subject) -> np.ndarray:
    """(cell,) each one's time, unless it lies in a wait over --max-gap."""
    widths, fixes = subject.durations, np.unique(subject.track.times)
    if (longest := subject.option("max_gap")) is None:
        return widths
    if not (counted := np.diff(fixes) <= longest).any():
        raise InputError("Every wait between its fixes is over --max-gap. Give a longer one.")
    return widths * counted[subject.clock.scaled(fixes).searchsorted(subject.probes).clip(1) - 1]


def _in_gaps(subject: Subject) -> float:
    """The share of the time that no fix stands for."""
    return max(1 - sample.sample_of(subject).weights.sum() / subject.once(_weights).sum(), 0.0)


def _count(subject: Subject) -> int:
    subject.once(_weights)
    return sample.draw_count(subject)


def _states_at(subject: Subject, draws: Draws, times: np.ndarray) -> np.ndarray:
    """(draw, state, time) in the order of `STATES`."""
    cells = bouts.edges_of(subject)[1:-1].searchsorted(times, side="right")
    resting = bouts.at_rest(subject, draws)[:, cells]
    return np.stack([np.ones_like(resting), resting, ~resting], axis=1)


def _states(subject: Subject, draws: Draws) -> np.ndarray:
    """(draw, state, fix) how far each fix of the sample counts."""
    states = _states_at(subject, draws, sample.sample_of(subject).moments.mean(1))
    return states * sample.in_state(subject, draws)[:, None]


def _at_fixes(subject: Subject, draws: Draws) -> list[Tally]:
    times = np.unique(subject.clock.scaled(subject.track.times[subject.fixes]))
    weights = _states_at(subject, draws, times) * 1.0
    found = []
    for layer in subject.option("layers"):
        values, off = layer.lookup(subject)(draws.at(times))
        found.append(tallies.tally(values, off, weights, bool(layer.classes)))
    return found


def _joined(subject: Subject, parts: list[list[Tally]]) -> list[Tally]:
    return [tallies.joined(list(own)) for own in zip(*parts, strict=True)]


_STATES = Statistic(_states, count=_count, pilots=(terms,))
_AT_FIXES = Statistic(_at_fixes, _joined, _count, pilots=(terms,))


def _offers(
    subject: Subject, positions: np.ndarray, weights: np.ndarray
) -> list[tuple[Tally | None, Tally | None]]:
    """For each layer, what is available and its replicates."""
    lookups = [(layer.lookup(subject), bool(layer.classes)) for layer in subject.option("layers")]
    if (regions := home_range.regions(subject)) is None:
        return [(None, None)] * len(lookups)
    crossings, rng = subject.once(home_range.home_range).crossings[0], subject.generator(Stream.HABITAT, 1)
    replicates = offer.replicates(
        regions, positions, weights, lookups, sample.cosines(subject) + 1, crossings, rng
    )
    available = [tallies.available(regions, *lookup, subject.generator(Stream.HABITAT)) for lookup in lookups]
    return list(zip(available, replicates, strict=True))


def _found(subject: Subject) -> list[_Found]:
    own, states = subject.option("layers"), subject[_STATES]
    if states is None or not states.any():
        return [_Found([Use({}, 0.0)] * len(STATES), np.zeros((len(STATES), 3), int))] * len(own)
    weights, xy = sample.sample_of(subject).weights, sample.positions(subject, _SHARP_PATH)
    times = weights[:, None] * states.transpose(1, 2, 0)
    in_gaps = _in_gaps(subject)
    around, found = use.neighbourhoods(xy, subject.generator(Stream.HABITAT, 2)), []
    barred = np.zeros(xy.shape[:2], bool)
    if subject.barrier is not None:
        barred = subject.barrier.covers(around.reshape(-1, 2)).reshape(barred.shape)
    offers = _offers(subject, xy[:, 0], times[0].mean(1))
    for layer, at_fixes, offered in zip(own, subject[_AT_FIXES], offers, strict=True):
        values, off = layer.lookup(subject)(xy)
        nearby = np.where(barred, np.nan, layer.lookup(subject)(around)[0])
        uses = use.uses(values, nearby, times, bool(layer.classes), in_gaps, sample.cosines(subject))
        points = ((times[:, None] > 0) & layers.missing(values, off)).sum((2, 3))
        found.append(_Found(uses, points, at_fixes, *offered))
    return found


def _result(subject: Subject) -> list[_Found]:
    return subject.once(_found)


def _mean(tally: Tally | None, key: float | None, state: int) -> float:
    draws = np.full(1, np.nan) if tally is None else tally.means(key)[:, state]
    return np.nan if np.isnan(draws).all() else float(np.nanmean(draws))


def _amounts(found: _Found, key: float | None, used: Amount) -> Values:
    """What was used, what was available, and for a class their ratio."""
    is_share, offered = key is not None, _mean(found.available, key, 0)
    lower, upper = used.quantiles(_LIMITS, is_share)
    estimate = np.array([used.mean, min(lower, used.mean), max(upper, used.mean)])
    available = ratio = _UNKNOWN
    if found.replicates is not None and not np.isnan(offered):
        draws = offer.draws(offered, found.replicates.means(key)[0], is_share)
        available = with_limits(draws, np.array(offered))
        if is_share and offered:
            ratios = used.quantiles(_QUANTILES, is_share)[:, None] / draws[draws > 0]
            ratio = with_limits(ratios.ravel(), np.array(used.mean / offered))
    own = {"class": key, "share": estimate, "ratio": ratio} if is_share else {"mean": estimate}
    return own | {"available": available}


def _rows(study: Study, layer: Layer, animals: Sequence[_Found]) -> Values:
    """Every animal has a row for every class that any of them used or was offered."""
    rows: list[Values] = []
    keys: set[float | None] = set() if layer.classes else {None}
    for found in animals:
        keys.update(key for key, amount in found.uses[0].amounts.items() if amount.mean > 0)
        keys.update(key for tally in (found.at_fixes, found.available) if tally for key in tally.totals)
    for subject, found in zip(study.subjects, animals, strict=True):
        for state, name in enumerate(STATES):
            counts = {one.name: n for one, n in zip(_COUNTS, found.points[state], strict=True)}
            for key in sorted(keys or layer.classes, key=lambda key: key or 0):
                row: Values = {"id": subject.id, "raster": layer.name, "state": name}
                row["at_fixes"] = _mean(found.at_fixes, key, state)
                rows.append(row | _amounts(found, key, found.uses[state].of(key)) | counts)
    values = by_column(rows)
    if layer.classes and rows and (values["class"] % 1 == 0).all():
        values["class"] = values["class"].astype(np.int64)
        if names := layer.raster.class_names():
            values["class_name"] = np.array([names.get(key) for key in values["class"]], object)
    return values


def _table(study: Study, animals: list[list[_Found]]) -> tuple[Any, list[Notice]]:
    import pandas as pd

    own = study.options["layers"]
    each = zip(own, zip(*animals, strict=True), strict=True)
    table = pd.concat([frame(_COLUMNS, _rows(study, *one)) for one in each], ignore_index=True)
    names = [name for column in _COLUMNS for name in column.names if name in table]
    return table[names], layers.of_fills(study)


def _notices(subject: Subject) -> Iterator[Notice]:
    own, results = subject.option("layers"), _result(subject)
    if results[0].at_fixes is None:
        yield Notice("no fixes to read", "It has no usable fix in this time, so its habitat is unknown.")
        return
    for layer, found in zip(own, results, strict=True):
        of = f" for {layer.name}" if len(own) > 1 else ""
        yield from without_values(f"drawn positions{of}", found.points[0], LEFT_OUT)
        if found.available is not None:
            yield from without_values(f"points in its home range{of}", found.available.points[0], LEFT_OUT)
    if (share := _in_gaps(subject)) > NOTABLE_GAP_SHARE:
        yield Notice(
            "long gaps",
            "{percent:.0f} % of the time lies in long gaps, where its habitat is taken to be as at other "
            "times. --max-gap leaves those out.",
            percent=100 * share,
        )
    yield from of_the_states(subject)
    if results[0].available is None:
        yield Notice("not resident", "It is not resident, so it has no home range to say what is available.")


def _chart(subject: Subject, table: "pd.DataFrame") -> list[Chart]:
    found = []
    for _, rows in table[table.state == STATES[0]].groupby("raster", sort=False):
        is_share = "share" in rows and rows.share.notna().any()
        used = charts.estimate_of(rows, "share" if is_share else "mean")
        places = np.arange(1, len(rows) + 1)
        marks = [
            *charts.with_whiskers(places - 0.1, used, "Used"),
            *charts.with_whiskers(
                places + 0.1, charts.estimate_of(rows, "available"), "Available", charts.GREY
            ),
        ]
        labels = ("Class, in rising order", "Share") if is_share else ("", "Mean of the raster")
        found.append(Chart("habitat", *labels, marks))
    return found


_MAX_GAP = Option(
    "max_gap", "TIME", "Leave out the time in longer gaps between fixes.", duration, annotation="Duration"
)
_NEEDS = (sample.DRAWN, _STATES, _AT_FIXES, home_range.POSITIONS)
register(
    Analysis(
        "habitat",
        "Give the time spent in each habitat, beside what each home range offers.",
        {Output.TABLE: Answer(_result, _NEEDS, _COLUMNS, _notices, _table)},
        (*layers.OPTIONS, REST_SPEED, _MAX_GAP),
        sample.SAMPLES,
        Purpose.WHERE,
        "--raster cover.tif",
        _chart,
        prepare=layers.prepare,
    )
)
