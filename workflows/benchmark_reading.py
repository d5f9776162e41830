"""Time the reading of a simulated Movebank export: python workflows/benchmark_reading.py [--rows N]

The file is read in a fresh process, so that the figures include start-up and none of the simulation.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

SECONDS_ALLOWED, BYTES_ALLOWED = 15, 1.5e9
ROWS_PER_ANIMAL = 50_000

READ = """
import json, resource, sys, time
from fmm_dask.tracks.downloads import read_tracks
animals = read_tracks(sys.argv[1]).describe()["animals"]
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([sum(animal["fixes"] for animal in animals), time.process_time(), peak]))
"""


def deployment(number: int, rows: int, rng: np.random.Generator) -> pa.Table:
    """One collar's rows, with the columns of a Movebank GPS export and 2 % failed fixes."""
    times = np.datetime64("2020-01-01", "ms") + np.cumsum(rng.integers(880, 920, rows)) * 1000
    lon, lat = (np.cumsum(rng.normal(0, 1e-3, (rows, 2)), axis=0) + np.array([-110, 45])).round(7).T
    failed = rng.random(rows) < 0.02
    frame = pd.DataFrame(
        {
            "event-id": 10**10 + number * ROWS_PER_ANIMAL + np.arange(rows),
            "visible": True,
            "timestamp": times,
            "location-long": np.where(failed, np.nan, lon),
            "location-lat": np.where(failed, np.nan, lat),
            "external-temperature": rng.normal(10, 8, rows).round(1),
            "gps:fix-type": 3,
            "gps:hdop": rng.uniform(0.8, 5, rows).round(1),
            "gps:satellite-count": rng.integers(4, 12, rows),
            "gps-time-to-fix": rng.integers(5, 90, rows),
            "ground-speed": rng.exponential(0.3, rows).round(2),
            "heading": rng.uniform(0, 360, rows).round(1),
            "height-above-ellipsoid": rng.normal(1800, 90, rows).round(1),
            "manually-marked-outlier": None,
            "tag-voltage": rng.integers(3400, 3700, rows),
            "sensor-type": "gps",
            "individual-taxon-canonical-name": "Cervus canadensis",
            "tag-local-identifier": f"collar-{number}",
            "individual-local-identifier": f"elk-{number}",
            "study-name": "Simulated elk, written to measure how fast an export is read",
            "utm-easting": 578_815 + (lon + 110) * 78_847,
            "utm-northing": 4_983_436 + (lat - 45) * 111_132,
            "utm-zone": "12N",
            "study-timezone": "Mountain Standard Time",
            "study-local-timestamp": times - np.timedelta64(7, "h"),
        }
    )
    return pa.Table.from_pandas(frame)


def write_export(path: Path, rows: int) -> int:
    """Write the file, and return the number of fixes in it."""
    rng, fixes = np.random.default_rng(0), 0
    with path.open("wb") as stream:
        for number, start in enumerate(range(0, rows, ROWS_PER_ANIMAL)):
            table = deployment(number, min(ROWS_PER_ANIMAL, rows - start), rng)
            csv.write_csv(table, stream, csv.WriteOptions(include_header=number == 0))
            fixes += len(table) - table["location-long"].null_count
    return fixes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "movebank.csv"
        written = write_export(path, rows)
        print(f"{rows:,} rows, {path.stat().st_size / 1e6:.0f} MB")
        start = time.perf_counter()
        fixes, cpu, peak = json.loads(subprocess.check_output([sys.executable, "-c", READ, path]))
        wall = time.perf_counter() - start
    print(f"{fixes:,} fixes read in {wall:.1f} s ({cpu:.1f} s of CPU), peak memory {peak / 1e9:.2f} GB")
    if fixes != written:
        sys.exit(f"The file holds {written:,} fixes.")
    if rows <= 1_000_000 and (cpu > SECONDS_ALLOWED or peak > BYTES_ALLOWED):
        sys.exit(f"That is over the target of {SECONDS_ALLOWED} s and {BYTES_ALLOWED / 1e9} GB.")


if __name__ == "__main__":
    main()
