"""How well `selection` and `habitat` find the truth of simulated animals, on four kinds of track.

recovered: the mean coefficient over the true mean. error: the root mean square. hold: the share of the 95 %
limits that hold the truth. The true share of wood is that of the whole path, and what is truly available is
the wood within the 95 % contour of the normal range.
"""

import click
import numpy as np
import pandas as pd

from workflows.habitat import animals as simulated
from workflows.helpers.commands import Bench, fit_options, open_bench, workflow
from workflows.helpers.tables import by_row, print_table

_HOUR = 12  # steps
_DAY = np.append(np.arange(0, 12 * _HOUR, _HOUR), [12 * _HOUR, 18 * _HOUR])
# The steps of the fixes, and their error in metres.
TRACKS = {
    "6-hourly": (np.arange(300) * 6 * _HOUR, 10),
    "uneven": (np.add.outer(np.r_[:11, 19:30] * 24 * _HOUR, _DAY).ravel(), 10),
    "coarse": (np.arange(300) * 4 * _HOUR, 150),
    "coarse and dense": (np.arange(800) * 3, 300),
}
_RADIUS_95 = 2.448  # sds


def _holds(table: pd.DataFrame, name: str, truth: np.ndarray) -> float:
    return float(
        ((table[f"{name}_lower"] <= truth) & (truth <= table[f"{name}_upper"]))[table[name].notna()].mean()
    )


def _scores(bench: Bench, kind: str, animals: int) -> tuple[dict[str, float], dict[str, float]]:
    (steps, error), rng = TRACKS[kind], np.random.default_rng([bench.seed, list(TRACKS).index(kind)])
    landscape, truth = simulated.Landscape.drawn(rng), simulated.preferences(animals, rng)
    paths, rasters = simulated.walks(landscape, truth, steps[-1] + 1, rng), landscape.written(bench.folder)
    run = bench.fit(simulated.tracked(paths, steps, error, rng), crs=simulated.CRS, error=error)

    found = run.selection(rasters, **bench.on)
    estimates = found.coefficient.to_numpy().reshape(truth.shape)
    selection = {
        "wood recovered": np.nanmean(estimates[:, 0]) / truth[:, 0].mean(),
        "height recovered": np.nanmean(estimates[:, 1]) / truth[:, 1].mean(),
        "error": np.sqrt(np.nanmean((estimates - truth) ** 2)),
        "limits hold": _holds(found, "coefficient", truth.ravel()),
    }
    wood = run.habitat(rasters[0], **bench.on).query("state == 'all' and `class` == 1")
    share = landscape.at(paths)[0].mean(1)
    points = rng.uniform(-1, 1, (100_000, 2))
    available = landscape.at(points[np.hypot(*points.T) < 1] * _RADIUS_95 * simulated.RANGE_SD)[0].mean()
    return selection, {
        "true share": share.mean(),
        "at_fixes": wood.at_fixes.mean(),
        "share": wood.share.mean(),
        "error": np.sqrt(np.mean((wood.share - share) ** 2)),
        "share's limits hold": _holds(wood, "share", share),
        "ratio's limits hold": _holds(wood, "ratio", share / available),
    }


@workflow(__doc__)
@click.option("--animals", type=click.IntRange(1), default=8, show_default=True)
@click.option("--only", type=click.Choice(list(TRACKS)), multiple=True, help="This kind of track.")
@fit_options
def main(animals: int, only: tuple[str, ...] = tuple(TRACKS), **options: object) -> None:
    with open_bench(options) as bench:
        scores = {kind: _scores(bench, kind, animals) for kind in only}
    for table in zip(*scores.values(), strict=True):
        print_table(by_row(dict(zip(scores, table, strict=True))))


if __name__ == "__main__":
    main()
