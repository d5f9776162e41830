"""The path at any times under switching linear systems: the two-filter smoother, and joint draws.

    p(state(t) | all fixes) ~ p(state(t) | earlier fixes) p(later fixes | state(t))

Draws come from backward filtering and forward sampling. Eight systems run at once, one in each lane.

Their messages would overflow the processor's cache, so the pieces are taken in short *parts*. A first pass
over whole cells leaves the backward message at each part's end, from which a second fills that part in.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from fmm_dask.model.seeds import fill_with_normals
from fmm_dask.model.statespace import steps
from fmm_dask.model.statespace.pieces import Pieces, steady_returns
from fmm_dask.model.statespace.switching import discretise
from fmm_dask.numerics.compiled import compiled, compiled_in_place, compiled_without_allocation
from fmm_dask.numerics.lanes import LANES, gather, lane, load, splat, store, zeros

_PIECES_IN_A_PART = 128
_MOST_KINDS, _LEAST_RECURRENCES = 48, 16  # of the times whose transitions are kept in a table
_SAME_TIME = 1e-8  # relatively; equal pieces late in a long track differ by nearly this in rounding


class Process(NamedTuple):
    """One draw's linear Gaussian model, as `switching.Switching` before it is discretised."""

    shape: steps.Shape
    systems: np.ndarray  # (hidden state, 2, size, size) A and W
    state: np.ndarray
    observed: np.ndarray
    drift_sd: float = 0.0  # of the error's drift that is added to what is read out; 0 gives the path itself
    warp: Callable[[np.ndarray], np.ndarray] | None = None  # its own clock, at any sorted times


class Messages(NamedTuple):
    """What each process knows at some edges, as (process, edge, ...). A fix there counts as earlier."""

    forward: np.ndarray
    backward: np.ndarray


class Readout(NamedTuple):
    """Room for what is wanted at the queries, as (process, query, column). The rest have no columns."""

    paths: np.ndarray  # a joint draw of x and y, and then perhaps its velocity
    moments: np.ndarray  # x, y, var_x and var_y
    origin: np.ndarray  # is added to each position


def make_readout(count: int, queries: int, paths: int = 0, moments: int = 0) -> Readout:
    return Readout(np.empty((count, queries, paths)), np.empty((count, queries, moments)), np.zeros(2))


class _Batch(NamedTuple):
    """A `Process` for each lane."""

    shape: steps.Shape
    systems: np.ndarray  # (lane, hidden state, flat A and W)
    state: np.ndarray  # (lane, cell)
    observed: np.ndarray  # (lane, fix, steps.OBSERVATION)
    drift_sd: np.ndarray  # (lane,)


class _Pass(NamedTuple):
    """Pieces in parts. `time` and `pace` are (process, piece, 1), where one process may stand for all."""

    cell: np.ndarray
    time: np.ndarray
    pace: np.ndarray
    gain: np.ndarray
    fix_at: np.ndarray
    query_at: np.ndarray
    kind: np.ndarray  # shared by pieces whose time recurs, or else -1
    bounds: np.ndarray  # (part + 1,)


class _Scratch(NamedTuple):
    table: np.ndarray  # (kind, hidden state, lane, ...) transitions, worked out when first needed
    known: np.ndarray  # (kind, hidden state)
    starts: np.ndarray  # (lane,) for `gather`
    # These hold lanes.
    system: np.ndarray
    fix: np.ndarray
    normals: np.ndarray
    transitions: np.ndarray  # (piece, ...) of one part
    backward: np.ndarray  # (edge, ...) of one part, each without its own fix
    with_fix: np.ndarray


@compiled_in_place
def _gather(values: np.ndarray, row: int, starts: np.ndarray, out: np.ndarray) -> None:
    """Lanes from (process, row, entry) values. Any spare lanes repeat the last."""
    processes, rows, entries = values.shape
    for member in range(LANES):
        starts[member] = (min(member, processes - 1) * rows + row) * entries
    gather(values, starts, entries, out)


