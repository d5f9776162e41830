"""Walks with known states. They are correlated random walks, and so not from the model that is fitted."""

import numpy as np
import pandas as pd

# For each state: the mean metres in an hour, the sd of the turn in an hour, and the mean hours of a bout.
WAYS = {"rest": (2.0, 3.0, 7.0), "local": (180.0, 2.0, 9.0), "travel": (900.0, 0.45, 8.0)}
_PARTS = 4  # of an hour, so that states change between fixes
_ERROR = 8.0


def walk(name: str, states: tuple[str, ...], fixes: int, seed: int, scale: float = 1.0) -> pd.DataFrame:
    """A row for each quarter of an hour, with its true `state`. Only the hourly fixes have x and y."""
    rng, count = np.random.default_rng(seed), (fixes - 1) * _PARTS + 1
    state: list[str] = []
    while len(state) < count:
        following = rng.choice([one for one in states if [one] != state[-1:]] or states)
        state += [following] * round(1 + _PARTS * WAYS[following][2] * rng.gamma(3, 1 / 3))
    speed, turning, _ = np.array([WAYS[one] for one in state[:count]]).T
    pace = rng.gamma(4, 1 / 4, fixes).repeat(_PARTS)[:count]
    heading = np.cumsum(turning / np.sqrt(_PARTS) * rng.standard_normal(count))
    path = np.append(0, np.cumsum(scale * speed * pace / _PARTS * np.exp(1j * heading))[:-1])
    seen = np.where(np.arange(count) % _PARTS, np.nan, 1)
    return pd.DataFrame(
        {
            "id": name,
            "timestamp": pd.date_range("2024-05-01", periods=count, freq=f"{60 // _PARTS}min", tz="UTC"),
            "x": seen * (path.real + _ERROR * rng.standard_normal(count)),
            "y": seen * (path.imag + _ERROR * rng.standard_normal(count)),
            "state": state[:count],
        }
    )


def fixes_of(truth: pd.DataFrame) -> pd.DataFrame:
    return truth.dropna(subset="x").drop(columns="state")


def labelled(truth: pd.DataFrame, behaviour: pd.DataFrame) -> pd.DataFrame:
    """The truth, beside the row of `behaviour` that holds each of its times."""
    truth = truth.assign(start=truth.timestamp.astype(behaviour.start.dtype)).sort_values("start")
    return pd.merge_asof(truth, behaviour.sort_values("start"), on="start", by="id")
