"""Pairs of animals: how far their ranges overlap, and when they were in contact."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fmm_dask.analyses import home_range
from fmm_dask.analyses.base.columns import ID, LONLAT, Column, Values, estimated, frame, positions, utc
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.options import Option, every
from fmm_dask.analyses.base.subject import Study, Subject
from fmm_dask.analyses.encounters import pairs
from fmm_dask.analyses.encounters.overlap import Use
from fmm_dask.analyses.encounters.pairs import Pairs, Party
from fmm_dask.analyses.encounters.proximity import Contacts, Episode
from fmm_dask.errors import InputError
from fmm_dask.inference.periods import gap_shares
from fmm_dask.inference.settings import metres

_LIKELY = 0.5
_UNSURE = 0.5  # of the expected episodes, in those that are less likely than not
_OTHER = Column("other", "The other animal of the pair.", kind="text")
_WITHIN_M = Column("within_m", "The distance within which they are in contact.", "m")
_PAIR_COLUMNS = (
    ID,
    _OTHER,
    estimated(
        "overlap", "Bhattacharyya's coefficient of their ranges. It is empty unless both are resident."
    ),
    _WITHIN_M,
    Column("tracked_hours", "How long both were tracked.", "h"),
    estimated("contact_hours", "The expected time in contact.", "h"),
    Column("contact_probability", "The probability that they were ever in contact."),
    Column("episodes", "The episodes of contact that are more likely than not.", kind="count"),
)
_EPISODE_COLUMNS = (
    ID,
    _OTHER,
    Column("probability", "The probability that the episode happened."),
    estimated("start", "Its start, in the draws in which it happened.", kind="time"),
    estimated("end", "Its end.", kind="time"),
    estimated("contact_hours", "The time within the distance.", "h"),
    Column("x", "The easting of the first animal, half way through."),
    Column("y", "Its northing."),
    *LONLAT,
    Column("gap_share", "The share of the episode in long gaps, for the animal that has more."),
    _WITHIN_M,
)


def _prepare(subjects: list[Subject]) -> dict[str, Any]:
    """The instant from which every animal's seconds count."""
    if len(subjects) < 2:
        raise InputError("Encounters need two animals or more.")
    if subjects[0].option("within") is None and subjects[0].option("every") is not None:
        raise InputError("--every is the step at which contacts are sought, and needs --within.")
    return {"origin": min(subject.clock.start for subject in subjects)}


def _of_contacts(found: Pairs, distance: float) -> Iterator[Notice]:
    chances = np.array([episode.probability for one in found.contacts.values() for episode in one.episodes])
    if chances[chances <= _LIKELY].sum() > max(_UNSURE * chances.sum(), 1):
        yield Notice(
            "unsure contacts",
            "The paths are too uncertain to tell contacts within {metres:g} m from near misses. A larger "
            "--within is surer.",
            metres=distance,
        )


def _of_range(subject: Subject) -> Iterator[Notice]:
    if (found := subject.once(home_range.home_range)).areas is None:
        text = "It is not resident, so its overlaps are empty. {why}"
        yield Notice("not resident", text, why=home_range.reason(subject, found))


def _pair_rows(study: Study, parties: list[Party]) -> tuple[Values, Iterator[Notice]]:
    found, distance = Pairs.of(study, parties), study.options["within"]
    one, other = np.triu_indices(len(parties), 1)
    numbers = list(zip(one.tolist(), other.tolist(), strict=True))
    ids = np.array([subject.id for subject in study.subjects], dtype=object)
    resident = np.array([isinstance(party.use, Use) for party in parties])
    overlaps = np.array([found.overlaps.get(pair, (0.0, 0.0, 0.0)) for pair in numbers])
    overlaps[~(resident[one] & resident[other])] = np.nan
    values: Values = {"id": ids[one], "other": ids[other], "overlap": overlaps.T}
    if distance is not None:
        contacts = [found.contacts.get(pair, Contacts()) for pair in numbers]
        values |= {
            "within_m": distance,
            "tracked_hours": [pairs.hours_together(study.subjects[a], study.subjects[b]) for a, b in numbers],
            "contact_hours": np.array([own.seconds for own in contacts]).T / 3600,
            "contact_probability": [own.probability for own in contacts],
            "episodes": [sum(episode.probability > _LIKELY for episode in own.episodes) for own in contacts],
        }
    return values, _of_contacts(found, distance)


