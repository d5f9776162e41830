"""Do the paper model's 95 % intervals cover what was drawn from its priors?

    python workflows/calibration.py [--tracks 200] [--fixes 60] [--warps 50] [--knots 100] [--seed S]

Each track has its own kernel, warp, phi, r and s2. The scale is fixed, since standardising by a track's own
spread would make the priors depend on the data. Exits with 1 if a coverage is three standard errors out.
"""

import argparse
import math
import sys
import tempfile

import numpy as np
import pandas as pd
from helpers.paper_model import UNIT, as_frame, draw_path
from helpers.tables import print_table

import fmm_dask
from fmm_dask.model.kernels.shapes import KERNELS, PAPER_KERNELS
from fmm_dask.model.paper import warps
from fmm_dask.model.paper.problem import PAPER_PHI, PAPER_PRIORS

CHECKED_TIMES = 10


def draw_track(
    name: str, fields: np.ndarray, options: argparse.Namespace, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, float]]:
    """The fixes, the true path at other times, and the true parameters."""
    kernel, field, phi = KERNELS[rng.choice(PAPER_KERNELS)], rng.choice(fields), rng.choice(PAPER_PHI)
    s2, r = PAPER_PRIORS.error_scale / rng.standard_gamma(PAPER_PRIORS.error_shape), rng.uniform(0, 20)
    times = np.concatenate([[0, 1], rng.random(options.fixes - 2 + CHECKED_TIMES)])
    path = draw_path(kernel, np.interp(times, warps.GRID, field), phi, r * math.sqrt(s2), options.knots, rng)
    seen, unseen = slice(options.fixes), slice(options.fixes, None)
    fixes = as_frame(name, times[seen], path[seen] + rng.normal(0, math.sqrt(s2), (options.fixes, 2)))
    return (
        fixes,
        as_frame(name, times[unseen], path[unseen]),
        {"s2": s2, "r": r, "phi": phi if kernel.shape else math.nan},
    )


def covers(draws: np.ndarray, value: float, rng: np.random.Generator) -> float:
    """Ties, which phi's grid makes common, are broken at random so that 95 % is the exact expectation."""
    draws = draws[~np.isnan(draws)]
    if math.isnan(value) or not len(draws):
        return math.nan
    return float(0.025 < np.mean(draws < value) + rng.random() * np.mean(draws == value) < 0.975)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in {"tracks": 200, "fixes": 60, "warps": 50, "knots": 100, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    rng, blocks = np.random.default_rng(options.seed), range(math.ceil(options.warps / warps.BLOCK))
    fields = np.concatenate([warps.draw_block(options.seed, block) for block in blocks])[: options.warps]
    names = [f"track-{number}" for number in range(options.tracks)]
    fixes, paths, parameters = zip(*(draw_track(name, fields, options, rng) for name in names), strict=True)

    with tempfile.TemporaryDirectory() as folder:
        model = {"warps": options.warps, "knots": options.knots, "seed": options.seed}
        run = fmm_dask.fit(pd.concat(fixes), f"{folder}/run.zarr", preset="paper", scale=UNIT, **model)
        rows = {}
        for name, truth in zip(names, parameters, strict=True):
            posterior = run.posterior(name)
            rows[name] = {
                key: covers(posterior[key].to_numpy().ravel(), value, rng) for key, value in truth.items()
            }
        truth = pd.concat(paths)
        both = run.predict(at=truth[["id", "timestamp"]]).merge(
            truth, on=["id", "timestamp"], suffixes=("", "_true")
        )
    inside = sum(both[f"{a}_true"].between(both[f"{a}_lower"], both[f"{a}_upper"]) / 2 for a in "xy")
    table = pd.DataFrame(rows).T.assign(path=inside.groupby(both.id).mean())

    result = pd.DataFrame({"tracks": table.count(), "coverage": table.mean(), "standard error": table.sem()})
    result.loc[["s2", "r", "phi"], "standard error"] = np.sqrt(0.95 * 0.05 / result.tracks)
    print_table(result, "")
    sys.exit(int(((result.coverage - 0.95).abs() > 3 * result["standard error"]).any()))


if __name__ == "__main__":
    main()
