"""The paper's two simulated examples (Appendix E): are the parameters, the path and the warp recovered?

    python workflows/appendix_e.py [--out FOLDER] [--seed S]

Both use the Gaussian kernel on 400 knots, 300 fixes with gaps, s2 = 0.001, sigma^2 = 0.01 and phi = 0.005.
"""

import argparse
import math
from pathlib import Path

import numpy as np
import pandas as pd
from helpers.paper_model import DURATION, START, UNIT, as_frame, draw_path
from helpers.tables import print_table

import fmm_dask
from fmm_dask.model.kernels.shapes import KERNELS
from fmm_dask.model.paper.warps import GRID

TRUTH = {"s2": 0.001, "signal_variance": 0.01, "phi": 0.005}
FIXES = 300


def true_warp(warped: bool) -> np.ndarray:
    """The paper does not give its warp. Like it, this one is slow at the start and from 0.7 to 0.9."""
    middles = (GRID[1:] + GRID[:-1]) / 2
    rate = 1 + 0.7 * warped * np.sin(2 * np.pi * (middles - 0.2) / 0.8)
    return np.append(0, np.cumsum(rate)) / rate.sum()


def run_example(name: str, folder: Path, seed: int) -> dict[str, str]:
    rng, field = np.random.default_rng(seed), true_warp(name == "warped")
    times = np.linspace(0, 1, 501)
    allowed = np.flatnonzero((np.abs(times - 0.3) > 0.02) & (np.abs(times - 0.62) > 0.03))[1:-1]
    seen = np.sort([0, 500, *rng.choice(allowed, FIXES - 2, replace=False)])
    path = draw_path(KERNELS["gaussian"], np.interp(times, GRID, field), TRUTH["phi"], 0.1, 400, rng)
    fixes = as_frame(name, times[seen], path[seen] + rng.normal(0, math.sqrt(TRUTH["s2"]), (FIXES, 2)))
    truth = as_frame(name, times, path)

    models = {} if name == "warped" else {"warps": 1, "kernels": ["gaussian"]}
    run = fmm_dask.fit(
        fixes, folder / f"{name}.zarr", preset="paper", scale=UNIT, seed=seed, overwrite=True, **models
    )
    predicted, posterior, activity = run.predict(at=truth.timestamp), run.posterior(), run.activity()

    row = {"example": name}
    for parameter, value in TRUTH.items():
        lower, median, upper = np.nanquantile(posterior[parameter], [0.025, 0.5, 0.975])
        row[f"{parameter} = {value}"] = f"{median:.3g} ({lower:.3g} to {upper:.3g})"
    covered = [truth[a].between(predicted[f"{a}_lower"], predicted[f"{a}_upper"]).mean() for a in "xy"]
    row["path covered"] = f"{np.mean(covered):.3f}"
    rate = np.diff(field) / np.diff(GRID)
    if name == "warped":
        row["correlation with the true rate"] = f"{np.corrcoef(activity.rate, rate)[0, 1]:.2f}"
        row["kernels"] = ", ".join(f"{k} {p:.2f}" for k, p in run.kernel_probabilities().iloc[0].items())

    for figure in ("map", "posteriors", "variograms"):
        run.plot(figure, out=folder / f"{name}-{figure}.png")
    coordinates, rates = run.plot("coordinates"), run.plot("activity")
    for axes, axis in zip(coordinates.axes, "xy", strict=False):
        axes.plot(truth.timestamp, truth[axis] / 1000, "k--", linewidth=0.8)
    rates.axes[0].plot(START + DURATION * GRID[1:], rate, "k--", linewidth=0.8)
    coordinates.savefig(folder / f"{name}-coordinates.png")
    rates.savefig(folder / f"{name}-activity.png")
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out/appendix_e"))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    rows = [run_example(name, options.out, options.seed) for name in ("stationary", "warped")]
    print_table(pd.DataFrame(rows).set_index("example").T, "")
    print(f"Figures are in {options.out}; dashed lines are the truth.")


if __name__ == "__main__":
    main()
