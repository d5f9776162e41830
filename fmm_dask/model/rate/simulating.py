"""Carrying the hidden Markov rate on past the last fix, by simulating it forwards for each draw."""

from typing import NamedTuple

import numpy as np

from fmm_dask.model.rate.hidden_markov import height

_EVEN_CELLS = 1500  # of the usual width. Later ones widen, so that any horizon has few.
_GROWTH = 1.005


class Rates(NamedTuple):
    """Each draw's process, and where it stands in the track's last cell."""

    state: np.ndarray  # (draw,)
    regime: np.ndarray  # (draw,)
    weight: np.ndarray  # (draw, regime, state)
    coefficients: np.ndarray  # (draw, term)
    duration: np.ndarray  # (draw, 2) of a state and of a regime


def times_ahead(horizon: float, step: float, even: int = _EVEN_CELLS) -> np.ndarray:
    """Times from 0 to at least the horizon. A farther horizon only adds to them."""
    count = even + 1 + int(np.log1p(horizon / step * (_GROWTH - 1)) / np.log(_GROWTH))
    times = np.append(0, np.cumsum(step * _GROWTH ** (np.arange(count) - even).clip(0)))
    return times[: times.searchsorted(horizon) + 1]


def simulate(rates: Rates, widths: np.ndarray, design: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(draw, cell) states for the rows of `design`. `widths` are those of the cells before each."""
    draws, _, count = rates.weight.shape
    heights = np.array([height(state, count) for state in range(count)])
    state, regime, states = rates.state, rates.regime, np.empty((draws, len(widths)), np.int8)
    for cell, width in enumerate(widths):
        holds, stays = np.exp(-width / rates.duration.T)
        for_regime, for_hold, for_state = rng.random((3, draws))
        regime = np.where(for_regime < (1 - stays) / 2, 1 - regime, regime)
        odds = rates.weight[np.arange(draws), regime] * np.exp(
            np.outer(rates.coefficients @ design[cell], heights)
        )
        running = odds.cumsum(1)
        fresh = (running < for_state[:, None] * running[:, -1:]).sum(1)
        states[:, cell] = state = np.where(for_hold < holds, state, fresh)
    return states
