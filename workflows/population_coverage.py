"""Do the limits of a population's mean and variation cover the truth?

Each simulated study has animals whose range areas are log-normal with a mean of 1. Their ranges are estimated
from the true positions. To save time, every study draws its animals from one stock of --stock tracks, and
scales them. In the first table the tracks have from --least to --most crossings, and the ratio is that of two
studies' means. In the second, a larger range takes longer to cross. The third is of a time scale of which
each animal's fixes say little, and whose prior's median is far from the truth.
"""

import itertools
from typing import NamedTuple

import click
import numpy as np
import pandas as pd
from helpers.commands import workflow
from helpers.residents import NORMAL_AREAS, resident, schedule
from helpers.tables import print_table

from fmm_dask.analyses.home_range import estimate as home_range
from fmm_dask.analyses.population import hierarchy as population
from fmm_dask.analyses.population.priors import resampled

FEWEST_CROSSINGS, ALIKE = 0.5, 30  # of a track in the stock; the tracks from which one of a length is drawn
PRIOR_SD, PRIOR_OFF, BETWEEN = 2.5, 2.0, 0.3  # in logarithms


class Track(NamedTuple):
    crossings: float
    draws: np.ndarray  # of the area over its truth
    resident: bool

    def evidence(self, area: float) -> population.Evidence:
        return population.evidence(area * self.draws)._replace(doubtful=not self.resident)


def covers(limits: np.ndarray, truth: float) -> bool:
    return bool(limits[1] <= truth <= limits[2])


def of_means(found: list[population.Population], name: str = "mean") -> dict[str, float]:
    return {
        f"{name}: median": np.median([one.mean[0] for one in found]),
        f"{name}: coverage": np.mean([covers(one.mean, 1) for one in found]),
    }


def areas_of(animals: int, cv: float, rng: np.random.Generator) -> np.ndarray:
    variance = np.log1p(cv**2)
    return rng.lognormal(-variance / 2, np.sqrt(variance), animals)


def usual(stock: list[Track], animals: int, cv: float, studies: int, rng: np.random.Generator) -> dict:
    found = []
    for _ in range(studies):
        chosen = zip(rng.choice(len(stock), animals, replace=False), areas_of(animals, cv, rng), strict=True)
        found.append(population.pool([stock[one].evidence(area) for one, area in chosen], False, rng))
    return (
        {"animals": animals, "true cv": f"{cv:g}"}
        | of_means(found)
        | {
            "cv: median": np.median([one.cv[0] for one in found]),
            "cv: coverage": np.mean([covers(one.cv, cv) for one in found]),
            "ratio: coverage": np.mean(
                [covers(one, 1) for one in map(population.ratio, found[1:], found[:-1])]
            ),
        }
    )


def brief(stock: list[Track], crossings: float, cv: float, studies: int, rng: np.random.Generator) -> dict:
    """Of 20 animals, of which one with the mean area has so many `crossings`."""
    logs, everyone, residents, shares = np.log([one.crossings for one in stock]), [], [], []
    for _ in range(studies):
        evidence = [
            stock[rng.choice(np.argsort(np.abs(logs - np.log(crossings / area)))[:ALIKE])].evidence(area)
            for area in areas_of(20, cv, rng)
        ]
        sure = [one for one in evidence if not one.doubtful]
        shares.append(len(sure) / len(evidence))
        if len(sure) > 1:
            everyone.append(population.pool(evidence, False, rng))
            residents.append(population.pool(sure, False, rng))
    row = {"crossings": f"{crossings:g}", "true cv": f"{cv:g}", "resident": np.mean(shares)}
    return row | of_means(everyone, "all") | of_means(residents, "residents alone")


def vague(error: float, studies: int, rng: np.random.Generator) -> dict:
    """Of 20 animals, each of whose logarithms is measured with this sd."""
    variance = 1 / (error**-2 + PRIOR_SD**-2)
    found: dict[str, list] = {"prior taken out": [], "left in": []}
    for _ in range(studies):
        seen = np.log(areas_of(20, BETWEEN, rng)) + rng.normal(0, error, 20)
        means = variance * (seen / error**2 + PRIOR_OFF / PRIOR_SD**2)
        logs = rng.normal(means[:, None], np.sqrt(variance), (20, 800))
        flat = [resampled(own, -(((own - PRIOR_OFF) / PRIOR_SD) ** 2) / 2) for own in logs]
        for own, draws in zip(found.values(), (flat, logs), strict=True):
            own.append(population.pool([population.evidence(np.exp(one)) for one in draws], False, rng))
    return {"sd of an animal's likelihood": error} | {
        key: value for name, own in found.items() for key, value in of_means(own, name).items()
    }


@workflow(__doc__)
@click.option("--studies", default=100, show_default=True)
@click.option("--stock", default=700, show_default=True)
@click.option("--least", default=5.0, show_default=True)
@click.option("--most", default=100.0, show_default=True)
@click.option("--seed", default=0, show_default=True)
def main(studies: int, stock: int, least: float, most: float, seed: int) -> None:
    rng, tracks = np.random.default_rng(seed), []
    for crossings in np.geomspace(min(FEWEST_CROSSINGS, least), most, stock):
        times = schedule(300, rng)
        found = home_range.estimate(resident(times, crossings, rng)[None], times, rng)
        if found.area_draws is not None:
            tracks.append(Track(crossings, found.area_draws[:, 1] / NORMAL_AREAS[1], found.areas is not None))
    long = [one for one in tracks if one.crossings >= least]
    for rows in (
        [usual(long, *one, studies, rng) for one in itertools.product((5, 30), (0, 0.3, 1, 2))],
        [brief(tracks, *one, studies, rng) for one in itertools.product((4, 10), (0.5, 1))],
        [vague(error, studies, rng) for error in (1, 2.5, 6)],
    ):
        print_table(pd.DataFrame(rows), None)


if __name__ == "__main__":
    main()
