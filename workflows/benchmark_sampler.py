"""How well the default model's sampler moves: each step's acceptance, and the ESS for each second.

PATH is a track, a study or a folder of CSV files. Each animal is fitted alone, on a cluster that is already
running and has loaded the code. The seconds are those of its whole fit, warm-up included, so run this on an
idle machine. A step's acceptance is the share of what it tried that moved: for `states`, of the cells.
"""

import time
from pathlib import Path
from typing import Any

from helpers.commands import Bench, fit_options, open_bench, path_argument, workflow
from helpers.tables import by_row, print_table
from helpers.tracks import track_files, track_name

from fmm_dask.store.location import Location
from fmm_dask.store.stored_run import StoredRun
from fmm_dask.tracks.downloads import read_tracks
from fmm_dask.tracks.options import ReadOptions


def benchmark(bench: Bench, file: Path, animal: str) -> tuple[dict[str, float], dict[str, float]]:
    """The animal's acceptance by step, and its ESS for each second by quantity."""
    start = time.perf_counter()
    run = bench.fit(file, id=animal)
    seconds = time.perf_counter() - start
    stored = StoredRun.open(Location(run.path)).animal()
    ess = stored.dataset("estimates")["ess"].to_series().dropna()
    return stored.dataset("latent").attrs["acceptance"], {"fit, s": seconds, **ess / seconds}


@workflow(__doc__)
@path_argument
@fit_options
def main(path: Path, **options: Any) -> None:
    acceptance, rates = {}, {}
    with open_bench(options) as bench:
        for file in track_files(path):
            tracks = read_tracks(file, ReadOptions()).tracks
            bench.fit(file, id=tracks[0].id)  # so that the workers have loaded the code
            for track in tracks:
                name = track_name(file, track.id, len(tracks))
                acceptance[name], rates[name] = benchmark(bench, file, track.id)
    print_table(by_row(acceptance))
    print_table(by_row(rates))


if __name__ == "__main__":
    main()
