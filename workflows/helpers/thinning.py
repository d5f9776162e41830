"""Tracks of which only some fixes are fitted."""

import numpy as np
import pandas as pd

from fmm_dask import InputError
from fmm_dask.tracks.times.requested import parse_duration


def thinned(name: str, fixes: pd.DataFrame, thin: str | None) -> pd.DataFrame:
    if thin is not None:
        period = (fixes.timestamp - fixes.timestamp.iloc[0]) // parse_duration(thin, "--thin")
        fixes = fixes.assign(keep=~period.duplicated() | (fixes.index == fixes.index[-1]))
    elif "keep" not in fixes:
        raise InputError(f"{name} has no column 'keep'. Say how to thin it, such as --thin 30min.")
    keep = fixes.keep.astype(bool)
    if keep.all() or not keep.iloc[[0, -1]].all():
        raise InputError(f"{name} must keep its first and last fix, and leave some others out.")
    return fixes.assign(keep=keep)


def elapsed(times: pd.Series, fixes: pd.DataFrame) -> np.ndarray:
    """Seconds since the first of the `fixes`."""
    return (times - fixes.timestamp.iloc[0]).dt.total_seconds().to_numpy()


def length(paths: np.ndarray) -> np.ndarray:
    steps = np.diff(paths, axis=-2)
    return np.hypot(steps[..., 0], steps[..., 1]).sum(axis=-1)
