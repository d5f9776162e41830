"""Simulated animals whose home ranges are known."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from fmm_dask.analyses.home_range.ouf import simulate_paths

NORMAL_AREAS = -2 * np.pi * np.log([0.5, 0.05])  # of the 50 % and 95 % regions, at unit variance
START, DAYS = pd.Timestamp("2024-05-01", tz="UTC"), 60
STRETCH = np.array([1.25, 0.8])  # of every shape, which keeps its areas
AT_HOME = 0.6  # of the time, at a nest or den
_NEST_SD, _SHORE_SD, _RIVER_SD, _RIVER = 0.003, 0.025, 0.04, 10
_BANDS = 2 * ndtri([0.75, 0.975])  # the widths of a normal's 50 % and 95 % intervals
_AT_NEST = -2 * np.pi * np.log([1 - 0.5 / AT_HOME, 0.05 / (1 - AT_HOME)]) * [_NEST_SD**2, 1]
SHAPES = {  # and their true areas
    "normal": NORMAL_AREAS,
    "resting": NORMAL_AREAS,
    "bent": NORMAL_AREAS,  # a shear keeps areas
    "patches": 2 * NORMAL_AREAS,
    "square": np.array([0.5, 0.95]),
    "shore": 2 * np.pi * _SHORE_SD * _BANDS,
    "river": _RIVER * _RIVER_SD * _BANDS,
    "nest": _AT_NEST,
    "den": _AT_NEST,
}
WALKS = ("brownian", "persistent", "pausing", "leaping", "coastal")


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


def _switches(times: np.ndarray, count: float, rng: np.random.Generator) -> np.ndarray:
    """(time,) 0 or 1, changing about so many times."""
    return np.cumsum(rng.poisson(count * np.gradient(times))) % 2


def shaped(shape: str, times: np.ndarray, crossings: float, rng: np.random.Generator) -> np.ndarray:
    """(time, 2) a path in a range of one of the `SHAPES`."""
    if shape == "resting":
        times = np.cumsum((_switches(times, 2 * crossings, rng) + 0.001) * np.gradient(times))
        times /= times[-1]
    elif shape == "den":
        times = np.interp(times, [0, 0.2, 0.2 + AT_HOME, 1], [0, 0.5, 0.5001, 1])
    xy = resident(times, crossings, rng)
    if shape == "bent":
        xy[:, 1] += 0.7 * xy[:, 0] ** 2
    elif shape == "patches":
        xy[:, 0] += 8 * _switches(times, crossings / 2, rng)
    elif shape == "square":
        xy = ndtr(xy)
    elif shape == "shore":
        angles = np.cumsum(rng.normal(0, np.sqrt(2 * crossings * np.gradient(times))))
        radii = 1 + _SHORE_SD * resident(times, 10 * crossings, rng)[:, :1]
        xy = radii * np.column_stack([np.cos(angles), np.sin(angles)])
    elif shape == "river":
        east = _RIVER * ndtr(xy[:, 0])
        xy = np.column_stack([east, np.sin(east) + _RIVER_SD * resident(times, 10 * crossings, rng)[:, 0]])
    elif shape in ("nest", "den"):
        at_home = np.abs(times - 0.5) < 0.001 if shape == "den" else times * crossings % 1 < AT_HOME
        xy[at_home] = _NEST_SD * rng.standard_normal((at_home.sum(), 2))
    return xy * STRETCH


def walk(kind: str, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(time, 2) a path of one of the `WALKS`, which have no range."""
    if kind == "persistent":
        return simulate_paths(times, 1000, 10 ** rng.uniform(-2.5, -1), 1, rng)[0]
    steps = rng.standard_normal((len(times), 2)) * np.sqrt(np.gradient(times))[:, None]
    if kind == "pausing":
        steps *= 0.05 + _switches(times, 20, rng)[:, None]
    elif kind == "leaping":
        steps *= rng.lognormal(size=(len(times), 1))
    elif kind == "coastal":
        steps[:, 1] /= 5
    return steps.cumsum(0)
