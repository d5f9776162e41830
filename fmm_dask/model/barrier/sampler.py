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
from fmm_dask.model.compiled import compiled_without_allocation
from fmm_dask.model.statespace import steps, switching
from fmm_dask.model.statespace.switching import Switching

_BLOCKS = (48, 6, 16, 3, 128, 10, 24, 4)  # nodes, by sweep
_SHRINKINGS = 40


class Workspace(NamedTuple):
    later: np.ndarray  # (node, ...) backward messages, of the fixes and nodes after each
    within: np.ndarray  # the same, less the nodes of the block
    forward: np.ndarray
    spare: np.ndarray  # another forward message
    pending: np.ndarray  # another backward message
    node: np.ndarray  # (5,) one node, as an observation
    normals: np.ndarray
    mean: np.ndarray  # (node, 2)
    fresh: np.ndarray
    present: np.ndarray


@compiled_without_allocation
def _step_back(model: Switching, node: int, message: np.ndarray, spare: np.ndarray, out: np.ndarray) -> None:
    """From a node's backward message to that of the node before, by way of any fix at it."""
    cell, timeline = node - 1, model.timeline
    fix, state = timeline.fix_at[cell], model.state[cell]
    if fix >= 0:
        steps.update_backward(model.shape, model.observed[fix], message, spare)
    transition, swing = model.transitions[timeline.kind[cell], state], model.swings[state, model.reach[cell]]
    steps.predict_backward(
        model.shape, transition, timeline.gain[cell], swing, spare if fix >= 0 else message, out
    )


@compiled_without_allocation
def _step_forward(model: Switching, node: int, message: np.ndarray, out: np.ndarray) -> None:
    if node:
        switching.filter_cells(model, node - 1, node, message, out, True)
    else:
        steps.initialise(model.shape, model.observed[0], out)


@compiled_without_allocation
def _draw_block(
    model: Switching,
    work: Workspace,
    first: int,
    last: int,
    spread: float,
    out: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """With a `spread` of 0, its mean."""
    nugget, state = math.sqrt(work.node[2]), work.spare
    for node in range(first, last + 1):
        _step_forward(model, node, work.forward if node == first else state, state)
        for k in range(len(work.normals)):
            work.normals[k] = rng.standard_normal() if spread else 0.0
        steps.draw(model.shape, state, work.within[node], work.normals, state)
        x, y = steps.position(model.shape, state)
        out[node, 0] = x + spread * nugget * rng.standard_normal()
        out[node, 1] = y + spread * nugget * rng.standard_normal()


@compiled_without_allocation
def _move_block(
    model: Switching,
    work: Workspace,
    walls: Walls,
    steering: Steering,
    path: np.ndarray,
    first: int,
    last: int,
    rng: np.random.Generator,
) -> None:
    mean, fresh, present = work.mean, work.fresh, work.present
    for k in range(work.later.shape[1]):
        work.within[last, k] = work.later[last, k]
    for node in range(last, first, -1):
        _step_back(model, node, work.within[node], work.pending, work.within[node - 1])
    start, end, reach = max(first - 1, 0), min(last + 1, len(path) - 1), min(last + 2, len(path) - 1)
    least = log_weight(steering, path, first, reach) - rng.standard_exponential()
    _draw_block(model, work, first, last, 1.0, fresh, rng)
    for node in range(first, last + 1):
        for axis in range(2):
            present[node, axis], path[node, axis] = path[node, axis], fresh[node, axis]
    if is_clear(walls, path, start, end):
        if log_weight(steering, path, first, reach) > least:
            return
    else:
        # That draw is known to cross, so the ellipse needs another.
        _draw_block(model, work, first, last, 1.0, fresh, rng)
        _draw_block(model, work, first, last, 0.0, mean, rng)
        angle = 2 * math.pi * rng.random()
        low, high = angle - 2 * math.pi, angle
        for _ in range(_SHRINKINGS):
            kept, taken = math.cos(angle), math.sin(angle)
            for node in range(first, last + 1):
                for axis in range(2):
                    centre = mean[node, axis]
                    away = kept * (present[node, axis] - centre) + taken * (fresh[node, axis] - centre)
                    path[node, axis] = centre + away
            if is_clear(walls, path, start, end) and log_weight(steering, path, first, reach) > least:
                return
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = low + (high - low) * rng.random()
    for node in range(first, last + 1):
        path[node, 0], path[node, 1] = present[node, 0], present[node, 1]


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
    steps.silence(model.shape, work.later[nodes - 1])
    for node in range(nodes - 1, 0, -1):
        seen[0], seen[1] = path[node, 0], path[node, 1]
        steps.update_backward(model.shape, seen, work.later[node], work.pending)
        _step_back(model, node, work.pending, work.pending, work.later[node - 1])
    # A block never holds every node: one that is known to be in the water must anchor it.
    first, last = 0, int(rng.random() * min(block, nodes - 1))
    while first < nodes:
        _move_block(model, work, walls, steering, path, first, last, rng)
        for node in range(first, last + 1):
            _step_forward(model, node, work.forward, work.forward)
            seen[0], seen[1] = path[node, 0], path[node, 1]
            steps.update(model.shape, seen, work.forward, work.forward)
        first, last = last + 1, min(last + block, nodes - 1)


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
    (_, forward, backward), nodes = steps.lengths(model.shape), len(path)
    work = Workspace(
        later=np.empty((nodes, backward)),
        within=np.empty((nodes, backward)),
        forward=np.empty(forward),
        spare=np.empty(forward),
        pending=np.empty(backward),
        node=np.array([0, 0, nugget**2, 0, nugget**2]),
        normals=np.empty(2 * len(model.shape[0])),
        mean=np.empty((nodes, 2)),
        fresh=np.empty((nodes, 2)),
        present=np.empty((nodes, 2)),
    )
    for number in range(count):
        _sweep(model, work, walls, steering, path, _BLOCKS[number % len(_BLOCKS)], rng)