@compiled_in_place
def _scatter(lanes: np.ndarray, row: int, out: np.ndarray) -> None:
    for member in range(len(out)):
        for entry in range(out.shape[2]):
            out[member, row, entry] = lane(lanes, entry, member)


@compiled_in_place
def _gather_systems(batch: _Batch, cell: int, starts: np.ndarray, out: np.ndarray) -> None:
    _, states, entries = batch.systems.shape
    for member in range(LANES):
        starts[member] = (member * states + batch.state[member, cell]) * entries
    gather(batch.systems, starts, entries, out)


@compiled_without_allocation
def _fill_transitions(batch: _Batch, pieces: _Pass, start: int, stop: int, scratch: _Scratch) -> None:
    table, system, starts = scratch.table, scratch.system, scratch.starts
    _, states, _, entries = table.shape
    for piece in range(start, stop):
        cell, kind, out = pieces.cell[piece], pieces.kind[piece], scratch.transitions[piece - start]
        if kind < 0:
            # Each lane may have a time of its own, so that goes into its rates.
            _gather(pieces.time, piece, starts, out)
            _gather_systems(batch, cell, starts, system)
            for entry in range(system.size):
                store(system, entry, load(system, entry) * out[0])
            discretise(batch.shape, system, 1.0, out)
            continue
        for member in range(LANES):
            state = batch.state[member, cell]
            if not scratch.known[kind, state]:
                _gather(batch.systems, state, starts, system)
                discretise(batch.shape, system, pieces.time[0, piece, 0], out)
                for each in range(LANES):
                    for entry in range(entries):
                        table[kind, state, each, entry] = lane(out, entry, each)
                scratch.known[kind, state] = True
        for member in range(LANES):
            starts[member] = ((kind * states + batch.state[member, cell]) * LANES + member) * entries
        gather(table, starts, entries, out)


@compiled_without_allocation
def _filter_backward(batch: _Batch, pieces: _Pass, part: int, messages: Messages, scratch: _Scratch) -> None:
    """Fill in a part's transitions and backward messages, from the message at its end."""
    start, count = pieces.bounds[part], pieces.bounds[part + 1] - pieces.bounds[part]
    _fill_transitions(batch, pieces, start, start + count, scratch)
    _gather(messages.backward, part + 1, scratch.starts, scratch.backward[count])
    for place in range(count - 1, -1, -1):
        piece, transition, later = start + place, scratch.transitions[place], scratch.backward[place + 1]
        if pieces.fix_at[piece] >= 0:
            _gather(batch.observed, pieces.fix_at[piece], scratch.starts, scratch.fix)
            steps.update_backward(batch.shape, scratch.fix, later, scratch.with_fix)
            later = scratch.with_fix
        steps.predict_backward(batch.shape, transition, pieces.gain[piece], later, scratch.backward[place])


@compiled_in_place
def _write(readout: Readout, values: np.ndarray, query: int, out: np.ndarray) -> None:
    for axis in range(2):
        values[axis] += readout.origin[axis]
    _scatter(values, query, out)


@compiled_without_allocation
def _filter_forward(
    batch: _Batch,
    pieces: _Pass,
    part: int,
    forward: np.ndarray,
    normals: np.ndarray,
    readout: Readout,
    scratch: _Scratch,
) -> None:
    """Carry `forward` over a part, and read out moments. With `normals`, it becomes a draw at each query."""
    shape, start, drift_sd = batch.shape, pieces.bounds[part], load(batch.drift_sd, 0)
    values = scratch.fix  # which is free once its fix is in the message
    for piece in range(start, pieces.bounds[part + 1]):
        gain, query = pieces.gain[piece], pieces.query_at[piece]
        backward = scratch.backward[piece - start + 1]
        steps.predict(shape, scratch.transitions[piece - start], gain, forward, forward)
        if pieces.fix_at[piece] >= 0:
            _gather(batch.observed, pieces.fix_at[piece], scratch.starts, scratch.fix)
            steps.update(shape, scratch.fix, forward, forward)
        if query < 0:
            continue
        if len(normals):
            _gather(normals, query, scratch.starts, scratch.normals)
            steps.draw(shape, forward, backward, scratch.normals, forward)
            if readout.paths.shape[2] > 2:
                _gather_systems(batch, pieces.cell[piece], scratch.starts, scratch.system)
            values[0], values[1], east, north = steps.motion(shape, scratch.system, gain, forward, drift_sd)
            _gather(pieces.pace, piece, scratch.starts, values[2:])
            values[2], values[3] = east * values[2], north * values[2]
            _write(readout, values, query, readout.paths)
        else:
            values[0], values[1], var_x, _, var_y = steps.locate(shape, forward, backward, drift_sd)
            values[2], values[3] = max(var_x, 0.0), max(var_y, 0.0)
            _write(readout, values, query, readout.moments)


