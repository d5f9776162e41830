"""Speed, distance and net displacement, by straight-line displacement of path draws.

    step_k = |path(t_k+1) - path(t_k)|     distance = sum of step_k     net(t) = |path(t) - path(t_0)|

Each length is a geodesic on the ground. The figures grow as the times t_k get closer. If paths have a
velocity, the distance has a limit, which is found by the midpoint rule:

    path length = integral of |velocity(t)| dt
"""

import numpy as np

from fmm_dask.analyses.base.draws import Batch
from fmm_dask.model.limits import with_limits
from fmm_dask.model.schedule import middles


def steps(batch: Batch, edges: np.ndarray) -> np.ndarray:
    """(draw, period) the displacement in each period."""
    return batch.steps(edges, batch.paths(edges)).astype(np.float32)


def step_limits(steps: np.ndarray, error: float) -> np.ndarray:
    """(3, period). No draw of a length is ever zero, but a step within the error may be no step at all."""
    middle, lower, upper = with_limits(steps)
    return np.array([middle, np.where(middle < error, 0, lower), upper])


def travel(batch: Batch, times: np.ndarray, steps: np.ndarray, days: np.ndarray) -> np.ndarray:
    """(draw, day, 2) the distance in each day, and the displacement from the start at its end.

    `steps` and `days` index the `times` at which each begins and ends. A step across midnight is shared
    in proportion to time, so the total does not depend on where the days are cut.
    """
    paths = batch.paths(times)
    running = np.pad(np.cumsum(batch.steps(times[steps], paths[:, steps]), axis=1), ((0, 0), (1, 0)))
    by_day = np.array([np.interp(times[days], times[steps], draw) for draw in running])
    net = batch.ground.lengths(paths[:, :1], paths[:, days[1:]])
    return np.stack([np.diff(by_day, axis=1), net], axis=-1)


def path_lengths(batch: Batch, edges: np.ndarray, days: np.ndarray) -> np.ndarray:
    """(draw, day) the length of paths that have a velocity. `days` index the `edges`.

    A sum of chords would cut every corner, however short they were. The speed at an instant cuts none.
    """
    motion = batch.motion(middles(edges))
    assert motion is not None
    position, half = motion[..., :2], motion[..., 2:] * np.diff(edges)[:, None] / 2
    return np.add.reduceat(batch.ground.lengths(position - half, position + half), days[:-1], axis=1)
