"""Do the default model's 95 % limits cover the true path of simulated Argos tracks?

Half of the tracks have location classes and half have error ellipses. In both, the errors are Student t
with four degrees of freedom, which is not the mixture that the model assumes.
"""

import click
import numpy as np
import pandas as pd
from helpers.commands import fit_options, open_bench, workflow
from helpers.tables import print_table

import fmm_dask
from fmm_dask.tracks.columns.accuracy import ARGOS_CLASS_SD


def observe(truth: pd.DataFrame, ellipses: bool, rng: np.random.Generator) -> pd.DataFrame:
    fixes = truth.dropna(subset="x").copy()
    noise = rng.standard_normal((len(fixes), 2)) / np.sqrt(rng.chisquare(4, (len(fixes), 1)) / 4)
    spread = np.array([ARGOS_CLASS_SD[name] for name in fixes.lc])
    east, north = (noise * spread).T
    if ellipses:
        major, minor = 2 * spread[:, 0], spread[:, 1] / 4
        bearing = rng.uniform(0, np.pi, len(fixes))
        along, across = noise[:, 0] * major, noise[:, 1] * minor
        east, north = (
            along * np.sin(bearing) + across * np.cos(bearing),
            along * np.cos(bearing) - across * np.sin(bearing),
        )
        # Argos states the semi-axes as sqrt(2) standard deviations.
        fixes = fixes.assign(smaj=np.sqrt(2) * major, smin=np.sqrt(2) * minor, eor=np.degrees(bearing))
    return fixes.assign(x=fixes.true_x + east, y=fixes.true_y + north).filter(regex="^(?!true_)")


@workflow(__doc__)
@click.option("--animals", type=click.IntRange(2), default=10, show_default=True)
@click.option("--fixes", default=200, show_default=True)
@fit_options
def main(animals: int, fixes: int, **options: object) -> None:
    seed, movement = options.get("seed", 0), {"interval": "2h", "phi": "3h", "step": 3000, "jitter": 0.9}
    truth = fmm_dask.simulate(
        argos=True, warp="smooth", truth_every="1h", animals=animals, fixes=fixes, seed=seed, **movement
    )
    rng = np.random.default_rng(seed)
    kinds = {name: ("classes", "ellipses")[index % 2] for index, name in enumerate(truth.id.unique())}
    seen = pd.concat(observe(own, kinds[name] == "ellipses", rng) for name, own in truth.groupby("id"))
    with open_bench(options) as bench:
        path = bench.fit(seen).predict(every="1h", **bench.on)
    both = path.merge(truth[["id", "timestamp", "true_x", "true_y"]])
    inside = sum(both[f"true_{a}"].between(both[f"{a}_lower"], both[f"{a}_upper"]) / 2 for a in "xy")
    by_kind = inside.groupby(both.id).mean().groupby(kinds)
    print_table(by_kind.agg(**{"tracks": "size", "coverage": "mean", "standard error": "sem"}), "errors")


if __name__ == "__main__":
    main()
