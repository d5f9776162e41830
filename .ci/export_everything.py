"""Use each dependency once, on the track.csv and run.zarr in the working folder. Run by lower-bounds."""

import os

import pandas as pd
import s3fs  # noqa: F401

import fmm_dask
from fmm_dask.cluster.connection import connect
from fmm_dask.cluster.jobqueue import job_script
from fmm_dask.cluster.options import ClusterOptions
from fmm_dask.results.figures import figure_names

run = fmm_dask.open_run("run.zarr")
assert run.ids and run.summary()["animals"]

with connect(ClusterOptions(workers=1, dashboard="127.0.0.1:0", performance_report="dask.html")) as client:
    cluster = {"client": client, "progress": False}
    for suffix in ("csv", "parquet", "geojson", "gpkg", "nc"):
        run.predict(every="6h", out=f"path.{suffix}", **cluster)
    for suffix in ("nc", "tif", "geojson", "gpkg"):
        run.occurrence(out=f"occurrence.{suffix}", **cluster)
    run.table(out="table.csv", **cluster)
    run.report(out="report.html", **cluster)
    for figure in figure_names():
        run.plot(figure, out=f"{figure}.png", **cluster)
assert os.path.getsize("dask.html")

path = pd.read_csv("path.csv")
path[["timestamp", "lon", "lat"]].to_excel("path.xlsx")
for suffix in ("csv", "parquet", "geojson", "gpkg", "xlsx"):
    [animal] = fmm_dask.check(f"path.{suffix}")["animals"]
    assert animal["fixes"] == len(path), suffix

# Date and clock apart, and a failed fix, as collars write them.
raw = pd.DataFrame(
    {"Date": "14.03.2021", "Time": ["01:00", "02:00", "03:00"], "Lon": [10, None, 10.1], "Lat": 60}
)
assert fmm_dask.check(raw)["animals"][0]["fixes"] == 2

assert "#SBATCH" in job_script("slurm.yaml")
