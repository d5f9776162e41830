"""Binning many Gaussians onto a grid, a layer for each rung of the ladder of round blurs."""

import math

import numpy as np

from fmm_dask.numerics.compiled import compiled


@compiled
def bin_gaussians(
    moments: np.ndarray,
    weights: np.ndarray,
    corner_and_size: np.ndarray,
    blurs: np.ndarray,
    noise: np.ndarray,
    starts: np.ndarray,
    layers: np.ndarray,
) -> None:
    """Add each period's weight to one of the (rung, row, column) `layers`, whose `blurs` are still to come.

    `weights` has a row for each member, or one for all.

    `blurs` are rising variances in cells, from 0. Each member reads the rows of `noise`, a uniform and two
    normals, from its own of the `starts`.
    """
    west, south, size = corner_and_size
    _, rows, columns = layers.shape
    for member in range(len(moments)):
        own = weights[member % len(weights)]
        for period in range(len(own)):
            before, after = moments[member, period], moments[member, period + 1]
            row = starts[member] + period
            # Each member is read at an instant of its own, or fast travel would leave a string of beads.
            share = noise[row, 0]
            x = (before[0] + share * (after[0] - before[0]) - west) / size
            y = (before[1] + share * (after[1] - before[1]) - south) / size
            var_x = (before[2] + share * (after[2] - before[2])) / (size * size)
            var_y = (before[3] + share * (after[3] - before[3])) / (size * size)
            # Some variance is always left to draw, so that no point is snapped to its cell's centre.
            rung, room = 0, min(var_x, var_y) - blurs[1]
            for blur in blurs[1:]:
                rung += blur <= room
            x += math.sqrt(max(var_x - blurs[rung], 0.0)) * noise[row, 1]
            y += math.sqrt(max(var_y - blurs[rung], 0.0)) * noise[row, 2]
            if not (0 <= x < columns and 0 <= y < rows):
                # No blur reaches in from beyond the grid, so there that part is drawn too.
                x += math.sqrt(blurs[rung]) * noise[row - 1, 1]
                y += math.sqrt(blurs[rung]) * noise[row - 1, 2]
                rung = 0
            if 0 <= x < columns and 0 <= y < rows:
                layers[rung, int(y), int(x)] += own[period]
