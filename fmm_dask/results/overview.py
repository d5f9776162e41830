"""The animal at a glance, from what its run holds ready. No path is drawn, so it takes no time."""

from typing import Any

import numpy as np

from fmm_dask.analyses.rhythm import FEWEST_DAYS, HOURS
from fmm_dask.inference.ground import believed, ground_under
from fmm_dask.inference.periods import gap_shares, solar_hours
from fmm_dask.model.limits import weighted_quantile
from fmm_dask.results import path_length
from fmm_dask.store.stored_run import StoredAnimal

WINDOW_HOURS = 4
NOTABLE_GAP_SHARE = 0.2
_HOUR = np.timedelta64(1, "h")


def _daily(animal: StoredAnimal, rate: np.ndarray, lengths: np.ndarray) -> dict[str, Any] | None:
    """The windows of the day with the most and the least activity, over the hours that `rhythm` counts."""
    edges, hours, seen = solar_hours(animal.track)
    days = np.bincount(hours[seen] % HOURS, minlength=HOURS)
    if days.min() < FEWEST_DAYS:
        return None
    since_start = (edges - animal.track.times[0]) / _HOUR
    running = np.interp(since_start, np.append(0, lengths.cumsum()), np.append(0, (rate * lengths).cumsum()))
    activity = np.bincount(hours[seen] % HOURS, np.diff(running)[seen], HOURS) / days
    windows = np.mean([np.roll(activity, -shift) for shift in range(WINDOW_HOURS)], axis=0)
    return {
        "clock": "UTC" if animal.track.plane.crs is None else "solar time",
        **{
            name: {"from_hour": int(first), "rate": float(windows[first] / windows.mean())}
            for name, first in (("most", windows.argmax()), ("least", windows.argmin()))
        },
    }


def overview(animal: StoredAnimal) -> dict[str, Any]:
    """The line through the fixes is always given, since not every run or track has a path length."""
    track, estimates = animal.track, animal.estimate_arrays
    ground, fixes = ground_under(track, animal.outliers), believed(track, animal.outliers)
    days = float((track.times[-1] - track.times[0]) / _HOUR / 24)
    found: dict[str, Any] = {
        "days": days,
        "gap_share": float(gap_shares(track, track.times[[0, -1]])[0]),
        "fix_to_fix_km": float(ground.steps(fixes).sum()) / 1000,
        "radius_95_km": float(np.quantile(ground.lengths(fixes, np.median(fixes, axis=0)), 0.95)) / 1000,
        "omits_detours": path_length.has_detours(animal),
    } | dict.fromkeys(("path_length_km", "fast_km_h", "daily_activity"))
    if animal.settings.refine:
        hours, rate = (
            (estimates["period_end"] - estimates["period_start"]) / _HOUR,
            estimates["warp_rate"][:, 0],
        )
        found["daily_activity"] = _daily(animal, rate, hours)
        if path_length.is_known(animal):
            km = path_length.stored(animal) / 1000
            # The key is released. It holds the one estimate, which is a mean so that days add up to it.
            found["path_length_km"] = dict(zip(("median", "lower", "upper"), km.tolist(), strict=True))
            found["fast_km_h"] = float(weighted_quantile(rate, hours, 0.95) * km[0] / days / 24)
    return found
