"""Fit a study's animals on some of their fixes, and score the answers against the fixes left out.

PATH is a track, a study or a folder of CSV files, and --thin and the column `keep` are as for score_thinned.

Error is the fitted `error_m`. Steps is `distance_km` over the straight steps between the fitted fixes, which
it cannot be far under. Stray is how far a draw gets from those straight lines at its farthest, over how far
the animal did; it is the median over the draws. Energy is in metres, and then a ratio to the error of the
straight lines. In 50 % and coverage are the shares of the coordinates left out that lie within the 50 % and
the 95 % limits.
"""

from pathlib import Path

import click
import numpy as np
import pandas as pd
from helpers.commands import Bench, fit_options, open_bench, path_argument, read_options, workflow
from helpers.scores import beside_peers, draw_paths, overall, peers_option, read_peers, score_positions
from helpers.tables import by_row, print_figures, print_table
from helpers.thinning import elapsed, length, thinned
from helpers.tracks import read_positions

from fmm_dask import Run
from fmm_dask.model.scoring import interpolate

SAMPLES, TABLE_SAMPLES = 500, 100


def score_animal(bench: Bench, run: Run, name: str, fixes: pd.DataFrame) -> dict[str, float]:
    xy, kept, seconds = fixes[["x", "y"]].to_numpy(), fixes.keep.to_numpy(), elapsed(fixes.timestamp, fixes)
    draws = draw_paths(run, fixes.timestamp[~kept], SAMPLES, id=name, with_error=True, **bench.on)
    truth, lines = xy[~kept], interpolate(seconds[kept], xy[kept], seconds[~kept])
    scores, missed = score_positions(draws, truth).mean(), np.linalg.norm(truth - lines, axis=-1)
    row, quartiles = (
        run.table(id=name, samples=TABLE_SAMPLES, **bench.on).iloc[0],
        np.quantile(draws, [0.25, 0.75], 0),
    )
    return {
        "error, m": row.error_m,
        "steps": 1000 * row.distance_km / length(xy[kept]),
        "stray": np.median(np.linalg.norm(draws - lines, axis=-1).max(1)) / missed.max(),
        "energy": scores.energy,
        "straight lines ratio": scores.energy / missed.mean(),
        "in 50 %": np.mean((quartiles[0] <= truth) & (truth <= quartiles[1])),
        "coverage": scores.coverage,
    }


@workflow(__doc__)
@path_argument
@click.option("--thin", metavar="TIME", help="Keep one fix in each such period, such as 12h.")
@peers_option
@read_options
@fit_options
def main(path: Path, thin: str | None = None, peers: Path | None = None, **options: object) -> None:
    theirs = None if thin and not peers else read_peers(peers, path)
    found = read_positions(path, options, "keep")
    # In a study's file, the peers know an animal by its id alone.
    tracks = {name.split(" ", 1)[-1]: thinned(name, fixes, thin) for name, fixes in found.items()}
    study = pd.concat(
        fixes[fixes.keep].drop(columns="keep").assign(id=name) for name, fixes in tracks.items()
    )
    with open_bench(options) as bench:
        run = bench.fit(study, crs="local")
        ours = by_row({name: score_animal(bench, run, name, fixes) for name, fixes in tracks.items()})
    table = beside_peers(ours, theirs, ranked=("energy",))
    print_table(table)
    print_figures(overall(table) | dict(table[["in 50 %", "coverage"]].mean().add_prefix("mean ")))


if __name__ == "__main__":
    main()