@compiled
def _smooth(
    batch: _Batch,
    passes: tuple[_Pass, _Pass],
    sizes: tuple[int, int, int, int, int],
    open_ends: bool,
    messages: Messages,
    normals: np.ndarray,
    readout: Readout,
) -> None:
    """`messages` are at the parts' bounds. Unless the ends are open, the first and the last are given."""
    cells, pieces = passes
    kinds, longest, transition, forward, backward = sizes
    shape, like = batch.shape, splat(0.0)
    states, parts = batch.systems.shape[1], len(pieces.bounds) - 1
    scratch = _Scratch(
        np.empty((kinds, states, LANES, transition)),
        np.zeros((kinds, states), np.bool_),
        np.empty(LANES, np.int64),
        zeros((2, len(shape.states), len(shape.states)), like),
        zeros((steps.OBSERVATION,), like),
        zeros((normals.shape[2],), like),
        zeros((longest, transition), like),
        zeros((longest + 1, backward), like),
        zeros((backward,), like),
    )
    filtered, drawn = zeros((forward,), like), zeros((forward,), like)
    if open_ends:
        _gather(batch.observed, 0, scratch.starts, scratch.fix)
        steps.initialise(shape, scratch.fix, filtered)
        _scatter(filtered, 0, messages.forward)
        steps.flat_message(shape, scratch.with_fix)
        _scatter(scratch.with_fix, parts, messages.backward)
    for part in range(parts - 1, -1, -1):
        _filter_backward(batch, cells, part, messages, scratch)
        _scatter(scratch.backward[0], part, messages.backward)
    _gather(messages.forward, 0, scratch.starts, filtered)
    _gather(messages.forward, 0, scratch.starts, drawn)
    for part in range(parts):
        _filter_backward(batch, pieces, part, messages, scratch)
        if len(normals):
            _filter_forward(batch, pieces, part, drawn, normals, readout, scratch)
        if readout.moments.shape[2] or not len(normals):
            _filter_forward(batch, pieces, part, filtered, normals[:0], readout, scratch)
            _scatter(filtered, part + 1, messages.forward)


