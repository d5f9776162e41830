"""Effects, the daily rhythm and habitat, as tables and their warnings."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fmm_dask.analyses.effects.regression import Effects
from fmm_dask.analyses.habitat.tallies import STATES, Tally
from fmm_dask.analyses.rhythm import HOURS
from fmm_dask.geo import sun
from fmm_dask.inference.periods import CLOSE_HOURS
from fmm_dask.model.limits import mean_with_limits, with_limits
from fmm_dask.results.columns import limited
from fmm_dask.results.overview import NOTABLE_GAP_SHARE
from fmm_dask.results.summary_text import amount
from fmm_dask.tracks.describe import counted, length_of_time
from fmm_dask.tracks.table import listed
from fmm_dask.tracks.track import Track

_FEW_DAYS, _SPARSE_HOURS = 4, 3.5
_NOTABLE = 0.03
_COUNTS = ("points", "points_off_raster", "points_no_data")


def effects_table(track: Track, steps: int, found: Effects) -> pd.DataFrame:
    with np.errstate(over="ignore"):
        factors = np.exp(with_limits(found.draws))
    return pd.DataFrame(
        {"id": track.id, "covariate": [one.name for one in track.covariates]}
        | limited("effect", factors)
        | {"reference": ["night" if one.is_sun else one.reference or "" for one in track.covariates]}
        | {"steps": steps}
    )


def of_effects(track: Track, found: Effects) -> list[str]:
    names = np.array([one.name for one in track.covariates], object)
    unknown, daily = list(names[np.isnan(found.draws[0])]), list(names[found.follows_the_day])
    return [
        f"The track cannot tell the effect of {listed(unknown)}. That needs 16 steps or more, and a "
        "covariate that varies in more than one part of the track, and not in step with another."
    ] * bool(unknown) + [
        f"The time of day all but decides {listed(daily)}, so the effect may be that of a daily rhythm."
    ] * bool(daily)


def rhythm_table(
    track: Track,
    edges: np.ndarray,
    hours: np.ndarray,
    kept: np.ndarray,
    found: tuple[np.ndarray, np.ndarray] | None = None,
) -> pd.DataFrame:
    metres, rate = found or np.full((2, 3, HOURS), np.nan)
    days, light = np.bincount(hours[kept] % HOURS, minlength=HOURS), np.full(HOURS, np.nan)
    if track.plane.crs is not None and len(hours):
        # The sun is known in the hours without fixes too.
        whole = np.append(np.diff(hours) == 1, True)
        hour = hours[whole] % HOURS
        count = np.bincount(hour, minlength=HOURS)
        np.divide(
            np.bincount(hour, sun.daylight(track, edges)[whole], HOURS), count, out=light, where=count > 0
        )
    return pd.DataFrame(
        {"id": track.id, "hour": np.arange(HOURS)}
        | limited("rate", rate)
        | limited("speed_m_s", metres / 3600)
        | {"daylight": light, "days": days, "clock": "UTC" if track.plane.crs is None else "solar"}
    )


def of_rhythm(fix_seconds: float, hours: np.ndarray) -> list[str]:
    """`hours` are the numbers of those that count."""
    days = np.bincount(hours % HOURS, minlength=HOURS)
    if not days.any():
        return [
            f"The daily rhythm is left empty. It needs whole hours between fixes under {CLOSE_HOURS} h apart."
        ]
    texts = []
    if not days.all():
        texts.append(
            f"The fixes say nothing of {(days == 0).sum()} of the day's hours, which are left empty. "
            "The animal may be most active in those. Each rate is over the mean of the hours that were seen."
        )
    if (fewest := days[days > 0].min()) < _FEW_DAYS:
        texts.append(
            f"The daily rhythm rests on {counted(int(fewest), 'day')} at some hours, too few to say "
            "what is usual."
        )
    elif fix_seconds > 3600 * _SPARSE_HOURS:
        texts.append(
            f"With fixes {length_of_time(fix_seconds)} apart, the rhythm between them rests on the model."
        )
    return texts


class Use(NamedTuple):
    """One animal's habitat."""

    used: Tally
    at_fixes: Tally
    available: Tally | None
    gap_share: float
    doubts: list[str]


def _estimate(tally: Tally, key: float | None, state: int) -> np.ndarray:
    draws = tally.means(key)[:, state]
    return np.full(3, np.nan) if np.isnan(draws).all() else mean_with_limits(draws[~np.isnan(draws)])


def _of_blur(used: Tally, at_fixes: Tally) -> list[str]:
    """The paths know nothing of the habitat, so between sparse fixes they spill out of small patches."""
    for key in used.totals:
        (mean, lower, upper), seen = _estimate(used, key, 0), _estimate(at_fixes, key, 0)[0]
        notable = abs(seen - mean) > _NOTABLE * (1 if key is not None else abs(mean))
        if notable and not lower <= seen <= upper:
            what = "the mean" if key is None else f"the share of class {key:g}"
            return [
                f"At the fixes {what} is {amount(seen)}, and along the paths {amount(mean)}. Paths are drawn "
                "without regard to habitat, which blurs patches that are small beside a step. If the fixes "
                "are evenly spread in time, prefer at_fixes."
            ]
    return []


def _of_gaps(share: float) -> list[str]:
    return [
        f"{100 * share:.0f} % of the time lies in long gaps, where the paths are the model's guess. "
        "--max-gap leaves those out."
    ] * (share > NOTABLE_GAP_SHARE)


def habitat_table(classes: bool, animals: dict[str, Use]) -> pd.DataFrame:
    tallies = [tally for one in animals.values() for tally in (one.used, one.available) if tally is not None]
    keys = sorted({key for tally in tallies for key in tally.totals}, key=lambda key: key or 0)
    rows = []
    for id, (used, at_fixes, available, *_) in animals.items():
        for state, name in enumerate(STATES):
            for key in keys:
                estimate = _estimate(used, key, state)
                offered = np.nan if available is None else available.means(key)[0, 0]
                row = {"id": id, "state": name} | ({"class": key} if classes else {})
                row |= limited("share" if classes else "mean", estimate)
                row |= {"at_fixes": _estimate(at_fixes, key, state)[0], "available": offered}
                row |= limited("ratio", estimate / (offered or np.nan)) if classes else {}
                rows.append(row | dict(zip(_COUNTS, used.points[state], strict=True)))
    table = pd.DataFrame(rows)
    is_whole = classes and len(table) and (table["class"] % 1 == 0).all()
    return table.astype({"class": np.int64}) if is_whole else table


def without_values(what: str, points: int, off: int, no_data: int) -> list[str]:
    counts = {"off the raster": off, "on no data": no_data}
    parts = [
        f"{count:,} ({amount(100 * count / points)} %) are {where}"
        for where, count in counts.items()
        if count
    ]
    return [f"Of {points:,} {what}, {' and '.join(parts)}."] * bool(parts)


def of_habitat(animals: dict[str, Use]) -> list[str]:
    texts = []
    for id, (used, at_fixes, available, gap_share, doubts) in animals.items():
        missed = without_values("drawn positions", *used.points[0])
        missed += (
            [] if available is None else without_values("points in its home range", *available.points[0])
        )
        own = [f"{text} They are left out." for text in missed]
        own += (_of_gaps(gap_share) or _of_blur(used, at_fixes)) + doubts
        own += ["It is not resident, so it has no home range to say what is available."] * (available is None)
        texts += [f"{id!r}: {text}" for text in own]
    return texts
