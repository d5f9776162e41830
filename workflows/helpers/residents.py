"""Simulated animals whose home ranges are known."""

import numpy as np
import pandas as pd

from fmm_dask.analyses.home_range.ouf import simulate_paths

NORMAL_AREAS = -2 * np.pi * np.log([0.5, 0.05])  # of the 50 % and 95 % regions, at unit variance
START, DAYS = pd.Timestamp("2024-05-01", tz="UTC"), 60


def schedule(fixes: int, rng: np.random.Generator) -> np.ndarray:
    """Times from 0 to 1, twice as dense at the end as at the start, with a third of the fixes missed."""
    planned = np.log2(np.linspace(1, 2, 3 * fixes // 2))
    return planned[
        np.sort(np.r_[0, 1 + rng.choice(len(planned) - 2, fixes - 2, replace=False), len(planned) - 1])
    ]


def resident(times: np.ndarray, crossings: float, rng: np.random.Generator) -> np.ndarray:
    """(time, 2) an OUF path of unit variance. Its velocity lasts from 0.3 to 10 % of a crossing."""
    share = 10 ** rng.uniform(-2.5, -1)
    return simulate_paths(times, (1 - share) / crossings, share / crossings, 1, rng)[0]


def as_fixes(
    name: str, times: np.ndarray, xy: np.ndarray, error: float, rng: np.random.Generator
) -> pd.DataFrame:
    x, y = (xy + error * rng.standard_normal(xy.shape)).T
    stamps = START + pd.to_timedelta(np.round(times * DAYS * 86400), "s")
    return pd.DataFrame({"id": name, "timestamp": stamps, "x": x, "y": y})
