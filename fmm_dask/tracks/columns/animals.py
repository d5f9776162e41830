"""Which animal each row belongs to."""

import difflib
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fmm_dask.errors import InputError, listed, quoted
from fmm_dask.files import limits
from fmm_dask.tracks.checks.impostors import unmasked, without_own_dates
from fmm_dask.tracks.checks.mixtures import Evidence, Split, best_split
from fmm_dask.tracks.columns import vocabulary
from fmm_dask.tracks.columns.roles import Columns
from fmm_dask.tracks.fixes import Fixes
from fmm_dask.tracks.names import animal_name, plainly
from fmm_dask.tracks.table import Column

ONLY_ANIMAL = "animal"
_NO_NAME = r"\d:\d\d|^(true|false|gps|fastgps|argos|ptt|gls)$"


@dataclass(frozen=True)
class Animals:
    names: list[str]  # sorted
    codes: np.ndarray  # each row's place in `names`, or -1
    column: Column | None
    tags: Column | None = None  # the same as `column` where the file names only tags

    def by_tag(self) -> np.ndarray:
        """The rows on which a tag stands for its animal."""
        if self.column is None:
            return np.zeros(len(self.codes), dtype=bool)
        return ~self.column.present() | (self.column is self.tags)

    def chosen(self, ids: tuple[str, ...], source: str) -> np.ndarray:
        """The rows of the animals that --id asks for."""
        wanted = [animal_name(name.strip()) for name in ids]
        for name in wanted:
            if name not in self.names:
                raise InputError(f"{source} has no animal {quoted(name)}. {self._advice(name)}")
        return np.isin(self.codes, [self.names.index(name) for name in wanted])

    def _advice(self, name: str) -> str:
        if all(part in self.names for part in re.split(r"[,; ]+", name)):
            return "Repeat --id for each animal."
        folded = {known.casefold(): known for known in self.names}
        close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.8)
        guess = f"The nearest is {quoted(folded[close[0]])}. " if close else ""
        return f"{guess}Give --id one of {listed(self.names)}."


def _numbers_the_rows(column: Column) -> bool:
    filled = len(column) - column.cells.null_count
    return filled >= 10 and len(column.cells.drop_null().unique()) == filled


def _choose(columns: Columns, role: str, warnings: list[str] | None) -> Column | None:
    """The best column of a role. Without `warnings`, the choice is only a fallback and passes in silence."""
    for tier in columns.tiers(role):
        # A name that heads many columns is that of a list on each row, such as of the satellites in view.
        tier = [c for c in tier if columns.table.header.count(c.name) < 3 and c.name not in columns.impostors]
        if not tier:
            continue
        usable = [column for column in tier if not _numbers_the_rows(column)]
        if warnings is None:
            if usable:
                return usable[0]
            continue
        if not usable:
            warnings.append(
                f"{quoted(tier[0].name)} differs on every row, so it was not taken to name animals. "
                "Give --id-column if it does."
            )
            continue
        for rival in usable[1:]:
            if not np.array_equal(rival.distinct()[1], usable[0].distinct()[1]):
                raise columns.rivals((usable[0].name, rival.name), "animal's name", "--id-column")
        return usable[0]
    return None


def _labels(column: Column, device: Column | None, warnings: list[str]) -> np.ndarray:
    labels, unnamed = column.mapped(animal_name, None, object), ~column.present()
    # Movebank leaves the name blank just when the tag was on no animal.
    is_movebank = re.fullmatch("individual(localidentifier|id)", vocabulary.key(column.name))
    if device is None or is_movebank or not unnamed.any():
        return labels
    # A tag that is named on other rows was off the animal here; one that never is stands for its animal.
    tags, taken = device.distinct()[1], {animal_name(name) for name in column.distinct()[0]}
    stands_in = unnamed & ~np.isin(tags, tags[~unnamed])

    def apart(text: str) -> str:
        name = animal_name(text)
        while name in taken:
            name = f"tag {name}"
        return name

    labels[stands_in] = device.mapped(apart, None, object)[stands_in]
    if clashes := sorted(taken & {animal_name(tag) for tag in device.where(stands_in).distinct()[0]}):
        warnings.append(
            f"The tag {quoted(clashes[0])} has no animal's name and is itself named like an animal, so its "
            f"track is called {quoted(apart(clashes[0]))}."
        )
    return labels


def _named_by(
    columns: Columns, column: Column | None, device: Column | None, is_data: np.ndarray, warnings: list[str]
) -> Animals:
    if column is None:
        return Animals([ONLY_ANIMAL], np.zeros(len(columns.rows), dtype=np.intp), None)
    labels = _labels(column, device, warnings)
    labels[~is_data] = None
    codes, names = pd.factorize(labels, sort=True)
    if len(names) > limits.MAX_ANIMALS:
        raise InputError(
            f"{column.source}: the column {quoted(column.name)} names {len(names):,} animals, over the limit "
            f"of {limits.MAX_ANIMALS:,}. Choose another with --id-column, or split the file."
        )
    if columns.table.assumed_code_page and (odd := [name for name in names if not name.isascii()]):
        warnings.append(
            f"The file is not UTF-8 and was read as Western European (cp1252). If names such as "
            f"{quoted(odd[0])} look wrong, give --encoding."
        )
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(plainly(name), []).append(name)
    if alike := [same for same in spellings.values() if len(same) > 1]:
        warnings.append(
            f"{listed(alike[0])} were read as different animals. If they are one, spell the name alike."
        )
    return Animals(list(names), codes, column, device)


