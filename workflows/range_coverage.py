"""Is the area of a home range unbiased, and do its limits cover the truth?

The animals are simulated, with uneven fixes. By default the estimator is given the true positions. With --fit
they get an error of --noise times the range's sd, and are fitted first. A `resting` animal is still half the
time, `bent` is a crescent, `patches` are two ranges 8 sds apart, `square` is used evenly up to a hard edge,
`shore` is a narrow ring and `river` a narrow wave. A `nest` holds 60 % of the time in many stays, and a `den`
in one. Figures of area are over the animals that are found resident. --walks counts instead how many random
walks pass as resident.
"""

import itertools

import click
import numpy as np
import pandas as pd
from helpers.commands import fit_options, open_bench, workflow
from helpers.residents import SHAPES, WALKS, as_fixes, schedule, shaped, walk
from helpers.tables import by_row, print_table

from fmm_dask.analyses.home_range import estimate as home_range
from fmm_dask.analyses.home_range.residency import Verdict

METRES = 1000
Animals = list[tuple[np.ndarray, np.ndarray]]


def from_truth(animals: Animals, rng: np.random.Generator) -> np.ndarray:
    """(animal, 3, level)"""
    found = (home_range.estimate(xy[None], times, rng).areas for times, xy in animals)
    return np.array([np.full((3, 2), np.nan) if areas is None else areas.estimate for areas in found])


def from_fits(animals: Animals, noise: float, rng: np.random.Generator, options: dict) -> np.ndarray:
    fixes = pd.concat(
        as_fixes(str(number), times, METRES * xy, noise * METRES, rng)
        for number, (times, xy) in enumerate(animals)
    )
    with open_bench(options) as bench:
        table = bench.fit(fixes, crs="local", error=noise * METRES).home_range(**bench.on)
    return table.filter(like="area_").to_numpy().reshape(-1, 2, 3).swapaxes(1, 2)


def summary(ratios: np.ndarray) -> dict[str, float]:
    kept = ratios[np.isfinite(ratios[:, 0, 0])]
    row = {"resident": len(kept) / len(ratios)}
    for name, (area, lower, upper) in zip(("50 %", "95 %"), kept.T, strict=True):
        row |= {f"{name}: mean": area.mean(), f"{name}: median": np.median(area)}
        row[f"{name}: coverage"] = np.mean((lower <= 1) & (upper >= 1))
    return row


def of_walks(kind: str, animals: int, fixes: int, rng: np.random.Generator) -> dict[str, float]:
    schedules = (schedule(fixes, rng) for _ in range(animals))
    found = [home_range.judged(walk(kind, times, rng)[None], times, rng) for times in schedules]
    return {
        "resident": np.mean([one.verdict is Verdict.RESIDENT for one in found]),
        "with a resident stretch": np.mean([len(one.stretches) > 0 for one in found]),
    }


@workflow(__doc__)
@click.option("--animals", default=400, show_default=True)
@click.option("--crossings", multiple=True, type=float, default=(5, 20, 100), show_default=True)
@click.option("--fixes", default=500, show_default=True)
@click.option(
    "--shape", multiple=True, type=click.Choice(list(SHAPES)), default=["normal"], show_default=True
)
@click.option("--walks", is_flag=True)
@click.option("--fit", is_flag=True)
@click.option("--noise", default=0.2, show_default=True)
@fit_options
def main(
    animals: int,
    crossings: tuple[float, ...],
    fixes: int,
    shape: tuple[str, ...],
    walks: bool,
    fit: bool,
    noise: float,
    **options: object,
) -> None:
    rng, rows = np.random.default_rng(options.get("seed", 0)), {}
    if walks:
        print_table(by_row({kind: of_walks(kind, animals, fixes, rng) for kind in WALKS}), "walk")
        return
    for name, count in itertools.product(shape, crossings):
        schedules = [schedule(fixes, rng) for _ in range(animals)]
        paths = [(times, shaped(name, times, count, rng)) for times in schedules]
        areas = from_fits(paths, noise, rng, options) if fit else from_truth(paths, rng)
        rows[f"{name}, {count:g}"] = summary(areas / SHAPES[name])
    print_table(by_row(rows), "shape, crossings")


if __name__ == "__main__":
    main()
