"""Trips, which a draw's path makes though the chain's states rest. In the gaps of an Argos track:

    state in a gap = max(state, trip * k)        trip ~ Bernoulli(1/2)        P(k) ~ time in k * step_k

A tag falls silent while its animal is at sea, and is heard again back where it was. No random walk returns to
the very spot, so the fixes alone would call that a rest. A trip leaves the density of the gap's ends as it
is, so the fixes say nothing of it, and it is drawn from its prior. Its state is that of a random metre of
the animal's travel.
"""

import numpy as np

from fmm_dask.model.rate.cells import Grid
from fmm_dask.model.rate.ladder import usual_steps

_PROBABILITY = 0.5
_SHORTEST_GAP = 3.0  # typical intervals


def with_round_trips(
    grid: Grid, steps: np.ndarray, state: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(cell,) the hidden states under which the path between the fixes is drawn."""
    spans, travel = np.diff(grid.edges[grid.first_cell]), np.bincount(state, grid.width, len(steps)) * steps
    away = (spans > _SHORTEST_GAP) & (rng.random(len(spans)) < _PROBABILITY)
    trips = away * rng.choice(len(steps), len(spans), p=travel / travel.sum())
    return np.maximum(state, np.repeat(trips.astype(state.dtype), np.diff(grid.first_cell)))


def with_travel(
    grid: Grid, steps: np.ndarray, state: np.ndarray, xy: np.ndarray, visited: np.ndarray
) -> np.ndarray:
    """(cell,) states that are fast enough for the steps of `xy` to and from the `visited` fixes."""
    if not visited.any():
        return state
    sizes = usual_steps(grid.edges[grid.first_cell], xy) / np.sqrt(2) * (visited[:-1] | visited[1:])
    needed = np.searchsorted(np.sqrt(steps[:-1] * steps[1:]), sizes)
    return np.maximum(state, np.repeat(needed.astype(state.dtype), np.diff(grid.first_cell)))
