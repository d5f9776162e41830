"""Animals that a fence turns back, and the truth about any dense path."""

import numpy as np
import pandas as pd

CENTRE = 500.0  # metres east of the fence, which runs along x = 0
_SPEED, _TURNING, _PULL = 12.0, 45.0, 1.5e-4  # metres a minute on each axis; minutes; per square minute
_BOUT = 150  # minutes, of rest or of travel
_ERROR = 8.0


def fenced_walks(permeability: np.ndarray, days: float, rng: np.random.Generator) -> np.ndarray:
    """(animal, minute) complex positions. Each rests and travels about one centre, and may bounce off."""
    count = len(permeability)

    def noise() -> np.ndarray:
        return rng.normal(size=count) + 1j * rng.normal(size=count)

    place, velocity, awake = np.full(count, CENTRE, complex), _SPEED * noise(), np.ones(count, bool)
    paths = np.empty((count, round(days * 1440) + 1), complex)
    for minute in range(paths.shape[1]):
        paths[:, minute] = place
        awake ^= rng.random(count) < 1 / _BOUT
        change = _SPEED * np.sqrt(2 / _TURNING) * noise() - velocity / _TURNING - _PULL * (place - CENTRE)
        velocity = velocity + awake * change
        ahead = place + awake * velocity
        bounces = (ahead.real * place.real < 0) & (rng.random(count) > permeability)
        place = np.where(bounces, -ahead.conj(), ahead)
        velocity = np.where(bounces, -velocity.conj(), velocity)
    return paths


def as_fixes(paths: np.ndarray, minutes: int, rng: np.random.Generator) -> pd.DataFrame:
    """One every so many minutes, of animals named by their two-digit numbers."""
    kept = paths[:, ::minutes]
    times = pd.date_range("2024-01-01", periods=kept.shape[1], freq=f"{minutes}min", tz="UTC")
    x, y = np.array([kept.real.ravel(), kept.imag.ravel()]) + rng.normal(0, _ERROR, (2, kept.size))
    ids = np.repeat([f"a{number:02}" for number in range(len(kept))], len(times))
    return pd.DataFrame({"id": ids, "timestamp": np.tile(times, len(kept)), "x": x, "y": y})


def true_crossings(distances: np.ndarray, buffer: float) -> int:
    """Of a dense path with these signed distances from a straight line."""
    sides = distances[np.abs(distances) >= buffer] > 0
    return int(np.count_nonzero(sides[1:] != sides[:-1]))


def held(table: pd.DataFrame, name: str, truth: np.ndarray) -> np.ndarray:
    return ((table[f"{name}_lower"] <= truth) & (truth <= table[f"{name}_upper"])).to_numpy()
