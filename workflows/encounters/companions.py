"""Do pairs that are always, sometimes and never together get their true time in contact?

Each leader has five partners, once with its own fix times and once with fixes at any time between those. A
partner keeps about 15 m or 75 m from it, or 15 m for half of the time, or 200 m to its east, or ignores it.
A rough path turns many times between fixes, and a smooth one less than once.
"""

import click
import numpy as np
import pandas as pd
from scipy import ndimage

from fmm_dask.analyses.home_range.ouf import simulate_paths
from workflows.helpers.commands import Bench, fit_options, open_bench, workflow
from workflows.helpers.residents import DAYS, as_fixes
from workflows.helpers.tables import print_table

FIXES, TICKS, HOURS = 150, 24, 2  # ticks and hours from one fix to the next
ERROR, WITHIN, RANGE_SD = 8, 50, 700  # metres
TIMES = np.arange(FIXES * TICKS + 1) / TICKS  # in fix intervals
PERSISTENCE = {"rough": 0.125, "smooth": 1.3}


def wander(sd: float, crossing: float, persistence: float, rng: np.random.Generator) -> np.ndarray:
    return sd * simulate_paths(TIMES, crossing, persistence, 1, rng)[0]


def partners(leader: np.ndarray, persistence: float, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Spells together and apart last about 12 fixes, and parting takes two."""
    apart = np.searchsorted(rng.gamma(3, 4, FIXES).cumsum(), TIMES) % 2
    away = np.minimum(ndimage.distance_transform_edt(apart) / (2 * TICKS), 1)[:, None]
    beside, stranger = leader + wander(12, 1, 0.1, rng), wander(RANGE_SD, 12, persistence, rng)
    return {
        "always": beside,
        "loosely": leader + wander(60, 2, 0.2, rng),
        "sometimes": beside + away * (stranger - beside),
        "never, abreast": beside + np.array([200, 0]),
        "independent": wander(RANGE_SD, 12, persistence, rng),
    }


def fixes_of(name: str, path: np.ndarray, matched: bool, rng: np.random.Generator) -> pd.DataFrame:
    taken = np.arange(0, len(TIMES), TICKS)
    if not matched:
        taken[1:-1] += rng.integers(-TICKS // 2, TICKS // 2, FIXES - 1)
    return as_fixes(name, TIMES[taken] * HOURS / (24 * DAYS), path[taken], ERROR, rng)


def pairs_of_a_leader(movement: str, rng: np.random.Generator, bench: Bench) -> list[dict]:
    leader = wander(RANGE_SD, 12, PERSISTENCE[movement], rng)
    rows, fixes = [], [fixes_of("leader", leader, True, rng)]
    for times in "matched", "unmatched":
        for kind, path in partners(leader, PERSISTENCE[movement], rng).items():
            fixes.append(fixes_of(str(len(rows)), path, times == "matched", rng))
            truth = FIXES * HOURS * np.mean(np.linalg.norm(path - leader, axis=1) < WITHIN)
            rows.append({"together": kind, "path": movement, "times": times, "true hours": truth})
    run = bench.fit(pd.concat(fixes), crs="local")
    for name, row in enumerate(rows):
        [pair] = run.encounters(within=WITHIN, id=["leader", str(name)], samples=80, **bench.on).itertuples()
        row["hours"] = pair.contact_hours
    return rows


@workflow(__doc__)
@click.option("--leaders", type=int, help="Of each kind of path. Default: 3.")
@fit_options
def main(leaders: int = 3, **options: object) -> None:
    with open_bench(options) as bench:
        rng = np.random.default_rng(bench.seed)
        rows = [row for kind in leaders * list(PERSISTENCE) for row in pairs_of_a_leader(kind, rng, bench)]
    table = pd.DataFrame(rows).groupby(["together", "path", "times"], sort=False).mean().round(1)
    cells = table["hours"].astype(str) + " of " + table["true hours"].astype(str)
    cells = cells.reset_index().assign(case=lambda own: own["path"] + ", " + own["times"])
    print("The mean hours in contact, and the true ones.\n")
    print_table(cells.pivot(index="together", columns="case", values=0).reset_index(), None)


if __name__ == "__main__":
    main()
