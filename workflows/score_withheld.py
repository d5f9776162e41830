"""Withhold each fold of a GPS track in turn, and score the prediction of its fixes.

PATH is a track or a folder of CSV files. Only times and positions are fitted. A column `fold` gives each
fix's fold, with -1 for never withheld. Without it, the inner fixes are dealt at random into --folds.

Error, energy and width are in metres. A ratio is to the best peer on that track.
"""

from pathlib import Path

import click
import numpy as np
import pandas as pd
from helpers.commands import Bench, fit_options, open_bench, path_argument, read_options, workflow
from helpers.scores import (
    beside_peers,
    draw_paths,
    geometric_mean,
    overall,
    peers_option,
    read_peers,
    score_positions,
)
from helpers.tables import by_row, print_figures, print_table
from helpers.tracks import read_positions

from fmm_dask import InputError
from fmm_dask.model.scoring import assign_folds

SAMPLES = 2000


def with_folds(name: str, fixes: pd.DataFrame, folds: int, seed: int) -> pd.DataFrame:
    if "fold" not in fixes:
        times = fixes.timestamp.dt.tz_localize(None).to_numpy()
        fixes = fixes.assign(fold=assign_folds(times, folds, False, np.random.default_rng(seed)))
    if fixes.fold.max() < 0 or fixes.fold.iloc[[0, -1]].max() >= 0:
        raise InputError(f"{name} needs some fixes in a fold, and its first and last in none (-1).")
    return fixes


def score_track(bench: Bench, fixes: pd.DataFrame) -> dict[str, float]:
    parts = []
    for fold, withheld in fixes[fixes.fold >= 0].groupby("fold"):
        kept = fixes.drop(index=withheld.index, columns="fold")
        run = bench.fit(kept, crs="local", seed=bench.seed + int(fold))
        draws = draw_paths(run, withheld.timestamp, SAMPLES, with_error=True, **bench.on)
        parts.append(score_positions(draws, withheld[["x", "y"]].to_numpy()))
    scores = pd.concat(parts)
    return dict(scores[["energy", "error", "coverage"]].mean()) | {"width": geometric_mean(scores.width)}


@workflow(__doc__)
@path_argument
@click.option("--folds", type=click.IntRange(2), default=5, show_default=True)
@peers_option
@read_options
@fit_options
def main(path: Path, folds: int, peers: Path | None = None, **options: object) -> None:
    theirs = read_peers(peers, path)
    tracks = {
        name: with_folds(name, fixes, folds, options.get("seed", 0))
        for name, fixes in read_positions(path, options, "fold").items()
    }
    with open_bench(options) as bench:
        ours = by_row({name: score_track(bench, fixes) for name, fixes in tracks.items()})
    accuracy = beside_peers(ours[["energy", "error"]], theirs, ranked=("energy", "error"))
    table = accuracy.assign(coverage=ours.coverage)
    print_table(table)
    print_table(beside_peers(ours[["coverage", "width"]], theirs, ranked=()))
    print_figures(overall(table))


if __name__ == "__main__":
    main()