def identify(columns: Columns, is_data: np.ndarray, warnings: list[str]) -> Animals:
    """The animals, going by the names of the columns."""
    if columns.options.id_column is not None:
        animals = _named_by(columns, columns.best("id"), None, is_data, warnings)
        return replace(animals, tags=_choose(columns, "device", None))
    if (column := _choose(columns, "id", warnings)) is not None:
        return _named_by(columns, column, _choose(columns, "device", None), is_data, warnings)
    device = _choose(columns, "device", warnings)
    return _named_by(columns, device, device, is_data, warnings)


_GROUNDS = {
    Evidence.NAMED: "its name suggests it",
    Evidence.FOLLOW: "its groups follow one another, far apart in time or place",
    Evidence.ALTERNATE: "as one track the fixes leap to and fro between its groups",
    Evidence.COINCIDE: "its groups have different positions at the same times",
    Evidence.IMPOSSIBLE: "as one track the fixes leap between its groups faster than any animal",
}


def _is_taken(split: Split, animals: Animals, warnings: list[str]) -> bool:
    """Whether to name the animals by a column that parts them. A strong case not taken is an error."""
    evidence, name, present = split.evidence, split.column.name, animals.column
    says = vocabulary.names_one(name)
    # "id" or "name" with a single value may be the study's.
    is_vague = present is None or not (
        vocabulary.names_one(present.name) or "individual" in present.name.lower()
    )
    is_open = present is None or (is_vague and len(animals.names) == 1 and evidence > Evidence.FOLLOW)
    if says == "animal" and present is animals.tags:
        return True
    if is_open and (says or (evidence > Evidence.ALTERNATE and split.is_plainly_a_name)):
        return True
    # A named animal may wear two tags, at once or in turn.
    if not is_open and (evidence <= Evidence.FOLLOW or (evidence == Evidence.COINCIDE and not is_vague)):
        return False
    otherwise = "none" if present is None else quoted(present.name)
    whose = "" if present is None else f" within {listed([animals.names[code] for code in split.animals], 3)}"
    message = (
        f"{quoted(name)} may name different animals{whose}: {_GROUNDS[evidence]}. Give --id-column "
        f"{quoted(name)} if it does, or --id-column {otherwise} if not."
    )
    is_widespread = evidence == Evidence.IMPOSSIBLE and 2 * len(split.animals) >= len(animals.names)
    if is_widespread or (is_open and evidence > Evidence.FOLLOW):
        raise InputError(f"{split.column.source}: {message}")
    warnings.append(message)
    return False


def _without_impostors(
    columns: Columns,
    animals: Animals,
    fixes: Fixes,
    times: np.ndarray,
    is_data: np.ndarray,
    warnings: list[str],
) -> Animals:
    while (column := animals.column) is not None:
        named = fixes.where(animals.codes >= 0).regrouped(animals.codes)
        own = named.steps()
        if reason := unmasked(column, named, own, is_vague=vocabulary.names_one(column.name) != "animal"):
            columns.impostors.add(column.name)
            warnings[:] = [
                f"{quoted(column.name)} {reason}, so it was not taken to name animals. Give --id-column if "
                "it does."
            ]
            animals = identify(columns, is_data, warnings)
            continue
        if (names := without_own_dates(column, named, own, times)) is not None:
            warnings[:] = [
                f"The names under {quoted(column.name)} hold the dates of their fixes, and were read without "
                f"them. To keep the days apart, give --id-column {quoted(column.name)}."
            ]
            return _named_by(columns, replace(column, cells=names), animals.tags, is_data, warnings)
        break
    return animals


def reconsider(
    columns: Columns,
    animals: Animals,
    fixes: Fixes,
    times: np.ndarray,
    is_data: np.ndarray,
    warnings: list[str],
) -> Animals:
    """The animals, once the fixes have had their say. `warnings` are those that the first choice gave."""
    if columns.options.id_column is not None:
        return animals
    animals = _without_impostors(columns, animals, fixes, times, is_data, warnings)
    fixes = fixes.where(animals.codes >= 0).regrouped(animals.codes)
    present, union = animals.column, fixes.steps()
    candidates = [column for column in columns.unknown() if not vocabulary.is_a_reading(column.name)]
    candidates += [c for role in ("id", "device", "sensor") for c in columns.every(role) if c is not present]
    candidates = [column for column in candidates if not column.sample.matches(_NO_NAME).mean() > 0.5]
    candidates = [column for column in candidates if column.name not in columns.impostors]
    split = best_split(candidates, fixes, union)
    if split is None or not _is_taken(split, animals, warnings):
        return animals
    warnings[:] = [
        f"{quoted(split.column.name)} was taken to name the animals, because {_GROUNDS[split.evidence]}. "
        "Give --id-column if it does not."
    ]
    tags = split.column if vocabulary.names_one(split.column.name) == "device" else animals.tags
    return _named_by(columns, split.column, tags, is_data, warnings)
