"""Does a real pair's time in contact survive thinning?

PATH is a CSV with id, timestamp, lon and lat, of collars that take a fix on the hour. The truth is counted at
the two animals' simultaneous fixes. Both tracks are then thinned to every fourth hour: the second animal's
once at the first's hours, and once half way between.
"""

from pathlib import Path

import click
import numpy as np
import pandas as pd

from fmm_dask.geo.plane import ellipsoid
from workflows.helpers.commands import fit_options, open_bench, path_argument, workflow
from workflows.helpers.tables import print_table

WITHIN, EVERY = 50, 4  # metres, and hours


@workflow(__doc__)
@path_argument
@click.argument("names", nargs=2)
@fit_options
def main(path: Path, names: tuple[str, str], **options: object) -> None:
    fixes = pd.read_csv(path, usecols=["id", "timestamp", "lon", "lat"])
    fixes["hour"] = pd.to_datetime(fixes["timestamp"], utc=True).dt.round("h")
    one, other = (fixes[fixes["id"] == name].drop_duplicates("hour").set_index("hour") for name in names)
    both = pd.concat([own[["lon", "lat"]] for own in (one, other)], axis=1, join="inner").sort_index()
    metres = ellipsoid().inv(*both.to_numpy().T)[2]
    truth = np.trapezoid(1.0 * (metres < WITHIN), (both.index - both.index[0]) / pd.Timedelta("1h"))

    def thinned(track: pd.DataFrame, name: str, late: int) -> pd.DataFrame:
        track = track[both.index[0] : both.index[-1]]
        return track[track.index.hour % EVERY == late].assign(id=name)

    parts = thinned(one, "first", 0), thinned(other, "matched", 0), thinned(other, "unmatched", EVERY // 2)
    with open_bench(options) as bench:
        pairs = bench.fit(pd.concat(parts, ignore_index=True)).encounters(within=WITHIN, **bench.on)
    table = pairs[pairs["id"] == "first"].set_index("other").filter(like="contact_hours")
    print_table(table.assign(truth=truth), "fix times")


if __name__ == "__main__":
    main()
