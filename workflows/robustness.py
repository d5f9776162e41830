"""How much the default model's answer moves with the seed, and when three fixes are thrown 50 km off.

    python workflows/robustness.py TRACK.csv [TRACK.csv ...] [--outliers]

Each file holds one animal, with `timestamp`, `x` and `y` in metres.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import fmm_dask


def fit_and_predict(fixes: pd.DataFrame, seed: int) -> tuple[pd.Series, pd.DataFrame, pd.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        run = fmm_dask.fit(fixes, f"{folder}/run.zarr", seed=seed, progress=False)
        return run.kernel_probabilities().iloc[0], run.predict(every="1h", progress=False), run.fixes()


def distance(one: pd.DataFrame, other: pd.DataFrame) -> pd.Series:
    return np.hypot(one.x - other.x, one.y - other.y)


def across_seeds(fixes: pd.DataFrame) -> dict[str, float]:
    (kernels, path, _), (other_kernels, other_path, _) = (fit_and_predict(fixes, seed) for seed in (1, 2))
    width = (path.x_upper - path.x_lower + path.y_upper - path.y_lower) / 2
    return {
        "largest change in a kernel's probability": (kernels - other_kernels).abs().max(),
        "share of times with means within a tenth of the width": (
            distance(path, other_path) < width / 10
        ).mean(),
        "largest distance between the means (m)": distance(path, other_path).max(),
    }


def with_outliers(fixes: pd.DataFrame) -> dict[str, float]:
    rows, thrown = [len(fixes) * quarter // 4 for quarter in (1, 2, 3)], fixes.copy()
    thrown.loc[rows, ["x", "y"]] += 50_000 * np.array([[1, 0], [0, -1], [-0.6, 0.8]])
    (_, path, flagged), (_, clean_path, _) = fit_and_predict(thrown, 0), fit_and_predict(fixes.drop(rows), 0)
    return {
        "largest shift of the path (m)": distance(path, clean_path).max(),
        "smallest outlier probability of the three": flagged.outlier_probability[rows].min(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tracks", nargs="+", type=Path)
    parser.add_argument("--outliers", action="store_true")
    options = parser.parse_args()
    for track in options.tracks:
        found = (with_outliers if options.outliers else across_seeds)(
            pd.read_csv(track)[["timestamp", "x", "y"]]
        )
        print(track.stem, *(f"{name}: {value:.3f}" for name, value in found.items()), sep="; ", flush=True)


if __name__ == "__main__":
    main()
