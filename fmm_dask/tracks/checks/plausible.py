"""Signs in the finished tracks that a file was misread."""

import numpy as np

from fmm_dask.errors import listed
from fmm_dask.tracks.describe import About
from fmm_dask.tracks.fixes import FASTEST_ANIMAL
from fmm_dask.tracks.track import Track


def _leaps(track: Track) -> bool:
    """Whether many of a track's steps are beyond any animal, whatever their error."""
    seconds = np.diff(track.times) / np.timedelta64(1, "s")
    slack = 10 * np.sqrt(track.error_covariance[:, [0, 2]].max(axis=1))
    metres = np.hypot(*np.diff(track.xy, axis=0).T) - slack[1:] - slack[:-1]
    return len(seconds) >= 9 and (metres > FASTEST_ANIMAL * seconds).mean() >= 0.25


def implausible(tracks: list[Track], expected: list[str]) -> list[str]:
    """Warnings. `expected` names the animals that should have a track."""
    cautions: list[str] = []
    crowded = [t.id for t in tracks if len(t.times) >= 10 and len(np.unique(t.times)) < 0.7 * len(t.times)]
    if crowded:
        cautions.append(
            About(
                crowded,
                f"Many fixes of {listed(crowded, 5)} share their time with another. If the rows are of "
                "several animals, give --id-column; if the time of day stands apart, give --time-column "
                "DATE,TIME.",
            )
        )
    if leaping := [track.id for track in tracks if track.id not in crowded and _leaps(track)]:
        cautions.append(
            About(
                leaping,
                f"Many steps of {listed(leaping, 5)} are faster than any animal. If the rows are of several "
                "animals, give --id-column; if the times are those of upload, give --time-column.",
            )
        )
    if lost := sorted(set(expected) - {track.id for track in tracks}):
        cautions.append(f"No fixes are left for {listed(lost, 5)}.")
    return cautions
