"""The part of a track's time that an answer is limited to."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_ROUNDING = 1e-13  # of a running sum, which must not pass for time in a state


class InState(NamedTuple):
    """The state of --state, over the whole track's `state_cells`."""

    number: int  # its place in STATES
    probability: np.ndarray
    likeliest: np.ndarray


@dataclass(frozen=True, eq=False)
class Period:
    name: str | None  # None without --periods
    spans: np.ndarray  # (span, 2) instants, in order and apart. Each holds its start, but not its end.
    closed: bool = False  # whether the last span holds its end, as at the track's last fix or at --end
    state: InState | None = None

    @classmethod
    def within(
        cls, name: str | None, spans: np.ndarray, first: np.datetime64, last: np.datetime64
    ) -> "Period":
        """The union of any spans, from `first` to `last`."""
        start, end = np.maximum(spans[:, 0], first), np.minimum(spans[:, 1], last)
        order = np.flatnonzero(start < end)
        order = order[np.argsort(start[order])]
        start, reach = start[order], np.maximum.accumulate(end[order])
        begins = np.ones(len(order), bool)
        begins[1:] = start[1:] > reach[:-1]
        merged = np.column_stack([start[begins], reach[np.roll(begins, -1)]])
        return cls(name, merged, bool(len(merged) and merged[-1, 1] == last))

    @property
    def is_empty(self) -> bool:
        return not len(self.spans)

    @property
    def duration(self) -> np.timedelta64:
        return np.diff(self.spans).sum()

    @property
    def hours(self) -> float:
        return float(self.duration / np.timedelta64(1, "h"))


def holds(spans: np.ndarray, times: np.ndarray, closed: bool = False) -> np.ndarray:
    """Which times lie in the (span, 2) spans."""
    inside = np.searchsorted(spans.ravel(), times, side="right") % 2 == 1
    return inside | (times == spans[-1, 1]) if closed else inside


def elapsed(spans: np.ndarray, times: np.ndarray) -> np.ndarray:
    """How much of the (span, 2) spans has passed at each time. Both are numbers."""
    if not len(spans):
        return np.zeros(np.shape(times))
    passed = np.append(0, np.cumsum(np.diff(spans))).repeat(2)[1:-1]
    return np.interp(times, spans.ravel(), passed)


def integrals(rates: np.ndarray, edges: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """(..., cut - 1) from each cut to the next, of (..., cell) rates that hold between `edges`."""
    amounts, cell = rates * np.diff(edges), edges[1:-1].searchsorted(cuts, side="right")
    before = np.cumsum(amounts, axis=-1) - amounts
    found = np.diff(before[..., cell] + rates[..., cell] * (cuts - edges[cell]))
    return np.where(found > _ROUNDING * amounts.sum(-1, keepdims=True), found, 0)


def after(spans: np.ndarray, passed: np.ndarray) -> np.ndarray:
    """The inverse of `elapsed`."""
    return np.interp(passed, elapsed(spans, spans.ravel()), spans.ravel())


def shared(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """(span, 2) the intersection of two sets of spans."""
    edges = np.union1d(one, other)
    both = holds(one, edges[:-1]) & holds(other, edges[:-1])
    return np.column_stack([edges[:-1][both], edges[1:][both]])
