"""The columns of a track that act on the rate, as numbers at each fix."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fmm_dask.errors import InputError, listed, quoted
from fmm_dask.files import fill
from fmm_dask.tracks.columns.labels import about_na, as_labels, refuse_two_spellings
from fmm_dask.tracks.columns.numbers import numbers
from fmm_dask.tracks.columns.roles import Columns
from fmm_dask.tracks.describe import About
from fmm_dask.tracks.options import SUN
from fmm_dask.tracks.table import Column
from fmm_dask.tracks.track import Covariate, Track

_MOST_CATEGORIES = 12


def _read(column: Column, decimal: str, warnings: list[str]) -> Covariate:
    """Its numbers, or else its categories as objects."""
    present, values = column.present(), numbers(column, decimal)
    words = present & np.isnan(values)
    if not words.any():
        if present.any() and (fills := fill.are_fill(values, fill.ordinary_range(values))).any():
            warnings.append(
                f"The covariate {quoted(column.name)} holds {fill.in_words(values[fills])}, far from its "
                "other values, and that was taken to mean no value. If it is real, give it in another unit."
            )
            values[fills] = np.nan
        return Covariate(column.name, values)
    if 2 * words.sum() < present.sum():
        raise column.error(
            words, "is not a number, as most of this covariate is. Correct it, or empty the cell."
        )
    column = as_labels(column, warnings)
    present = column.present()
    if not present.all() and (doubt := about_na(column.where(~present))):
        warnings.append(f"Under {quoted(column.name)},{doubt}")
    if len(column.distinct()[0]) <= _MOST_CATEGORIES:
        refuse_two_spellings(column)
    return Covariate(column.name, column.mapped(str, None, object))


def _is_empty(covariate: Covariate) -> bool:
    return covariate.values.dtype != object and bool(np.isnan(covariate.values).all())


def joined(parts: Sequence[Covariate]) -> Covariate:
    """The values of one column, as `with_covariates` gives them, from several tracks."""
    if all(one.values.dtype != object for one in parts):
        return replace(parts[0], values=np.concatenate([one.values for one in parts]))
    if any(one.values.dtype != object and not _is_empty(one) for one in parts):
        raise InputError(
            f"The covariate {quoted(parts[0].name)} holds numbers in one file and words in another."
        )
    values = [np.full(len(one.values), None) if _is_empty(one) else one.values for one in parts]
    return replace(parts[0], values=np.concatenate(values))


def _terms(column: Covariate) -> list[Covariate]:
    """Itself if it holds numbers, and else an indicator for each category but the alphabet's first."""
    if column.values.dtype != object:
        if _is_empty(column):
            raise InputError(f"The covariate {quoted(column.name)} is empty at every fix. Leave it out.")
        return [column]
    codes, seen = pd.factorize(column.values, sort=True)
    if len(seen) > _MOST_CATEGORIES:
        raise InputError(
            f"The covariate {quoted(column.name)} has {len(seen):,} categories ({listed(list(seen), 3)}), "
            f"and the most is {_MOST_CATEGORIES}. Join some, or give numbers."
        )
    return [
        Covariate(f"{column.name}={seen[code]}", np.where(codes >= 0, codes == code, np.nan), seen[0])
        for code in range(1, len(seen)) or [0]
    ]


def _varies(values: np.ndarray) -> bool:
    return len(np.unique(values[~np.isnan(values)])) > 1


def _cautions(name: str, own: dict[str, list[Covariate]]) -> list[str]:
    """`own` has each animal's terms of one column."""
    constant = [id for id, terms in own.items() if not any(_varies(term.values) for term in terms)]
    if len(constant) == len(own):
        advice = " To compare animals, use `population --groups`." if len(own) > 1 else ""
        raise InputError(
            f"The covariate {quoted(name)} is constant within {'each' if advice else 'the'} track, so it can "
            f"have no effect there. Leave it out.{advice}"
        )
    missing = {id: int(np.isnan(terms[0].values).sum()) for id, terms in own.items() if id not in constant}
    texts: list[str] = []
    if constant:
        text = f"is constant or empty for {listed(constant, 5)}, which get no effect"
        texts.append(About(constant, f"The covariate {quoted(name)} {text}."))
    if count := sum(missing.values()):
        gappy = [id for id in missing if missing[id]]
        texts.append(
            About(
                gappy,
                f"The covariate {quoted(name)} is missing at {count:,} of the fixes of "
                f"{listed(gappy, 5)}. There the fit takes it from the fixes on "
                "either side, and its effect rests on the other fixes.",
            )
        )
    return texts


def with_covariates(
    columns: Columns,
    decimal: str,
    keep: np.ndarray,
    built: list[tuple[Track, np.ndarray]],
    warnings: list[str],
) -> list[Track]:
    """`built` has each track, and its fixes' places among the rows in `keep`."""
    found: dict[str, list[Covariate]] = {track.id: [] for track, _ in built}
    for name, column in columns.covariates.items():
        if column is None:
            if built[0][0].plane.crs is None:
                raise InputError(f"The covariate {SUN} needs the track's place on Earth. Give --crs.")
            own = {id: [Covariate(SUN, np.empty(0))] for id in found}
        else:
            values = _read(column.where(keep), decimal, warnings)
            own = {track.id: [values.at(rows)] for track, rows in built}
            if name == SUN:
                warnings.append(f"The covariate {SUN} is the file's own column of that name.")
        for id in found:
            found[id] += own[id]
    return [replace(track, covariates=tuple(found[track.id])) for track, _ in built]


def encoded(tracks: list[Track], warnings: list[str]) -> list[Track]:
    """With the terms that the model takes, whose categories are those of the whole study."""
    found: dict[str, list[Covariate]] = {track.id: [] for track in tracks}
    ends = np.cumsum([len(track.times) for track in tracks])
    for column in zip(*(track.covariates for track in tracks), strict=True):
        own = {id: [column[0]] for id in found}
        if not column[0].is_sun:
            terms = _terms(joined(column))
            rows = np.split(np.arange(ends[-1]), ends[:-1])
            own = {id: [term.at(part) for term in terms] for id, part in zip(found, rows, strict=True)}
            warnings += _cautions(column[0].name, own)
        for id in found:
            found[id] += own[id]
    return [replace(track, covariates=tuple(found[track.id])) for track in tracks]


def decoded(track: Track, like: Sequence[Covariate]) -> Track:
    """The inverse of `encoded`, to the columns of which `like` has one each."""
    columns = []
    for name in (one.name for one in like):
        terms = [one for one in track.covariates if one.reference and one.name.startswith(f"{name}=")]
        if plain := [one for one in track.covariates if one.name == name and not one.reference]:
            columns += plain
        elif terms:
            labels = np.full(len(track.times), terms[0].reference, object)
            labels[np.isnan(terms[0].values)] = None
            for term in terms:
                labels[term.values == 1] = term.name.removeprefix(f"{name}=")
            columns.append(Covariate(name, labels))
        else:
            raise InputError(f"The run has no covariate {quoted(name)}. Spell the column's name as before.")
    return replace(track, covariates=tuple(columns))
