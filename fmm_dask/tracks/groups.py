"""A table that puts animals in groups."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fmm_dask.errors import InputError, listed, quoted
from fmm_dask.tracks.columns.labels import as_labels, refuse_two_spellings
from fmm_dask.tracks.formats.sources import open_table
from fmm_dask.tracks.names import animal_name
from fmm_dask.tracks.options import EVERYONE, ReadOptions


def read_groups(source: Any) -> dict[str, str]:
    """Each animal's group, in the table's order. An animal whose group is empty has none."""
    if isinstance(source, Mapping):
        source = pd.DataFrame({"id": list(map(str, source)), "group": list(source.values())})
    # Named, so that the header is told from rows that are all words too.
    with open_table(source, ReadOptions(id_column="id", class_column="group")) as table:
        names = [name.strip().lower() for name in table.header]
        if names.count("id") != 1 or names.count("group") != 1:
            raise InputError(
                f"--groups needs the columns id and group. {table.source} has {listed(table.header)}."
            )
        places = [names.index("id"), names.index("group")]
        loaded = table.load(places)
    ids = as_labels(loaded[places[0]], [], is_name=True, is_required=True)
    labels = as_labels(loaded[places[1]], [])
    if not ids.present().all():
        raise ids.error(~ids.present(), "names no animal. Fill it in, or remove the row.")
    if (reserved := labels.is_exactly(EVERYONE)).any():
        raise labels.error(reserved, "is the name of the whole population. Give the group another.")
    if labels.is_empty:
        raise InputError(f"{table.source} gives no animal a group. Fill in the column group.")
    refuse_two_spellings(labels)
    groups: dict[str, str] = {}
    for name, label in zip(
        *(column.mapped(animal_name, "", object) for column in (ids, labels)), strict=True
    ):
        if label and groups.setdefault(name, label) != label:
            raise InputError(
                f"{table.source} puts {quoted(name)} in both {quoted(groups[name])} and {quoted(label)}. "
                "Keep one."
            )
    return groups
