"""Fit a few of a dense track's fixes, and score the path, distance and contours against all the rest.

PATH is a track or a folder of CSV files. --thin keeps the first fix in each period of that length, counted
from the track's start, and the last fix. Without it, the fixes with 1 in a column `keep` are fitted.

Energy is a ratio to the error of linear interpolation, and coverage is that of the fixes left out. Distance
is the drawn paths' mean length through all the fixes' times, over the dense track's own length; straight
lines between the kept fixes get the same ratio. In 50 % and in 95 % are the shares of the time left out that
lie within those contours. Activity and raw speed are rank correlations with the dense track's speed, over the
intervals between kept fixes that are no gaps. Area is that of the 95 % contour, over that of the likeliest
cells which hold 95 % of the dense track's time.
"""

from pathlib import Path

import click
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from helpers.commands import Bench, fit_options, open_bench, path_argument, read_options, workflow
from helpers.scores import (
    beside_peers,
    cells_needed,
    draw_paths,
    geometric_mean,
    peers_option,
    read_peers,
    score_positions,
)
from helpers.tables import by_row, print_figures, print_table
from helpers.thinning import elapsed, length, thinned
from helpers.tracks import read_positions

from fmm_dask.model.scoring import interpolate

SAMPLES = 200


def score_paths(paths: np.ndarray, fixes: pd.DataFrame, contours: pd.DataFrame) -> dict[str, float]:
    """`paths` is (draw, fix, axis)."""
    truth, kept = fixes[["x", "y"]].to_numpy(), fixes.keep.to_numpy()
    seconds = elapsed(fixes.timestamp, fixes)
    unseen, durations = truth[~kept], np.gradient(seconds)[~kept]
    scores = score_positions(paths[:, ~kept], unseen).mean()
    lines = interpolate(seconds[kept], truth[kept], seconds[~kept])
    distances = length(paths) / length(truth)
    lower, upper = np.quantile(distances, [0.025, 0.975])
    inside = {
        f"in {100 * level:.0f} %": np.average(shapely.contains_xy(shape, *unseen.T), weights=durations)
        for level, shape in zip(contours.level, contours.geometry, strict=True)
    }
    return {
        "energy": scores.energy / np.hypot(*(lines - unseen).T).mean(),
        "coverage": scores.coverage,
        "distance": distances.mean(),
        "lower limit": lower,
        "upper limit": upper,
        "straight lines": length(truth[kept]) / length(truth),
    } | inside


def score_activity(activity: pd.DataFrame, fixes: pd.DataFrame) -> dict[str, float]:
    truth, kept = fixes[["x", "y"]].to_numpy(), fixes.keep.to_numpy()
    times, ends = elapsed(fixes.timestamp[kept], fixes), elapsed(activity.end, fixes)
    spent = np.cumsum(activity.rate * np.diff(ends, prepend=0))
    moves = {
        "true": np.diff(np.append(0, np.hypot(*np.diff(truth, axis=0).T).cumsum())[kept]),
        "activity": np.diff(np.interp(times, [0, *ends], [0, *spent])),
        "raw speed": np.hypot(*np.diff(truth[kept], axis=0).T),
    }
    spans = np.diff(times)
    speeds = pd.DataFrame(moves).div(spans, axis=0)[spans < 1.5 * np.median(spans)]
    return dict(speeds.corr("spearman").true.drop("true"))


def score_area(grid: xr.Dataset, fixes: pd.DataFrame) -> dict[str, float]:
    seconds = elapsed(fixes.timestamp, fixes)
    cells = cells_needed(grid, fixes[["x", "y"]].to_numpy(), np.gradient(seconds))[-1]
    needed = cells * grid.attrs["cell_size_xy"] ** 2 / 1e6
    names = {"area": "area_km2", "least area": "area_km2_lower", "most area": "area_km2_upper"}
    return {name: float(grid[variable][-1]) / needed for name, variable in names.items()}


def score_track(bench: Bench, fixes: pd.DataFrame) -> dict[str, float]:
    run = bench.fit(fixes.loc[fixes.keep, ["timestamp", "x", "y"]], crs="local")
    paths = draw_paths(run, fixes.timestamp, SAMPLES, with_error=True, **bench.on)
    scores = score_paths(paths, fixes, run.contours(**bench.on)) | score_activity(run.activity(), fixes)
    return scores | score_area(run.occurrence(**bench.on), fixes)


def summarise(table: pd.DataFrame) -> dict[str, object]:
    held = (table["lower limit"] <= 1) & (table["upper limit"] >= 1)
    return {
        "energy, geometric mean": geometric_mean(table.energy),
        "lowest coverage": table.coverage.min(),
        "distance off by": geometric_mean(np.maximum(table.distance, 1 / table.distance)) - 1,
        "limits hold the distance": f"{held.sum()} of {len(held)}",
        "lowest in 95 %": table["in 95 %"].min(),
    }


@workflow(__doc__)
@path_argument
@click.option("--thin", metavar="TIME", help="Keep one fix in each such period, such as 30min.")
@peers_option
@read_options
@fit_options
def main(path: Path, thin: str | None = None, peers: Path | None = None, **options: object) -> None:
    # Scores that lie beside the tracks are for the fixes of `keep`.
    theirs = None if thin and not peers else read_peers(peers, path)
    tracks = {name: thinned(name, one, thin) for name, one in read_positions(path, options, "keep").items()}
    with open_bench(options) as bench:
        ours = by_row({name: score_track(bench, fixes) for name, fixes in tracks.items()})
    print_table(beside_peers(ours, theirs, ranked=()))
    print_figures(summarise(ours))


if __name__ == "__main__":
    main()
