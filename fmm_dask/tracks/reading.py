"""What reading a study gives."""

from dataclasses import dataclass, field
from typing import Any

from fmm_dask.tracks.checks import off_animal
from fmm_dask.tracks.describe import About, describe_track
from fmm_dask.tracks.merging import Change
from fmm_dask.tracks.track import Track


@dataclass(frozen=True)
class Reading:
    """The tracks of a study, and an account of how they were read."""

    tracks: list[Track]
    source: str
    columns: dict[str, str] = field(default_factory=dict)
    crs: str | None = None
    dropped: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    unused_columns: dict[str, str] = field(default_factory=dict)
    trimmings: dict[str, off_animal.Trimming] = field(default_factory=dict)
    of_files: list[str] = field(default_factory=list)  # the warnings that the tracks alone could not give
    date_order: str | None = None  # where the dates showed it
    changes: dict[str, Change] = field(default_factory=dict)  # to each earlier animal's fixes, or a new one's

    def describe(self) -> dict[str, Any]:
        trims = [self.trimmings.get(track.id, off_animal.Trimming()) for track in self.tracks]
        return {
            "source": self.source,
            "animals": [
                describe_track(track) | {"suggested_start": trim.start, "suggested_end": trim.end}
                for track, trim in zip(self.tracks, trims, strict=True)
            ],
            "columns": dict(self.columns),
            "unused_columns": dict(self.unused_columns),
            "crs": self.crs,
            "unit_metres": self.tracks[0].plane.unit_metres if self.tracks else 1.0,
            "dropped": dict(self.dropped),
            "warnings": list(map(str, self.warnings)),
            "warning_animals": {str(one): one.animals for one in self.warnings if isinstance(one, About)},
        }
