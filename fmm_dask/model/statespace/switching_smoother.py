"""The path at any times under one switching linear system: the two-filter smoother, and joint draws.

    p(state(t) | all fixes) ~ p(state(t) | earlier fixes) p(later fixes | state(t))

Draws come from backward filtering and forward sampling. The times asked for split the cells into *pieces*,
whose transitions are exact, so no time affects the answer at another.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fmm_dask.model.specification import RETURN, RETURN_RATE
from fmm_dask.model.statespace import steps
from fmm_dask.model.statespace.switching import Timeline, discretise
from fmm_dask.numerics.compiled import compiled

_PIECES_AT_ONCE = 20_000  # bounds the memory
_SLOTS = 251
_COMPLETE = 36.0  # times the rate, after which a return has nothing left but rounding
_SAME_TIME = 1e-8  # relatively; equal pieces late in a long track differ by nearly this in rounding


class Process(NamedTuple):
    """One draw's linear Gaussian model, as `switching.Switching` before it is discretised."""

    shape: steps.Shape
    systems: np.ndarray  # (hidden state, 2, size, size) A and W
    state: np.ndarray
    observed: np.ndarray
    drift_sd: float = 0.0  # of the error's drift that is added to what is read out; 0 gives the path itself


class Pieces(NamedTuple):
    cell: np.ndarray
    time: np.ndarray  # for which its system runs
    pace: np.ndarray  # of its system's clock at its end, over the real one
    gain: np.ndarray
    fix_at: np.ndarray

    def part(self, start: int, stop: int) -> "Pieces":
        return Pieces(*(values[start:stop] for values in self))


def split(
    timeline: Timeline, edges: np.ndarray, cells: range, queries: np.ndarray
) -> tuple[Pieces, np.ndarray]:
    """The pieces of some cells, and the number of each sorted query among the pieces' edges."""
    own = edges[cells.start : cells.stop + 1]
    merged = np.concatenate([own, queries.clip(own[0], own[-1])])
    order = np.argsort(merged, kind="stable")
    cell = np.minimum(cells.start + np.cumsum(order[:-1] < len(own)) - 1, cells.stop - 1)
    width = edges[cell + 1] - edges[cell]
    share = np.divide(np.diff(merged[order]), width, out=np.zeros(len(cell)), where=width > 0)
    fix_at = np.where(order[1:] < len(own), timeline.fix_at[cell], -1)
    gain = timeline.gain[cell]
    pieces = Pieces(cell, share * timeline.widths[timeline.kind[cell]], 1 / gain, gain, fix_at)
    return pieces, np.flatnonzero(order >= len(own))


@compiled
def _steady_returns(state: np.ndarray, pieces: Pieces) -> None:
    """Warp the clock within each run of returning pieces, so that the animal keeps a steady speed.

    An exponential return would start with a rush. A run ends at a fix, so the fixes' density is as it was.
    """
    first, whole = 0, 0.0
    for last in range(len(pieces.cell)):
        if state[pieces.cell[last]] != RETURN:
            first = last + 1
            continue
        whole += pieces.time[last]
        if last + 1 < len(pieces.cell) and pieces.fix_at[last] < 0 and state[pieces.cell[last + 1]] == RETURN:
            continue
        if whole > 0:
            least, left = math.exp(-min(RETURN_RATE * whole, _COMPLETE)), whole
            speed, before = (1 - least) / whole, 1.0  # in shares of the way
            for piece in range(first, last + 1):
                left = max(left - pieces.time[piece], 0.0) if piece < last else 0.0
                after = min(least + speed * left, before)
                pieces.time[piece] = math.log(before / after) / RETURN_RATE
                pieces.pace[piece] *= speed / (RETURN_RATE * after)
                before = after
            # The velocity's modes must still run for the whole time.
            pieces.time[last] += max(whole - _COMPLETE / RETURN_RATE, 0.0)
        first, whole = last + 1, 0.0


