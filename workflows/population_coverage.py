"""Do the limits of a population's mean and variation cover the truth?

Each simulated study has animals whose range areas are log-normal with a mean of 1, and whose tracks have from
--least to --most crossings. Their ranges are estimated from the true positions. To save time, every study
draws its animals from one stock of --stock tracks, and scales them. The ratio is that of two such studies'
means.
"""

import click
import numpy as np
import pandas as pd
from helpers.commands import workflow
from helpers.residents import NORMAL_AREAS, resident, schedule
from helpers.tables import print_table

from fmm_dask.analyses.home_range import estimate as home_range
from fmm_dask.analyses.population import hierarchy as population


def covers(limits: np.ndarray, truth: float) -> bool:
    return bool(limits[1] <= truth <= limits[2])


def study(
    stock: list[np.ndarray], animals: int, cv: float, rng: np.random.Generator
) -> population.Population:
    variance = np.log1p(cv**2)
    areas = rng.lognormal(-variance / 2, np.sqrt(variance), animals)
    chosen = rng.choice(len(stock), animals, replace=False)
    evidence = [population.evidence(area * stock[one]) for area, one in zip(areas, chosen, strict=True)]
    return population.pool(evidence, False, rng)


@workflow(__doc__)
@click.option("--studies", default=200, show_default=True)
@click.option("--stock", default=1000, show_default=True)
@click.option("--least", default=5.0, show_default=True)
@click.option("--most", default=100.0, show_default=True)
@click.option("--seed", default=0, show_default=True)
def main(studies: int, stock: int, least: float, most: float, seed: int) -> None:
    rng, draws, rows = np.random.default_rng(seed), [], []
    while len(draws) < stock:
        times, crossings = schedule(300, rng), least * (most / least) ** rng.random()
        if areas := home_range.estimate(resident(times, crossings, rng)[None], times, rng).areas:
            draws.append(areas.draws[:, 1] / NORMAL_AREAS[1])
    for animals in (5, 30):
        for cv in (0, 0.3, 1, 2):
            found = [study(draws, animals, cv, rng) for _ in range(studies)]
            ratios = map(population.ratio, found[1:], found[:-1])
            rows.append(
                {
                    "animals": animals,
                    "true cv": f"{cv:g}",
                    "mean: median": np.median([one.mean[0] for one in found]),
                    "mean: coverage": np.mean([covers(one.mean, 1) for one in found]),
                    "cv: median": np.median([one.cv[0] for one in found]),
                    "cv: coverage": np.mean([covers(one.cv, cv) for one in found]),
                    "ratio: coverage": np.mean([covers(one, 1) for one in ratios]),
                }
            )
    print_table(pd.DataFrame(rows), None)


if __name__ == "__main__":
    main()
