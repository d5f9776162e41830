"""Fit a few of a dense track's fixes, and score `crossings` and `visits` against all of them.

PATH and --thin are as for score_thinned.py. Each track gets straight lines and circles at random places along
it; a circle's radius is that of a long step between the fitted fixes. Crossings and hours are the estimated
totals over the dense track's, and straight is the same for lines between the fitted fixes. Held is the share
of the limits that hold the dense track's value.
"""

from pathlib import Path

import click
import geopandas
import numpy as np
import pandas as pd
import shapely

from workflows.helpers.commands import Bench, fit_options, open_bench, path_argument, read_options, workflow
from workflows.helpers.tables import by_row, print_table
from workflows.helpers.thinning import elapsed, thinned
from workflows.helpers.tracks import read_positions
from workflows.places.walks import held, true_crossings

FEATURES = 30
BUFFER = 50.0


def as_layer(shapes: list[shapely.Geometry]) -> geopandas.GeoDataFrame:
    return geopandas.GeoDataFrame({"name": [f"{number:02}" for number in range(FEATURES)]}, geometry=shapes)


def score_track(bench: Bench, fixes: pd.DataFrame) -> dict[str, float]:
    rng, path = np.random.default_rng(bench.seed), (fixes.x + 1j * fixes.y).to_numpy()
    kept, travelled = path[fixes.keep], np.cumsum(np.abs(np.diff(path)))
    places = path[travelled.searchsorted(rng.uniform(0, travelled[-1], FEATURES))]
    bearings = np.exp(1j * rng.uniform(0, np.pi, FEATURES))
    ends = places[:, None] + np.outer(bearings, [-1, 1]) * travelled[-1]
    radius = np.quantile(np.abs(np.diff(kept)), 0.9)
    circles = shapely.buffer(shapely.points(places.real, places.imag), radius, quad_segs=32)

    def crossings(along: np.ndarray) -> np.ndarray:
        return np.array(
            [true_crossings(one, BUFFER) for one in ((along[:, None] - places) / bearings).imag.T]
        )

    hours = np.gradient(elapsed(fixes.timestamp, fixes)) @ (np.abs(path[:, None] - places) < radius) / 3600
    run = bench.fit(fixes.loc[fixes.keep, ["timestamp", "x", "y"]], crs="local")
    lines = run.crossings(as_layer(shapely.linestrings(ends.real, ends.imag)), buffer=BUFFER, **bench.on)
    areas = run.visits(as_layer(circles), **bench.on)
    return {
        "crossings": lines.crossings.sum() / crossings(path).sum(),
        "straight": crossings(kept).sum() / crossings(path).sum(),
        "crossings held": held(lines, "crossings", crossings(path)).mean(),
        "permeability under 0.5": int((lines.permeability < 0.5).sum()),
        "hours": areas.hours.sum() / hours.sum(),
        "hours held": held(areas, "hours", hours).mean(),
    }


@workflow(__doc__)
@path_argument
@click.option("--thin", metavar="TIME", help="Keep one fix in each such period, such as 30min.")
@read_options
@fit_options
def main(path: Path, thin: str | None = None, **options: object) -> None:
    tracks = {name: thinned(name, one, thin) for name, one in read_positions(path, options, "keep").items()}
    with open_bench(options) as bench:
        print_table(
            by_row({name: score_track(bench, fixes) for name, fixes in tracks.items()}).astype(object)
        )


if __name__ == "__main__":
    main()
