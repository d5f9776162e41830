"""A track's sampling schedule."""

import numpy as np

MAX_CELLS_PER_GAP = 64


def typical_interval(times: np.ndarray) -> float:
    """The median interval, unless bursts make that tiny beside the time between them."""
    spans = np.diff(times)
    spans = spans[spans > 0]
    # The longest few are gaps, and say nothing of the schedule.
    usual_longest = np.sort(spans)[-1 - min(3, len(spans) // 3)]
    return float(max(np.median(spans), np.minimum(spans, usual_longest).mean() / 4))


def subdivide(times: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split each interval into its count of even parts. Returns each time's edge number, and the edges."""
    counts = counts.astype(np.int64)
    first, interval = np.append(0, np.cumsum(counts)), np.repeat(np.arange(len(counts)), counts)
    part = (np.arange(first[-1]) - first[interval]) / counts[interval]
    return first, np.append(times[interval] + part * np.diff(times)[interval], times[-1])


def middles(edges: np.ndarray) -> np.ndarray:
    return (edges[:-1] + edges[1:]) / 2
