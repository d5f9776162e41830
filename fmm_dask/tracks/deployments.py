"""A table of when each animal wore its tag: Movebank's reference data, or id, start, end."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fmm_dask.errors import InputError, listed, quoted
from fmm_dask.tracks.columns import vocabulary
from fmm_dask.tracks.columns.animals import Animals
from fmm_dask.tracks.columns.labels import as_labels
from fmm_dask.tracks.describe import About
from fmm_dask.tracks.formats.sources import open_table
from fmm_dask.tracks.names import animal_name
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.table import Table
from fmm_dask.tracks.times.bounds import OPEN_ENDS, read_bounds
from fmm_dask.tracks.track import Track

_WHEN = "(date|time|datetime|timestamp|utc|gmt)*"
_BOUNDS = {
    "start": (
        f"deployon{_WHEN}",
        f"{_WHEN}(deploy(ment)?)?(start|begin|from|on|deployed){_WHEN}|deploy{_WHEN}",
    ),
    "end": (f"deployoff{_WHEN}", f"{_WHEN}(deploy(ment)?)?(end|stop|to|until|off){_WHEN}"),
}


@dataclass(frozen=True)
class Deployment:
    row: int
    animal: str
    tag: str | None
    start: np.datetime64
    end: np.datetime64


def _positions(table: Table) -> dict[str, int]:
    found: dict[str, int] = {}
    for role in ("id", "device"):
        if ranks := vocabulary.ranked(table.header, role):
            found[role] = ranks[0][1]
    keys = [vocabulary.key(name) for name in table.header]
    for role, patterns in _BOUNDS.items():
        places = [p for pattern in patterns for p, name in enumerate(keys) if re.fullmatch(pattern, name)]
        if len(places) > 1 and not keys[places[0]].startswith("deployo"):
            names = listed([table.header[place] for place in places])
            raise InputError(f"{table.source} has several columns for the {role}: {names}. Keep one, whole.")
        if places:
            found[role] = places[0]
    if not ({"id", "device"} & set(found) and {"start", "end"} & set(found)):
        raise InputError(
            f"{table.source} is not a table of deployments. Give --deployments Movebank's reference data, or "
            f"the columns id, start and end. The columns are {listed(table.header, 40)}."
        )
    return found


def read_deployments(options: ReadOptions) -> tuple[str, list[Deployment]]:
    """The table's name and its rows. An empty start or end leaves that side open."""
    with open_table(options.deployments, ReadOptions(encoding=options.encoding)) as table:
        positions = _positions(table)
        loaded = table.load(list(positions.values()))
    columns = {role: loaded[position] for role, position in positions.items()}
    who = columns.get("id", columns.get("device"))
    assert who is not None
    who = as_labels(who, [], is_name=True)
    if who.is_empty:
        raise InputError(f"{table.source} names no animal under {quoted(who.name)}. Fill it in.")
    bounds = read_bounds(columns, options, table.is_typed)
    if (backwards := bounds["end"] < bounds["start"]).any():
        raise columns["end"].error(backwards, "is before the start of its deployment. Correct it.")
    names = who.mapped(animal_name, None, object)
    tags = columns["device"].mapped(animal_name, None, object) if "device" in columns else [None] * len(who)
    rows = zip(who.rows, names, tags, bounds["start"], bounds["end"], strict=True)
    # Movebank also lists the tags that were never deployed.
    return table.source, [Deployment(*row) for row in rows if row[1] is not None]


def as_table(deployments: list[Deployment]) -> dict[str, list[str | None]]:
    """As columns of text, which read back the same."""
    bounds = {side: np.array([getattr(one, side) for one in deployments]) for side in _BOUNDS}
    table: dict[str, list[str | None]] = {"id": [one.animal for one in deployments]}
    if any(one.tag for one in deployments):
        table["tag"] = [one.tag for one in deployments]
    for side, times in bounds.items():
        table[side] = [None if time in OPEN_ENDS else f"{time}Z" for time in times]
    return table


