"""Do the 95 % limits of the contours' areas cover the area that the true path needs?

A path needs the likeliest cells of the occurrence grid until they hold the contour's share of its time.
"""

import click
import numpy as np
import pandas as pd
import xarray as xr
from helpers.commands import fit_options, open_bench, workflow
from helpers.scores import cells_needed
from helpers.tables import print_table

import fmm_dask

CELL_SIZE = 25
PATHS = {
    "smooth": {"kernel": "gaussian"},
    "persistent": {"kernel": "tail_up", "phi": "3h"},
    "twisting": {"kernel": "resident", "phi": "30min"},
}


def count_cells(grid: xr.Dataset, path: pd.DataFrame) -> pd.DataFrame:
    """Each contour's cells with their limits, and the cells that the true path needs."""
    needed = cells_needed(grid, path[["true_x", "true_y"]].to_numpy(), np.ones(len(path)))
    # In cells, so that rounding does not decide a tie.
    cells = {
        f"cells{part}": (grid[f"area_km2{part}"].to_numpy() * 1e6 / CELL_SIZE**2).round(6)
        for part in ("", "_lower", "_upper")
    }
    return pd.DataFrame({"level": grid.level, **cells, "needed": needed})


@workflow(__doc__)
@click.option("--animals", default=30, show_default=True)
@click.option("--warp", type=click.Choice(["bouts", "smooth", "none"]), default="bouts", show_default=True)
@click.option("--paths", type=click.Choice(list(PATHS)), default="smooth", show_default=True)
@fit_options
def main(animals: int, warp: str, paths: str, **options: object) -> None:
    seed = options.get("seed", 0)
    truth = fmm_dask.simulate(
        fixes=150, truth_every="5min", animals=animals, warp=warp, seed=seed, **PATHS[paths]
    )
    # An even sample of time that gives no weight to the instants of the fixes.
    between = truth[truth.timestamp.dt.minute % 10 == 5]
    with open_bench(options) as bench:
        run = bench.fit(truth.dropna(subset="x")[["id", "timestamp", "x", "y"]])
        rows = pd.concat(
            count_cells(run.occurrence(id=name, cell_size=CELL_SIZE, seed=seed, **bench.on), path)
            for name, path in between.groupby("id")
        ).set_index("level")
    shares = {
        "coverage": rows.needed.between(rows.cells_lower, rows.cells_upper),
        "lower limit above the truth": rows.needed < rows.cells_lower,
        "upper limit below it": rows.cells_upper < rows.needed,
    }
    table = pd.DataFrame(shares).groupby("level").mean()
    table["median area over the truth"] = (rows.cells / rows.needed).groupby("level").median()
    print_table(table, "contour")


if __name__ == "__main__":
    main()
