"""The columns of a track that act on the rate, as numbers at each fix."""

from dataclasses import replace

import numpy as np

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


def _terms(column: Column, decimal: str, warnings: list[str]) -> list[Covariate]:
    """Itself if it holds numbers, and else an indicator for each category but the alphabet's first."""
    present, values = column.present(), numbers(column, decimal)
    if not present.any():
        raise InputError(f"The covariate {quoted(column.name)} is empty at every fix. Leave it out.")
    words = present & np.isnan(values)
    if not words.any():
        if (fills := fill.are_fill(values, fill.ordinary_range(values))).any():
            warnings.append(
                f"The covariate {quoted(column.name)} holds {fill.in_words(values[fills])}, far from its "
                "other values, and that was taken to mean no value. If it is real, give it in another unit."
            )
            values[fills] = np.nan
        return [Covariate(column.name, values)]
    if 2 * words.sum() < present.sum():
        raise column.error(
            words, "is not a number, as most of this covariate is. Correct it, or empty the cell."
        )
    column = as_labels(column, warnings)
    (seen, codes), present = column.distinct(), column.present()
    if not present.all() and (doubt := about_na(column.where(~present))):
        warnings.append(f"Under {quoted(column.name)},{doubt}")
    if len(seen) > _MOST_CATEGORIES:
        raise InputError(
            f"The covariate {quoted(column.name)} has {len(seen):,} categories ({listed(seen, 3)}), and the "
            f"most is {_MOST_CATEGORIES}. Join some, or give numbers."
        )
    refuse_two_spellings(column)
    reference, *others = sorted(seen)
    return [
        Covariate(f"{column.name}={name}", np.where(present, codes == seen.index(name), np.nan), reference)
        for name in others or [reference]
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


def add_covariates(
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
            terms = _terms(column.where(keep), decimal, warnings)
            own = {track.id: [term.at(rows) for term in terms] for track, rows in built}
            warnings += _cautions(column.name, own)
            if name == SUN:
                warnings.append(f"The covariate {SUN} is the file's own column of that name.")
        for id in found:
            found[id] += own[id]
    return [replace(track, covariates=tuple(found[track.id])) for track, _ in built]
