"""The page on adding an analysis is true: its one file, in a copy of the package, gives all that it says."""

import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.docs.examples import find_examples

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.system
def test_one_new_file_gives_a_command_a_method_a_chart_and_a_function_in_r(tmp_path):
    page = (ROOT / "docs/extending/derived-quantity.md").read_text("utf-8")
    file, usage = (example.code for example in find_examples(page))
    for folder in ("fmm_dask", "r", ".ci", "docs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / "fmm_dask/analyses/reach.py").write_text(file)

    def python(*words):
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, *words], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr[-3000:]
        return done.stdout

    assert "reach_km_upper" in python("-c", usage) and (tmp_path / "reach.png").exists()
    printed = python("-m", "fmm_dask", "reach", "reach.zarr", "--every", "2h", "--workers", "1")
    table = pd.read_csv(io.StringIO(printed))
    assert len(table) == 19 and table.reach_km.is_monotonic_increasing and table.reach_km.iloc[-1] > 0.5
    python("-m", "fmm_dask", "plot", "reach.zarr", "reach", "--out", "reach.svg", "--workers", "1")
    assert "Reach (km)" in (tmp_path / "reach.svg").read_text("utf-8")
    assert "Tabulate how far each animal had got." in python("-m", "fmm_dask", "--help")
    python(".ci/declare.py")
    assert "fmm_reach <- function(run, ..., every = NULL" in (tmp_path / "r/R/analyses.R").read_text("utf-8")
    assert "| `reach_km` | number | km |" in (tmp_path / "docs/analyses.md").read_text("utf-8")
