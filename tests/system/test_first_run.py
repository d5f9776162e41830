import pytest

from fmm_dask.cluster.progress import COMPILING
from fmm_dask.graph.compiling import FUNCTIONS
from tests.clusters import ROOT
from tests.system.commands import PATIENCE, Command

pytestmark = pytest.mark.system


def test_the_first_fit_compiles_all_that_ordinary_use_needs_and_shows_its_progress(tmp_path, monkeypatch):
    """If a later command compiles, rehearse its new function in `graph/compiling.py`."""
    cache = tmp_path / "cache"
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache))

    def run(*words):
        with Command(*words, "--workers", 2, cwd=tmp_path) as command:
            assert command.process.wait(PATIENCE) == 0
            return command.output

    def fit(track, out):
        return run("fit", ROOT / "data" / track, "--crs", "EPSG:32612", "--iterations", 100, "--out", out)

    said, compiled = fit("simulated_argos.csv", "argos.zarr"), set(cache.rglob("*.nbc"))
    assert said.count(COMPILING) == 1
    assert all(f"Compiling: {share}%" in said for share in (10, 30, 50, 70))
    assert "functions compiled" not in said
    assert len(compiled) == pytest.approx(FUNCTIONS, rel=0.2)

    said = fit("simulated_bouts.csv", "gps.zarr")
    for out in ("argos.zarr", "gps.zarr"):
        said += run("predict", out, "--every", "6h", "--with-error", "--out", f"{out}.csv")
        said += run("report", out, "--out", f"{out}.html")
    assert {path.name for path in set(cache.rglob("*.nbc")) - compiled} == set()
    assert "Compiling" not in said
