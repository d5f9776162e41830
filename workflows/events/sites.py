"""Sites against clusters that a field crew visited.

CLUSTERS has id, start, end, lon, lat, and `kill`, which is 1 where a carcass was found. A cluster is found if
a site within 100 m of it overlaps it in time. The AUC is the chance that a kill has more `hours` than another
cluster.
"""

from pathlib import Path

import click
import pandas as pd
from scipy.stats import mannwhitneyu

from fmm_dask.geo.plane import ellipsoid
from workflows.helpers.commands import fit_options, open_bench, path_argument, workflow
from workflows.helpers.tables import print_figures

NEAR = 100.0


@workflow(__doc__)
@path_argument
@click.argument("clusters", type=click.Path(exists=True, path_type=Path))
@fit_options
def main(path: Path, clusters: Path, **options: object) -> None:
    with open_bench(options) as bench:
        sites = bench.fit(path).sites(**bench.on)
    visited = pd.read_csv(clusters, dtype={"id": str}, parse_dates=["start", "end"])
    pairs = visited.reset_index().merge(sites, on="id", suffixes=("_visited", ""))
    metres = ellipsoid().inv(pairs.lon, pairs.lat, pairs.lon_visited, pairs.lat_visited)[2]
    pairs = pairs[(metres < NEAR) & (pairs["first"] <= pairs.end) & (pairs["last"] >= pairs.start)]
    hours = pairs.groupby("index").hours.max().reindex(visited.index, fill_value=0)
    kills, others = hours[visited.kill == 1], hours[visited.kill == 0]
    auc = mannwhitneyu(kills, others).statistic / len(kills) / len(others)
    print_figures({"sites": len(sites), "kills": len(kills), "found": (kills > 0).sum(), "AUC": auc})


if __name__ == "__main__":
    main()
