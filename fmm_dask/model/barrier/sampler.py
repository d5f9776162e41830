"""Paths conditioned on keeping off the land, by elliptical slice sampling in blocks.

    p(z | draw, fixes, barrier) ~ p(z | draw, fixes) * [no step of z meets a wall]

z is the path at the cells' edges, its *nodes*, and the draw is one of the Gibbs sampler's. Given the nodes
outside it, a block is Gaussian, by the two-filter smoother. A fresh draw of it is taken if it is clear, which
is rejection sampling; if not, the block moves along an ellipse through its present place (Murray, Adams and
MacKay 2010).

The nodes are observed with a tiny error, the `nugget`, which keeps the filters from being singular.
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.barrier.steering import Steering, log_weight
from fmm_dask.model.barrier.walls import Walls, is_clear
from fmm_dask.model.statespace import steps, switching
from fmm_dask.model.statespace.switching import Switching
from fmm_dask.numerics.compiled import compiled, compiled_in_place, compiled_without_allocation
from fmm_dask.numerics.lanes import lane, set_lane, splat, zeros

_BLOCKS = (48, 6, 16, 3, 128, 10, 24, 4)  # nodes, by sweep
_SHRINKINGS = 40
_TRIED, _FRESH, _MEAN = range(3)  # the lanes of a block's draws


class Workspace(NamedTuple):
    later: np.ndarray  # (node, ...) backward messages, of the fixes and nodes after each
    within: np.ndarray  # the same with its own fix, less the nodes of the block
    forward: np.ndarray
    ahead: np.ndarray  # another forward message
    node: np.ndarray  # one node, as an observation
    present: np.ndarray  # (node, 2)
    # The rest are arrays of lanes.
    normals: np.ndarray
    state: np.ndarray
    drawn: np.ndarray  # (node, 2)


@compiled_in_place
def _copy(one: np.ndarray, other: np.ndarray) -> None:
    for k in range(len(one)):
        other[k] = one[k]


@compiled_without_allocation
def _draw_block(model: Switching, work: Workspace, first: int, last: int, rng: np.random.Generator) -> None:
    """The lanes `_TRIED` and `_FRESH` each get a draw. The others have no noise, and so hold the mean."""
    shape, timeline, normals, nugget = model.shape, model.timeline, work.normals, math.sqrt(work.node[2])
    _copy(work.later[last], work.within[last])
    for cell in range(last - 1, max(first - 2, -1), -1):
        switching.step_backward(model, cell, work.within)
    for node in range(first, last + 1):
        for k in range(len(normals)):
            for number in (_TRIED, _FRESH):
                set_lane(normals, k, number, rng.standard_normal())
        if node > first:
            cell, state = node - 1, model.state[node - 1]
            transition = model.transitions[timeline.kind[cell], state]
            steps.draw_next(shape, transition, timeline.gain[cell], work.within[node], normals, work.state)
        else:
            if node:
                switching.predict(model, node - 1, work.forward, work.ahead)
            steps.draw(shape, work.ahead if node else work.forward, work.within[node], normals, work.state)
        x, y = steps.position(shape, work.state)
        work.drawn[node, 0], work.drawn[node, 1] = x + nugget * normals[-2], y + nugget * normals[-1]


@compiled_without_allocation
def _move_block(
    work: Workspace,
    walls: Walls,
    steering: Steering,
    path: np.ndarray,
    first: int,
    last: int,
    rng: np.random.Generator,
) -> None:
    start, end, reach = max(first - 1, 0), min(last + 1, len(path) - 1), min(last + 2, len(path) - 1)
    least = log_weight(steering, path, first, reach) - rng.standard_exponential()
    present, drawn = work.present, work.drawn
    for node in range(first, last + 1):
        _copy(path[node], present[node])
        path[node, 0], path[node, 1] = lane(drawn[node], 0, _TRIED), lane(drawn[node], 1, _TRIED)
    if is_clear(walls, path, start, end):
        if log_weight(steering, path, first, reach) > least:
            return
    else:
        # That draw is known to cross, so the ellipse needs another.
        angle = 2 * math.pi * rng.random()
        low, high = angle - 2 * math.pi, angle
        for _ in range(_SHRINKINGS):
            kept, taken = math.cos(angle), math.sin(angle)
            for node in range(first, last + 1):
                for axis in range(2):
                    fresh, mean = lane(drawn[node], axis, _FRESH), lane(drawn[node], axis, _MEAN)
                    path[node, axis] = mean + kept * (present[node, axis] - mean) + taken * (fresh - mean)
            if is_clear(walls, path, start, end) and log_weight(steering, path, first, reach) > least:
                return
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = low + (high - low) * rng.random()
    for node in range(first, last + 1):
        _copy(present[node], path[node])


@compiled_without_allocation
def _sweep(
    model: Switching,
    work: Workspace,
    walls: Walls,
    steering: Steering,
    path: np.ndarray,
    block: int,
    rng: np.random.Generator,
) -> None:
    nodes, seen = len(path), work.node
    steps.flat_message(model.shape, work.within[nodes - 1])
    for node in range(nodes - 1, -1, -1):
        _copy(work.within[node], work.later[node])
        if node:
            _copy(path[node], seen)
            steps.update_backward(model.shape, seen, work.within[node], work.within[node])
            switching.step_backward(model, node - 1, work.within)
    steps.initialise(model.shape, model.observed[0], work.forward)
    # A block never holds every node: one that is known to be in the water must anchor it.
    first, last = 0, int(rng.random() * min(block, nodes - 1))
    while first < nodes:
        _draw_block(model, work, first, last, rng)
        _move_block(work, walls, steering, path, first, last, rng)
        for node in range(first, last + 1):
            if node:
                switching.filter_cells(model, node - 1, node, work.forward, work.forward, True)
            _copy(path[node], seen)
            steps.update(model.shape, seen, work.forward, work.forward)
        first, last = last + 1, min(last + block, nodes - 1)


@compiled
def _sweeps(
    model: Switching,
    walls: Walls,
    steering: Steering,
    node: np.ndarray,
    path: np.ndarray,
    lengths: tuple[int, int],
    count: int,
    rng: np.random.Generator,
) -> None:
    (forward, backward), nodes, like = lengths, len(path), splat(0.0)
    work = Workspace(
        np.empty((nodes, backward)),
        np.empty((nodes, backward)),
        np.empty(forward),
        np.empty(forward),
        node,
        np.empty((nodes, 2)),
        zeros((2 * len(model.shape.states) + 2,), like),
        zeros((forward,), like),
        zeros((nodes, 2), like),
    )
    for number in range(count):
        _sweep(model, work, walls, steering, path, _BLOCKS[number % len(_BLOCKS)], rng)


def run_sweeps(
    model: Switching,
    walls: Walls,
    steering: Steering,
    nugget: float,
    path: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> None:
    """Advance a clear (node, 2) `path` in place."""
    node = steps.observation(np.zeros(2), nugget**2)
    _sweeps(model, walls, steering, node, path, steps.lengths(model.shape)[1:], count, rng)
