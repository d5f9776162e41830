"""Animals whose long-run use is exactly exp(b . rasters) times a normal range.

Each is a Metropolis random walk that stops for rests, and so follows none of the models that are fitted.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import rasterio
from scipy.ndimage import gaussian_filter

CRS, CENTRE = 32633, np.array([500_000.0, 5_000_000.0])
PIXEL, PIXELS, RANGE_SD = 30, 500, 1000  # metres, and pixels along each side
MEANS, SDS = {"wood": 1.0, "height": -0.5, "noise": 0.0}, {"wood": 0.3, "height": 0.2, "noise": 0.0}
STEP = pd.Timedelta("5min")
_STRIDE, _STEPS_IN_A_BOUT, _WARM_UP = 200, 36, 1000


class Landscape(NamedTuple):
    values: np.ndarray  # (raster, row from the south, column)

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "Landscape":
        noise = rng.standard_normal((len(MEANS), PIXELS, PIXELS))
        fields = np.array(
            [gaussian_filter(own, metres / PIXEL) for own, metres in zip(noise, (150, 200, 200), strict=True)]
        )
        fields /= fields.std((1, 2), keepdims=True)
        fields[0] = fields[0] > 0.4
        return cls(fields)

    def at(self, xy: np.ndarray) -> np.ndarray:
        """(raster, ...) at metres from the centre."""
        index = (xy / PIXEL + PIXELS / 2).astype(int).clip(0, PIXELS - 1)
        return self.values[:, index[..., 1], index[..., 0]]

    def written(self, folder: Path) -> list[Path]:
        west, north = CENTRE + PIXEL * PIXELS / 2 * np.array([-1, 1])
        placing = rasterio.Affine(PIXEL, 0, west, 0, -PIXEL, north)
        paths = [folder / f"{name}.tif" for name in MEANS]
        for path, values in zip(paths, self.values, strict=True):
            with rasterio.open(path, "w", "GTiff", PIXELS, PIXELS, 1, CRS, placing, "float32") as file:
                file.write(values[::-1].astype(np.float32), 1)
        return paths


def preferences(animals: int, rng: np.random.Generator) -> np.ndarray:
    """(animal, raster)"""
    return rng.normal(list(MEANS.values()), list(SDS.values()), (animals, len(MEANS)))


def walks(landscape: Landscape, truth: np.ndarray, steps: int, rng: np.random.Generator) -> np.ndarray:
    """(animal, step, 2) metres from the centre."""

    def log_use(xy: np.ndarray) -> np.ndarray:
        return (truth.T * landscape.at(xy)).sum(0) - (xy**2).sum(1) / (2 * RANGE_SD**2)

    xy, paths = rng.normal(0, RANGE_SD, (len(truth), 2)), []
    active = np.cumsum(rng.random((_WARM_UP + steps, len(truth))) < 1 / _STEPS_IN_A_BOUT, axis=0) % 2
    for moving in active:
        proposed = xy + rng.normal(0, 1, xy.shape) * np.where(moving, _STRIDE, 1)[:, None]
        accepted = log_use(proposed) - log_use(xy) > -rng.exponential(size=len(xy))
        xy = np.where(accepted[:, None], proposed, xy)
        paths.append(xy)
    return np.stack(paths[_WARM_UP:], axis=1)


def tracked(paths: np.ndarray, steps: np.ndarray, error: float, rng: np.random.Generator) -> pd.DataFrame:
    """Fixes at these steps."""
    xy = CENTRE + rng.normal(paths[:, steps], error)
    times = pd.Timestamp("2024-01-01", tz="UTC") + STEP * pd.Index(steps)
    return pd.concat(
        pd.DataFrame({"id": f"a{number:02}", "timestamp": times, "x": own[:, 0], "y": own[:, 1]})
        for number, own in enumerate(xy)
    )
