"""Predicted positions as rows, in the user's coordinates."""

import numpy as np
import pandas as pd

from fmm_dask.analyses.base.columns import limits_in_user, positions, utc
from fmm_dask.tracks.track import Track

KINDS = {"id": "text", "timestamp": "time", "status": "text"}  # the other columns are numbers


def summary_rows(track: Track, times: np.ndarray, status: np.ndarray, summary: np.ndarray) -> pd.DataFrame:
    """`summary` is (time, axis, 4): the mean on the plane, and its sd and limits along the reported axes."""
    mean, sd, *limits = np.moveaxis(summary, -1, 0)
    lower, upper = limits_in_user(track.plane, mean, np.array(limits))
    places = positions(track.plane, mean)
    sd = sd / track.plane.unit_metres
    columns = {"id": track.id, "timestamp": utc(times), "x": places.pop("x"), "y": places.pop("y")}
    for axis, name in enumerate("xy"):
        columns |= {f"{name}_lower": lower[:, axis], f"{name}_upper": upper[:, axis]}
    return pd.DataFrame(columns | {"x_sd": sd[:, 0], "y_sd": sd[:, 1]} | places | {"status": status})


def draw_rows(
    track: Track, times: np.ndarray, status: np.ndarray, first: int, xy: np.ndarray
) -> pd.DataFrame:
    """`xy` is (draw, time, axis), and its draws are numbered from `first`."""
    draw = np.repeat(first + np.arange(len(xy)), len(times))
    labels = {"id": track.id, "timestamp": utc(np.tile(times, len(xy))), "draw": draw}
    return pd.DataFrame(
        labels | positions(track.plane, xy.reshape(-1, 2)) | {"status": np.tile(status, len(xy))}
    )