def _episodes(study: Study, pair: tuple[int, int], episodes: tuple[Episode, ...]) -> Values:
    def stacked(name: str, width: int) -> np.ndarray:
        return np.reshape([getattr(episode, name) for episode in episodes], (-1, width)).T

    def instants(name: str) -> np.ndarray:
        return study.options["origin"] + np.round(1000 * stacked(name, 3)).astype("timedelta64[ms]")

    tracks, start, end = [study.subjects[number].track for number in pair], instants("start"), instants("end")
    edges = np.column_stack([start[0], end[0]]).ravel()
    return positions(tracks[0].plane, stacked("xy", 2).T) | {
        "id": tracks[0].id,
        "other": tracks[1].id,
        "probability": stacked("probability", 1)[0],
        "start": [utc(row).round("s") for row in start],
        "end": [utc(row).round("s") for row in end],
        "contact_hours": stacked("seconds", 3) / 3600,
        "gap_share": np.maximum(*(gap_shares(track, edges)[::2] for track in tracks)),
        "within_m": study.options["within"],
    }


def _episode_rows(study: Study, parties: list[Party]) -> tuple[Any, Iterator[Notice]]:
    import pandas as pd

    found = Pairs.of(study, parties)
    met = {pair: own.episodes for pair, own in found.contacts.items() if own.episodes} or {(0, 1): ()}
    tables = [frame(_EPISODE_COLUMNS, _episodes(study, *one)) for one in met.items()]
    return pd.concat(tables, ignore_index=True), _of_contacts(found, study.options["within"])


def _refuse_without_distance(subject: Subject) -> int:
    if subject.option("within") is None:
        raise InputError("Episodes of contact need a distance. Give --within, in metres.")
    return pairs.envelope_count(subject)


_WITHIN = Option(
    "within",
    "METRES",
    "Two animals that are this many metres apart are in contact.",
    metres,
    float,
    leading=True,
)
_EVERY = every("Step at which the paths are compared. Default: an eighth of a pair's shorter fix interval.")
_NEEDED_ENVELOPE = replace(pairs.ENVELOPE, count=_refuse_without_distance)
_EPISODES = Answer(
    pairs.without_range,
    (pairs.ENVELOPE, _NEEDED_ENVELOPE),
    _EPISODE_COLUMNS,
    across=_episode_rows,
    takes_empty=True,
)
_PAIRS = Answer(
    pairs.with_range,
    (pairs.ENVELOPE, home_range.POSITIONS),
    _PAIR_COLUMNS,
    _of_range,
    _pair_rows,
    takes_empty=True,
)
_ENCOUNTERS = register(
    Analysis(
        "encounters",
        "Give each pair's overlap of ranges, and with --within its time in contact.\n\n"
        "A .geojson or .gpkg gets the episodes of contact, which `contacts` lists.",
        {Output.TABLE: _PAIRS, Output.POINTS: _EPISODES},
        (_WITHIN, _EVERY),
        purpose=Purpose.PAPER,
        example="--within 100",
        prepare=_prepare,
        rounds=(1, 2),
    )
)
register(
    replace(
        _ENCOUNTERS,
        name="contacts",
        help="List the episodes in which two animals were --within a distance.",
        outputs={Output.POINTS: _EPISODES},
        options=(replace(_WITHIN, required=True), _EVERY),
        example="--within 100 --out contacts.gpkg",
    )
)
