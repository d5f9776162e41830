"""Pairs of animals as tables: a row for each pair, and a row for each episode of contact."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fmm_dask.analyses.encounters.overlap import Use
from fmm_dask.analyses.encounters.proximity import Contacts, Envelope, Episode, shared_span
from fmm_dask.inference.periods import gap_shares
from fmm_dask.results.columns import limited, position_columns, utc
from fmm_dask.tracks.track import Track

_LIKELY = 0.5
_UNSURE = 0.5  # of the expected episodes, in those that are less likely than not

Pair = tuple[int, int]


class Pairs(NamedTuple):
    """Animals go by their numbers. A pair that is not listed never came near."""

    tracks: list[Track]
    origin: np.datetime64  # from which seconds count
    distance: float | None
    uses: dict[int, Use | str]  # a text says why the animal has no range
    envelopes: dict[int, Envelope | None]
    overlaps: dict[Pair, np.ndarray]
    contacts: dict[Pair, Contacts]


def _hours_together(found: Pairs, pair: Pair) -> float:
    one, other = (found.envelopes[number] for number in pair)
    first, last = (0.0, 0.0) if one is None or other is None else shared_span(one, other)
    return max(last - first, 0.0) / 3600


def pairs_table(found: Pairs) -> pd.DataFrame:
    pairs = list(itertools.combinations(range(len(found.tracks)), 2))
    ids, resident = (
        np.array([track.id for track in found.tracks], dtype=object),
        np.array([isinstance(use, Use) for use in found.uses.values()]),
    )
    overlaps = np.array([found.overlaps.get(pair, (0.0, 0.0, 0.0)) for pair in pairs])
    overlaps[~resident[pairs].all(1)] = np.nan
    columns = dict(zip(("id", "other"), ids[pairs].T, strict=True)) | limited("overlap", overlaps.T)
    if found.distance is not None:
        contacts = [found.contacts.get(pair, Contacts()) for pair in pairs]
        columns |= {
            "within_m": found.distance,
            "tracked_hours": [_hours_together(found, pair) for pair in pairs],
        }
        columns |= limited("contact_hours", np.array([one.seconds for one in contacts]).T / 3600)
        columns["contact_probability"] = [one.probability for one in contacts]
        columns["episodes"] = [
            sum(episode.probability > _LIKELY for episode in one.episodes) for one in contacts
        ]
    return pd.DataFrame(columns)


def _episodes(found: Pairs, pair: Pair, episodes: tuple[Episode, ...]) -> pd.DataFrame:
    def stacked(name: str, width: int) -> np.ndarray:
        return np.reshape([getattr(episode, name) for episode in episodes], (-1, width)).T

    def instants(seconds: np.ndarray) -> np.ndarray:
        return found.origin + np.round(1000 * seconds).astype("timedelta64[ms]")

    tracks, start, end = (
        [found.tracks[number] for number in pair],
        instants(stacked("start", 3)),
        instants(stacked("end", 3)),
    )
    edges = np.column_stack([start[0], end[0]]).ravel()
    columns: dict[str, Any] = {
        "id": tracks[0].id,
        "other": tracks[1].id,
        "probability": stacked("probability", 1)[0],
    }
    for name, times in (("start", start), ("end", end)):
        columns |= limited(name, (utc(row).round("s") for row in times))
    columns |= limited("contact_hours", stacked("seconds", 3) / 3600)
    columns |= position_columns(tracks[0], stacked("xy", 2).T)
    columns["gap_share"] = np.maximum(*(gap_shares(track, edges)[::2] for track in tracks))
    return pd.DataFrame(columns | {"within_m": found.distance})


def episodes_table(found: Pairs) -> pd.DataFrame:
    tables = [_episodes(found, pair, one.episodes) for pair, one in found.contacts.items() if one.episodes]
    return pd.concat(tables or [_episodes(found, (0, 1), ())], ignore_index=True)


def warnings(found: Pairs) -> list[str]:
    texts = [
        f"{found.tracks[number].id!r}: It is not resident, so its overlaps are empty. {why}"
        for number, why in found.uses.items()
        if isinstance(why, str)
    ]
    chances = np.array([episode.probability for one in found.contacts.values() for episode in one.episodes])
    if chances[chances <= _LIKELY].sum() > max(_UNSURE * chances.sum(), 1):
        texts.append(
            f"The paths are too uncertain to tell contacts within {found.distance:g} m from near misses. "
            "Each animal is fitted alone, so a pair that travels together gets too little time in contact. "
            "A larger --within is surer."
        )
    return texts
