"""Trips from a thinned track, against those that all its fixes show.

PATH has id, timestamp, x and y in metres, and `keep`, which is 1 for the fixes to fit. Home is the median of
all the fixes. A true trip is found if a listed one overlaps more than half of it. Each coverage is the share
of those whose limits hold the truth.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from workflows.helpers.commands import fit_options, open_bench, path_argument, workflow
from workflows.helpers.tables import print_figures

RADIUS, SHORTEST = 1000.0, pd.Timedelta("1h")


def true_trips(fixes: pd.DataFrame) -> pd.DataFrame:
    """The runs of fixes beyond the radius that have a fix at home on both sides."""
    at_home = fixes.km <= RADIUS / 1000
    outing = at_home.groupby(fixes.id).cumsum()
    trips = (
        fixes[~at_home]
        .groupby(["id", outing])
        .agg(start=("timestamp", "min"), end=("timestamp", "max"), km=("km", "max"))
    )
    trips = trips.reset_index(level=0)
    is_whole = (trips.index > 0) & (trips.index < trips.id.map(at_home.groupby(fixes.id).sum()))
    return trips[is_whole & (trips.end - trips.start >= SHORTEST)]


@workflow(__doc__)
@path_argument
@fit_options
def main(path: Path, **options: object) -> None:
    fixes = pd.read_csv(path, dtype={"id": str}, parse_dates=["timestamp"])
    home = fixes[["x", "y"]].median().to_numpy()
    with open_bench(options) as bench:
        run = bench.fit(fixes.loc[fixes.keep == 1, ["id", "timestamp", "x", "y"]])
        listed = run.trips(home=home.tolist(), radius=RADIUS, min_duration=SHORTEST, **bench.on)
    truth = true_trips(fixes.assign(km=np.hypot(fixes.x - home[0], fixes.y - home[1]) / 1000))
    pairs = truth.merge(listed, on="id", suffixes=("_true", ""))
    length = pairs.end_true - pairs.start_true
    shared = pairs[["end", "end_true"]].min(axis=1) - pairs[["start", "start_true"]].max(axis=1)
    pairs = pairs.assign(hours=length / pd.Timedelta("1h"))[shared > length / 2]
    print_figures(
        {
            "true trips": len(truth),
            "found": len(pairs),
            "others listed": len(listed) - len(pairs),
            "duration coverage": pairs.hours.between(
                pairs.duration_hours_lower, pairs.duration_hours_upper
            ).mean(),
            "farthest coverage": pairs.km.between(pairs.farthest_km_lower, pairs.farthest_km_upper).mean(),
        }
    )


if __name__ == "__main__":
    main()
