"""Simulated years of migrants, dispersers, nomads and residents, with the true dates of their moves.

Each is an Ornstein-Uhlenbeck range about a centre, which keeps still or moves in straight legs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

YEAR = 365.0


class Year(NamedTuple):
    days: np.ndarray
    xy: np.ndarray  # metres, as complex numbers
    moves: list[tuple[float, float]]  # the days on which each began and ended
    metres: float = 0.0  # between the ranges
    stopovers: int | None = None  # on each move


def _range(days: np.ndarray, sd: float, rng: np.random.Generator) -> np.ndarray:
    """It takes the animal from 6 hours to 2 days to cross."""
    kept = np.exp(-(days[1] - days[0]) / rng.uniform(0.25, 2))
    shocks = rng.normal(0, sd, (len(days), 2)) @ [1, 1j]
    shocks[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], shocks)


def _heading(rng: np.random.Generator) -> complex:
    return np.exp(2j * np.pi * rng.random())


def _forays(days: np.ndarray, starts: list[float], metres: float, rng: np.random.Generator) -> np.ndarray:
    """Each lasts from 2 to 15 days."""
    away = np.zeros(len(days), complex)
    for start in starts:
        corners = start + rng.uniform(2, 15) * np.array([0, 0.2, 0.8, 1])
        away += np.interp(days, corners, [0, 1, 1, 0]) * metres * _heading(rng)
    return away


def migrant(
    days: np.ndarray, rng: np.random.Generator, metres: float, sd: float, leg: float, stop: float, stops: int
) -> Year:
    """Out in spring and back in autumn. Legs and stopovers last about `leg` and `stop` days."""
    far, corners, places, moves = metres * _heading(rng), [], [], []
    for start, shares in ((rng.uniform(45, 70), (0, 1)), (rng.uniform(215, 235), (1, 0))):
        lengths = np.resize([leg, stop], 2 * stops + 1) * rng.uniform(0.6, 1.4, 2 * stops + 1)
        corners += list(own := start + np.append(0, np.cumsum(lengths)))
        aside = np.pad(rng.normal(0, 0.08, stops), 1)
        places += list((far * (np.linspace(*shares, stops + 2) + 1j * aside)).repeat(2)[1:-1])
        moves.append((own[0], own[-1]))
    foray = _forays(days, [moves[0][1] + 35], min(metres, 20 * sd), rng)
    return Year(days, np.interp(days, corners, places) + _range(days, sd, rng) + foray, moves, metres, stops)


def disperser(days: np.ndarray, rng: np.random.Generator) -> Year:
    """It wanders for 10 to 80 days, and settles 50 km away."""
    start, metres = rng.uniform(60, 200), 50_000.0
    end = start + rng.uniform(10, 80)
    share = np.interp(days, [start, end], [0, 1])
    walk = np.cumsum(np.sqrt(np.diff(share, prepend=0)) * (rng.normal(0, 15_000, (len(days), 2)) @ [1, 1j]))
    centre = walk + share * (metres * _heading(rng) - walk[-1])
    return Year(days, centre + _range(days, 1000, rng), [(start, end)], metres)


def resident(days: np.ndarray, rng: np.random.Generator) -> Year:
    """It makes four forays of 8 km."""
    starts = list(np.array([20, 110, 200, 290]) + rng.uniform(0, 50, 4))
    return Year(days, _range(days, 500, rng) + _forays(days, starts, 8000, rng), [])


def random_walker(days: np.ndarray, rng: np.random.Generator) -> Year:
    return Year(days, np.cumsum(_range(days, 3000 * (days[1] - days[0]), rng)), [])


def patch_hopper(days: np.ndarray, rng: np.random.Generator) -> Year:
    """It stays 5 to 20 days in each patch, and the next is about 20 km on."""
    corners = np.cumsum(np.column_stack([rng.uniform(5, 20, 80), np.full(80, 2)]))
    patches = np.cumsum(rng.normal(0, 15_000, (81, 2)) @ [1, 1j])
    return Year(days, np.interp(days, corners, patches.repeat(2)[1:-1]) + _range(days, 1000, rng), [])


KINDS: dict[str, Callable[[np.ndarray, np.random.Generator], Year]] = {
    "migrant, 5 km": lambda days, rng: migrant(days, rng, 5e3, 400, 2, 0, 0),
    "migrant, 150 km": lambda days, rng: migrant(days, rng, 150e3, 1500, 3, 7, 2),
    "migrant, 10,000 km": lambda days, rng: migrant(days, rng, 1e7, 5000, 3, 15, 3),
    "disperser": disperser,
    "resident with forays": resident,
    "nomad, random walk": random_walker,
    "nomad, patches": patch_hopper,
}
