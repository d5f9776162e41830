"""Simulate animals beside fences of known permeability, and score `crossings` at two fix intervals.

The same walks are fitted at each interval. True, estimated and straight are the crossings of an animal on
average, the last along straight lines between the fixes. Held counts the limits that hold the true count.
"""

import click
import geopandas
import numpy as np
import pandas as pd
import shapely

from workflows.helpers.commands import fit_options, open_bench, workflow
from workflows.helpers.tables import print_table
from workflows.places.walks import as_fixes, fenced_walks, held, true_crossings

PERMEABILITIES = (0.0, 0.1, 0.3, 0.6, 1.0)
HOURS = (1, 4)
BUFFER = 30.0


@workflow(__doc__)
@click.option("--animals", default=3, help="For each permeability.")
@click.option("--days", default=20.0, help="Of each track.")
@fit_options
def main(animals: int, days: float, **options: object) -> None:
    fence = geopandas.GeoSeries([shapely.LineString([(0, -1e5), (0, 1e5)])])
    permeability, rows = np.repeat(PERMEABILITIES, animals), []
    with open_bench(options) as bench:
        rng = np.random.default_rng(bench.seed)
        paths = fenced_walks(permeability, days, rng)
        truth = np.array([true_crossings(path.real, BUFFER) for path in paths])
        for hours in HOURS:
            fixes = as_fixes(paths, 60 * hours, rng)
            found = bench.fit(fixes, crs="local").crossings(fence, buffer=BUFFER, **bench.on)
            scores = {
                "permeability": permeability,
                "hours": hours,
                "learnt": found.permeability,
                "lower": found.permeability_lower,
                "upper": found.permeability_upper,
                "true": truth,
                "estimated": found.crossings,
                "straight": [true_crossings(own.x.to_numpy(), BUFFER) for _, own in fixes.groupby("id")],
                "held": held(found, "crossings", truth),
            }
            rows.append(pd.DataFrame(scores))
    groups = pd.concat(rows).groupby(["permeability", "hours"])
    table = groups.mean().assign(held=groups.held.sum().map(lambda count: f"{count} of {animals}"))
    print_table(table.reset_index().astype(object), label=None)


if __name__ == "__main__":
    main()
