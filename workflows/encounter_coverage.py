"""Do overlaps and contacts match the truth of simulated pairs?

`overlap` estimates pairs of ranges from their true positions. `contacts` fits animals that share a
range and whose fixes do not match, and compares them with their true paths. An episode is real if the pair
was truly within the distance between the lower limit of its start and the upper limit of its end. `herd`
times a study in which each animal has one neighbour, fitted without chains.
"""

import itertools
import time

import click
import numpy as np
import pandas as pd
from helpers.commands import Bench, fit_options, open_bench, workflow
from helpers.residents import DAYS, START, STRETCH, as_fixes, resident, schedule, shaped
from helpers.tables import print_figures, print_table

from fmm_dask.analyses.encounters import overlap
from fmm_dask.analyses.home_range import estimate as home_range
from fmm_dask.analyses.home_range.ouf import simulate_paths

SD, ERROR, WITHIN = 500, 10, 100  # metres
MINUTES, TAU, PHI, INTERVAL = 5 * 1440, 360, 40, 30  # minutes
OVERLAPS = {  # two shapes, the second's shift and scale, and their true overlap
    "normal, the same": ("normal", "normal", 0, 1, 1.0),
    "normal, 2 sds apart": ("normal", "normal", 2, 1, np.exp(-0.5)),
    "normal, 4 sds apart": ("normal", "normal", 4, 1, np.exp(-2)),
    "the same shore": ("shore", "shore", 0, 1, 1.0),
    "a shore, and one just outside": ("shore", "shore", 0, 1.05, 0.62),
    "a shore, and one well inside": ("shore", "shore", 0, 0.8, 0.0),
    "a shore, and a range that it surrounds": ("shore", "normal", 0, 0.15, 0.0),
    "squares that share half": ("square", "square", 0.5, 1, 0.5),
    "squares that share an edge": ("square", "square", 1, 1, 0.0),
}


def flat(xy: np.ndarray) -> np.ndarray:
    return np.pad(xy, ((0, 0), (0, 1)))


def uses_of(shape: str, crossings: float, animals: int, rng: np.random.Generator) -> list[overlap.Use]:
    uses: list[overlap.Use] = []
    while len(uses) < animals:
        times = schedule(300, rng)
        path = shaped(shape, times, crossings, rng)[None]
        uses += filter(None, [overlap.use(path, home_range.estimate(path, times, rng), flat, rng)])
    return uses


def overlaps(animals: int, rng: np.random.Generator) -> None:
    rows: dict[str, dict] = {name: {"ranges": name, "truth": own[-1]} for name, own in OVERLAPS.items()}
    for crossings in (20, 100):
        uses = {shape: uses_of(shape, crossings, animals, rng) for shape in ("normal", "shore", "square")}
        for name, (first, second, east, scale, truth) in OVERLAPS.items():
            shift = np.array([east * STRETCH[0], 0, 0])
            moved = [
                one._replace(centre=scale * one.centre + shift, axes=scale * one.axes) for one in uses[second]
            ]
            found, lower, upper = np.array(list(map(overlap.overlap, uses[first][1:], moved))).T
            coverage = np.mean((lower.round(2) <= round(truth, 2)) & (round(truth, 2) <= upper.round(2)))
            rows[name][f"{crossings} crossings"] = f"{found.mean():.2f} ({coverage:.2f})"
    print("The mean estimate, and in brackets the coverage, to two decimals.\n")
    print_table(pd.DataFrame(rows.values()), None)


def contacts(animals: int, rng: np.random.Generator, bench: Bench) -> None:
    paths, fixes = SD * simulate_paths(np.arange(MINUTES + 1.0), TAU, PHI, animals, rng), []
    for number, path in enumerate(paths):
        taken = np.arange(INTERVAL, MINUTES - 10, INTERVAL)
        taken = np.r_[0, taken + rng.integers(-10, 11, len(taken)), MINUTES]
        fixes.append(as_fixes(str(number), taken / (1440 * DAYS), path[taken], ERROR, rng))
    run = bench.fit(pd.concat(fixes), crs="local")
    pairs, episodes = run.encounters(within=WITHIN, **bench.on), run.contacts(within=WITHIN, **bench.on)
    close = {
        (str(one), str(other)): np.linalg.norm(paths[one] - paths[other], axis=1) < WITHIN
        for one, other in itertools.permutations(range(animals), 2)
    }
    truth = pd.Series([close[pair].sum() / 60 for pair in zip(pairs.id, pairs.other, strict=True)])
    listed, real = {pair: np.zeros(MINUTES + 1, dtype=bool) for pair in close}, []
    for row in episodes.itertuples():
        first, last = ((moment - START).total_seconds() / 60 for moment in (row.start_lower, row.end_upper))
        listed[row.id, row.other][int(first) : int(last) + 2] = True
        real.append(close[row.id, row.other][int(first) : int(last) + 2].any())
    print_figures(
        {
            "pairs": len(pairs),
            "hours over the truth": pairs.contact_hours.sum() / truth.sum(),
            "coverage": truth.between(pairs.contact_hours_lower, pairs.contact_hours_upper).mean(),
            "true hours in a listed episode": sum((close[pair] & listed[pair]).sum() for pair in close)
            / 60
            / truth.sum(),
        }
    )
    classes = episodes.assign(real=real).groupby(
        pd.cut(episodes.probability, [0, 0.25, 0.5, 0.9, 1]), observed=True
    )
    print_table(
        classes.agg(episodes=("real", "size"), stated=("probability", "mean"), real=("real", "mean")),
        "probability",
    )


def herd(animals: int, rng: np.random.Generator, bench: Bench) -> None:
    times = np.linspace(0, 1, 100)
    fixes = (
        as_fixes(str(number), times, SD * (resident(times, 20, rng) + 40 * (number // 2)), ERROR, rng)
        for number in range(animals)
    )
    run = bench.fit(pd.concat(fixes), crs="local", refine=False, warps=1, kernels="resident")
    began = time.perf_counter()
    pairs = run.encounters(within=WITHIN, **bench.on)
    met = int((pairs.contact_hours > 0).sum())
    print_figures({"pairs": len(pairs), "that met": met, "seconds": time.perf_counter() - began})


@workflow(__doc__)
@click.argument("check", type=click.Choice(["overlap", "contacts", "herd"]))
@click.option("--animals", type=int, help="Default: 30 for overlap, 8 for contacts, and else 200.")
@fit_options
def main(check: str, animals: int = 0, **options: object) -> None:
    rng = np.random.default_rng(options.get("seed", 0))
    if check == "overlap":
        overlaps(animals or 30, rng)
        return
    with open_bench(options) as bench:
        if check == "contacts":
            contacts(animals or 8, rng, bench)
        else:
            herd(animals or 200, rng, bench)


if __name__ == "__main__":
    main()
