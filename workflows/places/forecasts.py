"""Forecasts of each animal's next fixes, beside its own past moves.

From every hundredth fix, the 200 before are fitted and the next 16 forecast. The baseline adds to the last
fix each move that the animal made over the same length of time, and its reverse. `ratio` is our energy score
over the baseline's, as a geometric mean over the animals and over near (3 fixes ahead) and far. `coverage` is
the share of the coordinates within the 95 % limits.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from fmm_dask.model.scoring import interpolate
from workflows.helpers.commands import fit_options, open_bench, path_argument, read_options, workflow
from workflows.helpers.scores import draw_paths, geometric_mean, score_positions
from workflows.helpers.tables import print_figures, print_table
from workflows.helpers.tracks import read_positions

PAST, AHEAD, NEAR, STRIDE, SAMPLES = 200, 16, 3, 100, 400


def own_moves(past: pd.DataFrame, times: pd.Series) -> np.ndarray:
    """(draw, time, axis)"""
    seconds = (past.timestamp - past.timestamp.iloc[0]).dt.total_seconds().to_numpy()
    lags = np.minimum((times - past.timestamp.iloc[-1]).dt.total_seconds().to_numpy(), seconds[-1] / 2)
    starts = np.linspace(0, 1, SAMPLES // 2)[:, None] * (seconds[-1] - lags)
    xy = past[["x", "y"]].to_numpy()
    moves = np.array([interpolate(seconds, xy, own + lags) - interpolate(seconds, xy, own) for own in starts])
    return xy[-1] + np.concatenate([moves, -moves])


@workflow(__doc__)
@path_argument
@read_options
@fit_options
def main(path: Path, **options: object) -> None:
    cases = {
        f"{name} {origin}": (name, fixes[origin - PAST : origin], fixes[origin : origin + AHEAD])
        for name, fixes in read_positions(path, options).items()
        for origin in range(PAST, len(fixes) - AHEAD, STRIDE)
    }
    rows = []
    with open_bench(options) as bench:
        run = bench.fit(pd.concat(past.assign(id=case) for case, (_, past, _) in cases.items()))
        for case, (name, past, future) in cases.items():
            ours = draw_paths(
                run, future.timestamp, SAMPLES, id=case, forecast=True, with_error=True, **bench.on
            )
            truth = future[["x", "y"]].to_numpy()
            baseline = score_positions(own_moves(past, future.timestamp), truth).energy
            rows.append(
                score_positions(ours, truth).assign(id=name, far=np.arange(AHEAD) >= NEAR, baseline=baseline)
            )
    table = pd.concat(rows).groupby(["id", "far"])[["energy", "baseline", "coverage"]].mean()
    table["ratio"] = table.energy / table.baseline
    print_table(table.reset_index(), None)
    print_figures({"ratio": geometric_mean(table.ratio), "coverage": table.coverage.mean()})


if __name__ == "__main__":
    main()