def within_deployments(tracks: list[Track], deployments: list[Deployment]) -> list[Track]:
    """Tracks that are named already, less their fixes outside every deployment of a listed animal."""
    found = []
    for track in tracks:
        own = [one for one in deployments if one.animal == track.id]
        inside = [(track.times >= one.start) & (track.times <= one.end) for one in own]
        found.append(track.without(~np.logical_or.reduce(inside)) if own else track)
    return [track for track in found if len(track.times)]


def _rows_of(labels: np.ndarray, keep: np.ndarray) -> dict[str, np.ndarray]:
    rows = np.flatnonzero(keep)
    return {
        str(label): rows[places] for label, places in pd.Series(rows).groupby(labels[rows]).indices.items()
    }


def apply_deployments(
    options: ReadOptions, animals: Animals, times: np.ndarray, keep: np.ndarray, warnings: list[str]
) -> tuple[Animals, np.ndarray]:
    """The animals, named by the table where the file has only tags, and the rows outside deployments."""
    source, deployments = read_deployments(options)
    labels = np.array([*animals.names, None], dtype=object)[animals.codes]
    tags = labels if animals.tags is None else animals.tags.mapped(animal_name, None, object)
    if animals.column is None:
        if len({each.animal for each in deployments}) > 1:
            raise InputError(f"{source} lists several animals, but the fixes name none. Give --id-column.")
        labels[:] = deployments[0].animal
    by_name, by_tag = _rows_of(labels, keep), _rows_of(tags, keep)
    # Animal 2 and tag 2 are unrelated, so a name is matched with a tag only where it is a tag's.
    is_named = ~animals.by_tag() & (animals.codes >= 0)
    none = np.zeros(0, dtype=np.intp)
    owner, is_listed = np.full(len(labels), -1), np.zeros(len(labels), dtype=bool)
    for index, each in sorted(enumerate(deployments), key=lambda item: item[1].start):
        rows = by_name.get(each.animal, none)
        if each.tag in by_tag:
            rows, worn = rows[is_named[rows]], by_tag[each.tag]
            is_listed[rows] = True
            if animals.tags is not None:
                rows = rows[(tags[rows] == each.tag) | pd.isna(tags[rows])]
            is_bare = ~is_named[worn] | (animals.tags is None and each.animal not in by_name)
            rows = np.union1d(rows, worn[is_bare])
        is_listed[rows] = True
        rows = rows[(times[rows] >= each.start) & (times[rows] <= each.end)]
        for other in (
            deployments[earlier]
            for earlier in np.unique(owner[rows[times[rows] > each.start]])
            if earlier >= 0
        ):
            if other.animal != each.animal:
                raise InputError(
                    f"{source}, rows {other.row} and {each.row}: the tag {quoted(each.tag)} is on two "
                    "animals at once. Give the first deployment an end, with its time of day."
                )
        owner[rows] = index
    if not is_listed.any():
        raise InputError(
            f"{source} lists {listed(sorted({each.animal for each in deployments}), 5)}, but the fixes are "
            f"of {listed(animals.names, 5)}. Correct the names, or give --id-column."
        )
    if missing := sorted(set(labels[keep & ~is_listed]) - {None}):
        text = f"{source} has no deployment of {listed(missing, 5)}, whose fixes were all kept."
        warnings.append(About(missing, text))
    names = np.array([each.animal for each in deployments], dtype=object)
    if clash := sorted(set(missing) & set(names[np.unique(owner[owner >= 0])])):
        raise InputError(
            f"{source} has an animal {quoted(clash[0])} but no tag of that name, as the fixes do. Add it."
        )
    labels = np.where(owner >= 0, names[owner], np.where(is_listed | ~keep, None, labels))
    codes, found = pd.factorize(labels, sort=True)
    return replace(animals, names=list(found), codes=codes), is_listed & (owner < 0)
