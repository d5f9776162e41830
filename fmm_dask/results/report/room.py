"""How much of each animal the report has room to show."""

from dataclasses import dataclass

import numpy as np

from fmm_dask.analyses.reconstruction import MOST_POINTS


@dataclass(frozen=True)
class Room:
    """Each animal's share of a file of under 10 MB."""

    points: int  # in any one series
    rows: int  # in any one table
    pixels: int = 1000  # along the side of a raster's picture

    @classmethod
    def among(cls, animals: int) -> "Room":
        points, rows = np.clip(24_000 // animals, 300, MOST_POINTS), np.clip(1500 // animals, 15, 300)
        return cls(int(points), int(rows), max(int(1000 / np.sqrt(animals)), 150))
