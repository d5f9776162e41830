"""The passes through time that NumPy cannot make."""

import math

import numpy as np

from fmm_dask.numerics.compiled import compiled

_AT_HOME = 1 / 3  # of the radius. A steady drift then keeps only that share of its time as rest.


@compiled
def forward_backward(
    odds: np.ndarray, leave: np.ndarray, uniform: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """A two-state hidden Markov chain, given the (series, step) likelihood ratios of state 1 to state 0.

    `leave` is each state's probability of a switch. Returns the probabilities of state 1; a joint draw, made
    from `uniform`; the expected (from, to) transitions; and the log likelihood over that of state 0 alone.
    """
    probability, drawn = np.empty(odds.shape), np.empty(odds.shape, np.bool_)
    transitions, log_likelihood = np.zeros((2, 2)), 0.0
    for series in range(len(odds)):
        own, ahead = probability[series], leave[0] / (leave[0] + leave[1])
        for step in range(len(own)):
            total = ahead * odds[series, step] + 1 - ahead
            log_likelihood += math.log(total)
            own[step] = ahead * odds[series, step] / total
            ahead = own[step] * (1 - leave[1]) + (1 - own[step]) * leave[0]
        drawn[series, -1] = uniform[series, -1] < own[-1]
        for step in range(len(own) - 2, -1, -1):
            # The probabilities of state 1 here, given that the next is 0, and given that it is 1.
            before_0 = own[step] * leave[1] / (own[step] * leave[1] + (1 - own[step]) * (1 - leave[0]))
            before_1 = own[step] * (1 - leave[1]) / (own[step] * (1 - leave[1]) + (1 - own[step]) * leave[0])
            drawn[series, step] = uniform[series, step] < (before_1 if drawn[series, step + 1] else before_0)
            following = own[step + 1]
            transitions[0, 0] += (1 - following) * (1 - before_0)
            transitions[1, 0] += (1 - following) * before_0
            transitions[0, 1] += following * (1 - before_1)
            transitions[1, 1] += following * before_1
            own[step] = (1 - following) * before_0 + following * before_1
    return probability, drawn, transitions, log_likelihood


@compiled
def without_drift(slow: np.ndarray, paths: np.ndarray, radius: float) -> np.ndarray:
    """(draw, cell) the `slow` cells that stay in one place, given (draw, edge, 2) paths.

    A stay ends when the path gets `radius` from the stay's mean position. The way out was then no rest.
    """
    resting = slow.copy()
    for draw in range(len(slow)):
        count, way_out, east, north = 0, 0, 0.0, 0.0
        for cell in range(slow.shape[1]):
            if not slow[draw, cell]:
                count = 0
                continue
            if count == 0:
                count, way_out, east, north = 1, cell, paths[draw, cell, 0], paths[draw, cell, 1]
            across, up = paths[draw, cell + 1, 0] - east, paths[draw, cell + 1, 1] - north
            distance = math.sqrt(across * across + up * up)
            count += 1
            east += across / count
            north += up / count
            if distance < _AT_HOME * radius:
                way_out = cell + 1
            elif distance > radius:
                for earlier in range(way_out, cell + 1):
                    resting[draw, earlier] = False
                count = 0
    return resting
