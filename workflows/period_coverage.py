"""Do the limits of a ratio between two periods, paired within animals, cover the truth?

Each simulated animal has its own usual daily distance, log-normal with an sd of 1 on the log scale, and goes
1.3 times as far in the first period, give or take a spread of its own. Its days vary about that by half, and
each day remembers half of the day before. A period has --days days. The unpaired ratio is that of two groups.
"""

import click
import numpy as np
import pandas as pd
from helpers.commands import workflow
from helpers.tables import print_table
from scipy.signal import lfilter

from fmm_dask.analyses.population import hierarchy
from fmm_dask.inference.periods import blocks

RATIO, DAILY_SD, MEMORY = 1.3, 0.5, 0.5


def evidence(usual: float, days: int, rng: np.random.Generator) -> hierarchy.Evidence:
    shocks = rng.normal(0, DAILY_SD * np.sqrt(1 - MEMORY**2), 2 * days)
    daily = usual * np.exp(lfilter([1], [1, -MEMORY], shocks)[days:] - DAILY_SD**2 / 2)
    cuts = np.round(days * blocks(np.timedelta64(days, "D"))).astype(int)
    amounts = np.add.reduceat(daily, cuts[:-1])[None]
    return hierarchy.evidence(hierarchy.long_run(amounts, np.diff(cuts), False, rng))


def study(animals: int, spread: float, days: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The paired ratio and the unpaired, each with its limits."""
    usual = rng.lognormal(0, 1, animals)
    first = [evidence(one, days, rng) for one in usual * RATIO * rng.lognormal(0, spread, animals)]
    second = [evidence(one, days, rng) for one in usual]
    pairs = [hierarchy.paired(*two, False, rng) for two in zip(first, second, strict=True)]
    unpaired = hierarchy.ratio(hierarchy.pool(first, False, rng), hierarchy.pool(second, False, rng))
    return hierarchy.pool(pairs, False, rng, units=1).mean, unpaired


@workflow(__doc__)
@click.option("--studies", default=200, show_default=True)
@click.option("--days", default=60, show_default=True)
@click.option("--seed", default=0, show_default=True)
def main(studies: int, days: int, seed: int) -> None:
    rng, rows = np.random.default_rng(seed), []
    for animals in (5, 20):
        for spread in (0, 0.3):
            paired, unpaired = np.transpose(
                [study(animals, spread, days, rng) for _ in range(studies)], (1, 2, 0)
            )
            rows.append(
                {
                    "animals": animals,
                    "spread of the ratio": f"{spread:g}",
                    "median": np.median(paired[0]),
                    "coverage": np.mean((paired[1] <= RATIO) & (paired[2] >= RATIO)),
                    "upper over lower limit": np.median(paired[2] / paired[1]),
                    "the same, unpaired": np.median(unpaired[2] / unpaired[1]),
                }
            )
    print_table(pd.DataFrame(rows), None)


if __name__ == "__main__":
    main()
