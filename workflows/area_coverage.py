"""Do the 95 % limits of the contours' areas cover the area that the true path needs?

    python workflows/area_coverage.py [--animals 30] [--warp bouts] [--kernels gaussian] [--seed S]

The tracks are simulated with the Gaussian kernel, and fitted by the default model with short chains. A path
needs the likeliest cells of the occurrence grid until they hold the contour's share of its time.
"""

import argparse
import tempfile

import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client

import fmm_dask

CELL_SIZE = 25


def compare(grid: xr.Dataset, path: pd.DataFrame) -> pd.DataFrame:
    """A row for each contour of one animal."""
    at = {axis: xr.DataArray(path[f"true_{axis}"].to_numpy()) for axis in "xy"}
    densities = np.quantile(grid.probability.sel(at, method="nearest"), 1 - grid.level)
    needed = np.array([int((grid.probability >= density).sum()) for density in densities])
    # In cells, so that rounding does not decide a tie.
    area, lower, upper = (
        (grid[f"area_km2{part}"].to_numpy() * 1e6 / CELL_SIZE**2).round(6)
        for part in ("", "_lower", "_upper")
    )
    return pd.DataFrame(
        {
            "level": grid.level,
            "coverage": (lower <= needed) & (needed <= upper),
            "too_large": needed < lower,
            "too_small": upper < needed,
            "area_over_truth": area / needed,
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--animals", type=int, default=30)
    parser.add_argument("--warp", choices=["bouts", "smooth", "none"], default="bouts")
    parser.add_argument("--kernels", nargs="+", help="the kernels to fit, if not the default ones")
    parser.add_argument("--seed", type=int, default=0)
    options = vars(parser.parse_args())
    kernels = options.pop("kernels")
    truth = fmm_dask.simulate(fixes=150, truth_every="5min", **options)
    fixes = truth.dropna(subset="x")[["id", "timestamp", "x", "y"]]
    # An even sample of time that gives no weight to the instants of the fixes.
    between = truth[truth.timestamp.dt.minute % 10 == 5]
    client = Client(threads_per_worker=1, dashboard_address="127.0.0.1:0")
    with client, tempfile.TemporaryDirectory() as folder:
        shared = {"client": client, "seed": options["seed"], "progress": False}
        run = fmm_dask.fit(fixes, f"{folder}/run.zarr", kernels=kernels, warps=20, iterations=1000, **shared)
        rows = pd.concat(
            compare(run.occurrence(id=name, cell_size=CELL_SIZE, **shared), path)
            for name, path in between.groupby("id")
        )
    shares = dict.fromkeys(["coverage", "too_large", "too_small"], "mean")
    print(rows.groupby("level").agg(shares | {"area_over_truth": "median"}).round(2).to_string())


if __name__ == "__main__":
    main()