@compiled
def _filter_backward(process: Process, pieces: Pieces, transitions: np.ndarray, backward: np.ndarray) -> None:
    """Fill the transitions, and from the last edge's message the others, each without its own fix."""
    shape, systems, with_fix = process.shape, process.systems, backward[0].copy()
    # Few times recur, so a hash table by state and time holds the piece whose transition was worked out.
    known = np.full((len(systems), _SLOTS), -1)
    for piece in range(len(pieces.cell) - 1, -1, -1):
        cell, time, fix = pieces.cell[piece], pieces.time[piece], pieces.fix_at[piece]
        state, transition, later = process.state[cell], transitions[piece], backward[piece + 1]
        slot = int(time * 7919) % _SLOTS
        twin = known[state, slot]
        if twin >= 0 and abs(pieces.time[twin] - time) <= _SAME_TIME * time:
            for entry in range(len(transition)):
                transition[entry] = transitions[twin, entry]
        else:
            discretise(shape, systems[state], time, transition)
            known[state, slot] = piece
        if fix >= 0:
            steps.update_backward(shape, process.observed[fix], later, with_fix)
        steps.predict_backward(
            shape, transition, pieces.gain[piece], with_fix if fix >= 0 else later, backward[piece]
        )


@compiled
def _filter_forward(
    process: Process,
    pieces: Pieces,
    transitions: np.ndarray,
    backward: np.ndarray,
    forward: np.ndarray,
    normals: np.ndarray,
    out: np.ndarray,
) -> None:
    """Carry `forward` to each piece's end, and leave in `out` the moments there, or with `normals` a draw."""
    shape = process.shape
    for piece in range(len(pieces.cell)):
        cell, fix, gain = pieces.cell[piece], pieces.fix_at[piece], pieces.gain[piece]
        state = process.state[cell]
        steps.predict(shape, transitions[piece], gain, forward, forward)
        if fix >= 0:
            steps.update(shape, process.observed[fix], forward, forward)
        if len(normals):
            steps.draw(shape, forward, backward[piece + 1], normals[piece], forward)
            x, y, east, north = steps.motion(
                shape, process.systems[state, 0], gain, forward, process.drift_sd
            )
            east, north = east * pieces.pace[piece], north * pieces.pace[piece]
        else:
            x, y, east, _, north = steps.locate(shape, forward, backward[piece + 1], process.drift_sd)
            east, north = max(east, 0.0), max(north, 0.0)
        out[piece, 0], out[piece, 1], out[piece, 2], out[piece, 3] = x, y, east, north


@compiled
def _open_ends(process: Process, forward: np.ndarray, backward: np.ndarray) -> None:
    steps.initialise(process.shape, process.observed[0], forward)
    steps.flat_message(process.shape, backward)


def open_ends(process: Process) -> tuple[np.ndarray, np.ndarray]:
    """The forward message at the first fix and the backward message at the last."""
    forward, backward = map(np.empty, steps.lengths(process.shape)[1:])
    _open_ends(process, forward, backward)
    return forward, backward


def _backward(process: Process, pieces: Pieces, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    transitions = np.empty((len(pieces.cell), steps.lengths(process.shape)[0]))
    backward = np.empty((len(pieces.cell) + 1, len(last)))
    backward[-1] = last
    _filter_backward(process, pieces, transitions, backward)
    return transitions, backward


def smooth(
    process: Process,
    pieces: Pieces,
    ends: tuple[np.ndarray, np.ndarray],
    rng: np.random.Generator | None = None,
    cuts: np.ndarray | None = None,
) -> tuple[np.ndarray, list[np.ndarray], list[np.ndarray]]:
    """At each piece's end (x, y, var_x, var_y), or with `rng` a joint draw of (x, y) and its velocity.

    `ends` are the messages at the first and last edge. Also returns both messages at the sorted edges `cuts`.
    """
    if process.shape.base:
        pieces = pieces._replace(time=pieces.time.copy(), pace=pieces.pace.copy())
        _steady_returns(process.state, pieces)
    count, wanted = len(pieces.cell), [] if cuts is None else cuts.tolist()
    bounds = sorted({*range(0, count, _PIECES_AT_ONCE), *wanted, count})
    parts = [pieces.part(*pair) for pair in pairwise(bounds)]
    backwards = [np.array(ends[1])]
    for part in parts[:0:-1]:
        backwards.append(_backward(process, part, backwards[-1])[1][0].copy())
    forward, out, messages = np.array(ends[0]), np.empty((count, 4)), {}
    for start, part, last in zip(bounds, parts, backwards[::-1], strict=False):
        transitions, backward = _backward(process, part, last)
        messages[start] = forward.copy(), backward[0].copy()
        size = (len(part.cell), 2 * len(process.shape.states))
        normals = np.empty((0, 0)) if rng is None else rng.standard_normal(size)
        _filter_forward(process, part, transitions, backward, forward, normals, out[start:])
    messages[count] = forward, backwards[0]
    return out, [messages[cut][0] for cut in wanted], [messages[cut][1] for cut in wanted]