def _kinds(time: np.ndarray) -> np.ndarray:
    """A number for each time that recurs often enough to be worth a place in the table, and -1 for others."""
    rounded = np.round(np.log(np.maximum(time, 1e-300)) / _SAME_TIME)
    _, value, counts = np.unique(rounded, return_inverse=True, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[: min((counts >= _LEAST_RECURRENCES).sum(), _MOST_KINDS)]
    kind = np.full(len(counts), -1)
    kind[commonest] = np.arange(len(commonest))
    return kind[value]


class Smoother:
    """For any processes on these pieces. It can keep their messages at the sorted edges `cuts`."""

    def __init__(self, pieces: Pieces, cuts: np.ndarray | None = None) -> None:
        count, self._pieces = len(pieces.cell), pieces
        self._cuts = np.array([0, count]) if cuts is None else cuts
        bounds = np.union1d(np.arange(0, count, _PIECES_IN_A_PART), [*self._cuts, count])
        # The first pass joins a cell's pieces again, as far as the parts allow.
        starts = np.diff(pieces.cell, prepend=-1) != 0
        starts[1:] |= pieces.fix_at[:-1] >= 0
        starts[bounds[:-1]] = True
        self._first = first = np.flatnonzero(starts)
        last, joined = np.append(first[1:], count) - 1, np.add.reduceat(pieces.time, first)
        kind = _kinds(np.append(joined, pieces.time))
        self._kinds = int(kind.max()) + 1
        time, pace = pieces.time[None, :, None], pieces.pace[None, :, None]
        self._fine = _Pass(
            pieces.cell, time, pace, pieces.gain, pieces.fix_at, pieces.query_at, kind[len(first) :], bounds
        )
        self._coarse = self._fine._replace(
            cell=pieces.cell[last],
            time=joined[None, :, None],
            gain=pieces.gain[last],
            fix_at=pieces.fix_at[last],
            kind=kind[: len(first)],
            bounds=np.append(first, count).searchsorted(bounds),
        )

    def _passes(self, processes: list[Process]) -> tuple[_Pass, _Pass]:
        """Where a warp or a return gives the processes times of their own, the table cannot serve."""
        pieces, coarse, fine = self._pieces, self._coarse, self._fine
        if not (processes[0].warp or processes[0].shape.base):
            return coarse, fine
        time, pace = (np.tile(row, (len(processes), 1)) for row in (pieces.time, pieces.pace))
        for row, process in enumerate(processes):
            if process.warp:
                time[row] = np.diff(process.warp(pieces.edges)).clip(0)
            else:
                steady_returns(process.state, pieces, time[row], pace[row])
        changed, joined = (time != pieces.time).any(0), np.add.reduceat(time, self._first, axis=1)
        coarse_kind = np.where(np.maximum.reduceat(changed, self._first), -1, coarse.kind)
        return (
            coarse._replace(time=joined[..., None], kind=coarse_kind),
            fine._replace(time=time[..., None], pace=pace[..., None], kind=np.where(changed, -1, fine.kind)),
        )

    def run_lanes(
        self, processes: list[Process], readout: Readout, normals: np.ndarray, ends: Messages | None = None
    ) -> Messages:
        """For up to `LANES` processes. `normals` are (process, query, 2 * states), or none for no draw."""
        shape, count, bounds = processes[0].shape, len(processes), self._fine.bounds
        _, systems, *others, _ = zip(*processes, *processes[-1:] * (LANES - count), strict=True)
        batch = _Batch(shape, np.reshape(systems, (LANES, len(systems[0]), -1)), *map(np.array, others))
        lengths = steps.lengths(shape)
        messages = Messages(*(np.empty((count, len(bounds), length)) for length in lengths[1:]))
        if ends:
            messages.forward[:, 0], messages.backward[:, -1] = ends.forward[:, 0], ends.backward[:, -1]
        sizes = self._kinds, _PIECES_IN_A_PART, *lengths
        _smooth(batch, self._passes(processes), sizes, ends is None, messages, normals, readout)
        return Messages(*(values[:, bounds.searchsorted(self._cuts)] for values in messages))

    def run(
        self,
        processes: Iterable[Process],
        readout: Readout,
        rng: np.random.Generator | None = None,
        ends: Messages | None = None,
    ) -> Messages:
        """Fill the `readout`, whose paths need `rng`. Without `ends` the pieces are a whole track."""
        messages, normals = [], None
        for rows, some in _in_lanes(processes):
            if normals is None:
                size = len(some) if rng else 0, readout.paths.shape[1], 2 * len(some[0].shape.states)
                normals = np.empty(size, np.float32)
            if rng:
                for of_one_draw in normals[: len(some)]:
                    fill_with_normals(of_one_draw.ravel(), rng)
            part = readout._replace(paths=readout.paths[rows], moments=readout.moments[rows])
            given = Messages(ends.forward[rows], ends.backward[rows]) if ends else None
            messages.append(self.run_lanes(some, part, normals[: len(some)], given))
        return Messages(*map(np.concatenate, zip(*messages, strict=True)))


def _in_lanes(processes: Iterable[Process]) -> Iterator[tuple[slice, list[Process]]]:
    remaining, start = iter(processes), 0
    while some := list(islice(remaining, LANES)):
        yield slice(start, start + len(some)), some
        start += len(some)
